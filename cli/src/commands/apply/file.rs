//! Reads the file that `apply` takes. Records are read into the Worker's own types, so every field
//! that the Worker has is accepted, and all of them are checked before anything is sent.

use std::collections::HashSet;

use edgewarden::directory::{Client, Entity, Role};
use edgewarden::tree::{self, Mistake, Node, Placed};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::failure::{Failure, Outcome};
use crate::output::place;

pub(super) type Fields = Map<String, Value>;

const SECRET_KEYS: [&str; 4] = ["secret", "secrets", "client_secret", "secret_hashes"];

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Role,
    Client,
}

/// All that the file says of one kind.
pub(super) struct Declared {
    pub kind: Kind,
    pub records: Vec<Fields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File<R, C> {
    roles: Option<Vec<Placed<R>>>,
    clients: Option<Vec<Placed<C>>>,
}

impl Kind {
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Role => "role",
            Self::Client => "client",
        }
    }

    pub(super) fn collection(self) -> &'static str {
        match self {
            Self::Role => "roles",
            Self::Client => "clients",
        }
    }

    /// The field that names a record.
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Role => "name",
            Self::Client => "client_id",
        }
    }

    pub(super) fn name_of(self, record: &Fields) -> String {
        let name = record.get(self.key()).and_then(Value::as_str);
        name.unwrap_or_default().to_owned()
    }

    /// A record of the server's, in the form that the file's records have.
    pub(super) fn comparable(self, stored: &Value) -> Outcome<Fields> {
        match self {
            Self::Role => known_fields::<Role>(stored),
            Self::Client => known_fields::<Client>(stored),
        }
    }
}

/// Leaves out what a file cannot set: stamps, secrets, and the fields of a newer server.
fn known_fields<T: Entity>(stored: &Value) -> Outcome<Fields> {
    let mut fields = stored.as_object().cloned().unwrap_or_default();
    fields.retain(|name, value| tree::from_json::<T>(&json!({ name: value }).to_string()).is_ok());
    let record: T = tree::from_json(&Value::from(fields).to_string())
        .map_err(|mistake| format!("a {} of the server's cannot be read: {mistake}", T::KIND))?;
    fields_of(&record)
}

/// Every field that has a value, defaults included.
fn fields_of<T: Entity>(record: &T) -> Outcome<Fields> {
    let mut fields: Fields = serde_json::from_value(serde_json::to_value(record)?)?;
    fields.remove("secrets");
    drop_nulls(&mut fields);
    Ok(fields)
}

/// A merge patch cannot set a null, so one counts as absent.
fn drop_nulls(fields: &mut Fields) {
    fields.retain(|_, value| !value.is_null());
    for inner in fields.values_mut().filter_map(Value::as_object_mut) {
        drop_nulls(inner);
    }
}

struct Source<'a> {
    file: &'a str,
    text: &'a str,
    is_json: bool,
}

pub(super) fn read(file: &str, text: &str) -> Outcome<Vec<Declared>> {
    let source = Source {
        file,
        text,
        is_json: file.to_ascii_lowercase().ends_with(".json") || text.trim_start().starts_with('{'),
    };
    let loose: File<Fields, Fields> = source.parse()?;
    source.screen::<Role>(Kind::Role, loose.roles.as_deref().unwrap_or_default())?;
    source.screen::<Client>(Kind::Client, loose.clients.as_deref().unwrap_or_default())?;
    let typed: File<Role, Client> = source.parse()?;
    let mut declared = Vec::new();
    if let Some(roles) = &typed.roles {
        declared.push(source.check(Kind::Role, roles)?);
    }
    if let Some(clients) = &typed.clients {
        declared.push(source.check(Kind::Client, clients)?);
    }
    if declared.is_empty() {
        return Err(format!("{file} has neither `roles` nor `clients`").into());
    }
    Ok(declared)
}

impl Source<'_> {
    fn parse<T: serde::de::DeserializeOwned>(&self) -> Outcome<T> {
        let tree = if self.is_json {
            Node::of_json(self.text)
        } else {
            Node::of_toml(self.text)
        };
        tree.and_then(|tree| tree.read())
            .map_err(|mistake: Mistake| self.fault(mistake.offset(), &mistake.to_string()))
    }

    /// The tree of a JSON document keeps no places.
    fn fault(&self, offset: usize, problem: &str) -> Failure {
        if self.is_json {
            return format!("{}: {problem}", self.file).into();
        }
        format!("{}: {problem}", place(self.file, self.text, offset)).into()
    }

    /// Finds the mistakes of which the typed reader would say too little.
    fn screen<T: Entity>(&self, kind: Kind, listed: &[Placed<Fields>]) -> Outcome<()> {
        for (index, Placed { span, value }) in listed.iter().enumerate() {
            let fault = |problem: &str| {
                let problem = format!("{} {}: {problem}", kind.noun(), index + 1);
                Err(self.fault(span.start, &problem))
            };
            if let Some(key) = SECRET_KEYS.iter().find(|key| value.contains_key(**key)) {
                return fault(&format!(
                    "`{key}` does not belong in this file. A new client gets a generated secret, \
                     and `edgewarden client add-secret` adds another"
                ));
            }
            if self.is_json
                && let Err(mistake) = tree::from_json::<T>(&json!(value).to_string())
            {
                return fault(&mistake.to_string());
            }
            if !value.contains_key(kind.key()) {
                return fault(&format!("it has no `{}`", kind.key()));
            }
        }
        Ok(())
    }

    fn check<T: Entity>(&self, kind: Kind, listed: &[Placed<T>]) -> Outcome<Declared> {
        let mut names = HashSet::new();
        let mut records = Vec::new();
        for record in listed {
            let fields = fields_of(&record.value)?;
            let name = kind.name_of(&fields);
            let fault = |problem: &str| {
                let problem = format!("the {} {name:?}: {problem}", kind.noun());
                self.fault(record.span.start, &problem)
            };
            record
                .value
                .validate()
                .map_err(|error| fault(error.reason()))?;
            if !names.insert(name.clone()) {
                return Err(fault("it is listed twice"));
            }
            records.push(fields);
        }
        Ok(Declared { kind, records })
    }
}
