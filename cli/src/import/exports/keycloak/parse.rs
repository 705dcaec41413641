//! Reads a realm, a user or a client as leniently as Keycloak does.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::import::value::{Object, integer};

/// A realm's lists, which are read one item at a time.
const LISTS: [&str; 3] = ["users", "clients", "federatedUsers"];
/// How the names of the numbers that are used end.
const NUMBERS: [&str; 3] = ["Lifespan", "Timeout", "Iterations"];

/// An error names the member, but not its value, which may be a secret.
pub fn parse<T: DeserializeOwned>(object: &Object) -> Result<T, String> {
    let mut members = Map::new();
    for (name, raw) in object
        .iter()
        .filter(|(name, _)| !LISTS.contains(&name.as_str()))
    {
        let value = serde_json::from_str(raw.get())
            .map_err(|_| format!("{name:.80} is nested too deeply, or holds too large a number"))?;
        members.insert(name.clone(), value);
    }
    tidy(&mut members);
    T::deserialize(&members).map_err(|_| {
        // Every member has a default, so each can be tried alone.
        let is_unfit = |(name, value): &(&String, &Value)| {
            T::deserialize(&Map::from_iter([((*name).clone(), (*value).clone())])).is_err()
        };
        let name = members
            .iter()
            .find(is_unfit)
            .map_or("a member", |(name, _)| name);
        format!("{name:.80} is not of the type that Keycloak writes")
    })
}

/// Null stands for absent, and a number may be written as text. The JSON reader bounds the depth.
fn tidy(members: &mut Map<String, Value>) {
    members.retain(|_, value| !value.is_null());
    for (name, value) in members {
        match value {
            Value::Object(inner) => tidy(inner),
            Value::Array(items) => items
                .iter_mut()
                .filter_map(Value::as_object_mut)
                .for_each(tidy),
            _ if NUMBERS.iter().any(|ending| name.ends_with(ending)) => {
                if let Some(number) = integer(value.to_string().trim_matches('"')) {
                    *value = number.into();
                }
            }
            _ => {}
        }
    }
}
