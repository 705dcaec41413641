//! Works out the changes that lead from what the server has to what the file says.

use std::collections::{BTreeMap, BTreeSet};

use edgewarden::directory::near_miss::role_name_warning;
use edgewarden::token::{ADMIN_AUTHORITY, ADMIN_SCOPE};
use serde::Serialize;
use serde_json::{Value, json};

use super::file::{Declared, Fields, Kind};
use crate::failure::Outcome;
use crate::output::{list, one_line};

#[derive(Default, Serialize)]
pub(super) struct Plan {
    pub changes: Vec<Change>,
    pub unchanged: usize,
    /// What the server has and the file does not, when nothing is pruned.
    pub unlisted: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Action {
    Create,
    Update,
    Delete,
}

#[derive(Serialize)]
pub(super) struct Change {
    pub action: Action,
    pub kind: Kind,
    pub name: String,
    fields: BTreeMap<String, Difference>,
    pub done: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret: Option<String>,
    /// The record to create, or a merge patch.
    #[serde(skip)]
    pub body: Value,
    #[serde(skip)]
    gives_management: bool,
}

#[derive(Serialize)]
struct Difference {
    from: Value,
    to: Value,
}

impl Plan {
    pub(super) fn compare(
        &mut self,
        declared: &Declared,
        stored: &[Value],
        prune: bool,
    ) -> Outcome<()> {
        let kind = declared.kind;
        let mut remaining = BTreeMap::new();
        for record in stored {
            let fields = kind.comparable(record)?;
            let has_secret = !list(record, "secrets").is_empty();
            remaining.insert(kind.name_of(&fields), (fields, has_secret));
        }
        let defaults = kind.comparable(&json!({}))?;
        for wanted in &declared.records {
            let name = kind.name_of(wanted);
            let Some((current, has_secret)) = remaining.remove(&name) else {
                self.warn_of_new(kind, &name, wanted);
                let mut change = Change::new(Action::Create, kind, name, &defaults, wanted);
                change.body = wanted.clone().into();
                self.changes.push(change);
                continue;
            };
            if current == *wanted {
                self.unchanged += 1;
                continue;
            }
            if is_public(&current) != is_public(wanted) {
                self.check_secrets(&name, is_public(wanted), has_secret)?;
            }
            self.changes
                .push(Change::new(Action::Update, kind, name, &current, wanted));
        }
        for (name, (current, _)) in remaining {
            // Such a client is its user's doing, and no reviewed file lists it.
            if current.get("self_registered") == Some(&json!(true)) {
                continue;
            }
            if !prune {
                self.unlisted.push(format!("{} {name}", kind.noun()));
                continue;
            }
            let change = Change::new(Action::Delete, kind, name, &current, &current);
            if change.gives_management {
                self.warnings.push(format!(
                    "The {} {} gives access to the management API, which its deletion ends.",
                    kind.noun(),
                    change.name
                ));
            }
            self.changes.push(change);
        }
        Ok(())
    }

    fn warn_of_new(&mut self, kind: Kind, name: &str, record: &Fields) {
        match kind {
            Kind::Role => self.warnings.extend(role_name_warning(name)),
            Kind::Client if record.get("grant_types") == Some(&json!([])) => {
                let warning =
                    format!("The client {name} has no grant_types, so it gets no tokens.");
                self.warnings.push(warning);
            }
            Kind::Client => {}
        }
    }

    /// For a client that becomes public, or stops being so. Secrets are not the file's to change.
    fn check_secrets(&mut self, name: &str, becomes_public: bool, has_secret: bool) -> Outcome<()> {
        if becomes_public && has_secret {
            return Err(format!(
                "the client {name} cannot become public while it has a secret. \
                 Remove that first, with `edgewarden client remove-secret`"
            )
            .into());
        }
        if !becomes_public {
            self.warnings.push(format!(
                "The client {name} stops being public, and needs `edgewarden client add-secret`."
            ));
        }
        Ok(())
    }
}

fn is_public(record: &Fields) -> bool {
    record.get("public") == Some(&json!(true))
}

impl Change {
    fn new(action: Action, kind: Kind, name: String, before: &Fields, after: &Fields) -> Self {
        let lists = |field: &str, item: &str| {
            let items = before.get(field).and_then(Value::as_array);
            items.is_some_and(|items| items.iter().any(|own| own == item))
        };
        let gives_management = lists("scopes", ADMIN_SCOPE)
            || lists("permissions", ADMIN_AUTHORITY)
            || (kind == Kind::Role && name == ADMIN_AUTHORITY);
        let mut fields = differences(before, after);
        fields.remove(kind.key());
        Self {
            action,
            kind,
            name,
            fields,
            done: false,
            secret: None,
            body: merge_patch(before, after),
            gives_management,
        }
    }

    /// Deletions come late, and last of all whatever could end the token that this run is using.
    pub(super) fn turn(&self) -> (bool, bool) {
        (self.gives_management, self.action == Action::Delete)
    }

    pub(super) fn describe(&self) -> String {
        let sign = match self.action {
            Action::Create => '+',
            Action::Update => '~',
            Action::Delete => '-',
        };
        let mut lines = format!("{sign} {} {}\n", self.kind.noun(), one_line(&self.name));
        for (field, Difference { from, to }) in &self.fields {
            lines += &match self.action {
                Action::Create => format!("    {field}: {to}\n"),
                _ => format!("    {field}: {from} -> {to}\n"),
            };
        }
        if let Some(secret) = &self.secret {
            lines += &format!("    secret, shown only this once: {secret}\n");
        }
        lines
    }
}

fn differences(before: &Fields, after: &Fields) -> BTreeMap<String, Difference> {
    let names: BTreeSet<&String> = before.keys().chain(after.keys()).collect();
    let mut found = BTreeMap::new();
    for name in names {
        let from = before.get(name).cloned().unwrap_or_default();
        let to = after.get(name).cloned().unwrap_or_default();
        if from != to {
            found.insert(name.clone(), Difference { from, to });
        }
    }
    found
}

/// RFC 7396.
fn merge_patch(before: &Fields, after: &Fields) -> Value {
    let mut patch = Fields::new();
    for (name, Difference { from, to }) in differences(before, after) {
        let value = match (from, to) {
            (Value::Object(from), Value::Object(to)) => merge_patch(&from, &to),
            (_, to) => to,
        };
        patch.insert(name, value);
    }
    patch.into()
}
