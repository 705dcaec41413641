//! Works out the changes that lead from what the server has to what the file says.

use std::collections::{BTreeMap, BTreeSet};

use edgewarden::config::DEVICE_CODE;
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
            if lists(wanted, "grant_types", "device_code") {
                self.warnings.push(format!(
                    "The client {name} lists device_code, but the device grant is {DEVICE_CODE}."
                ));
            }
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
            self.check_secrets(&name, &current, wanted, has_secret)?;
            self.changes
                .push(Change::new(Action::Update, kind, name, &current, wanted));
        }
        for (name, (current, _)) in remaining {
            // Such a client is its user's doing, and no reviewed file lists it.
            if is_set(&current, "self_registered") {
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

    /// Secrets are not the file's to change, so a client may be left with one too many or too few.
    fn check_secrets(
        &mut self,
        name: &str,
        before: &Fields,
        after: &Fields,
        has_secret: bool,
    ) -> Outcome<()> {
        if has_secret && is_set(after, "public") {
            return Err(format!(
                "the client {name} cannot become public while it has a secret. \
                 Remove that first, with `edgewarden client remove-secret`"
            )
            .into());
        }
        if !has_secret && needs_secret(after) && !needs_secret(before) {
            self.warnings.push(format!(
                "The client {name} will be neither public nor have keys, \
                 and needs `edgewarden client add-secret`."
            ));
        }
        if has_secret && has_keys(after) && !has_keys(before) {
            self.warnings.push(format!(
                "The client {name} gets keys, and its secret works until \
                 `edgewarden client remove-secret`."
            ));
        }
        Ok(())
    }
}

fn is_set(record: &Fields, flag: &str) -> bool {
    record.get(flag) == Some(&json!(true))
}

fn lists(record: &Fields, field: &str, item: &str) -> bool {
    let items = record.get(field).and_then(Value::as_array);
    items.is_some_and(|items| items.iter().any(|own| own == item))
}

fn has_keys(client: &Fields) -> bool {
    client.contains_key("jwks") || client.contains_key("jwks_uri")
}

fn needs_secret(client: &Fields) -> bool {
    !is_set(client, "public") && !has_keys(client)
}

impl Change {
    fn new(action: Action, kind: Kind, name: String, before: &Fields, after: &Fields) -> Self {
        let gives_management = lists(before, "scopes", ADMIN_SCOPE)
            || lists(before, "permissions", ADMIN_AUTHORITY)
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
