//! Deleting a role ends its memberships. No list leads from a role to its members, so a user's
//! record is put right whenever the directory reads or writes it.

use std::collections::HashMap;

use serde_json::Value;

use super::{
    record::{Entity, Record},
    role::Role,
    rows::RECORDS,
    user::User,
};
use crate::{
    error::Result,
    store::{Store, format},
};

/// Looks each role up once, however many users name it.
#[derive(Default)]
pub(super) struct Memberships(HashMap<String, Option<Record<Role>>>);

impl Memberships {
    /// The roles that a stored user names and is no longer a member of.
    pub(super) fn ended(&mut self, store: &Store<'_>, user: &Record<Value>) -> Result<Vec<String>> {
        let names = user.get("roles").and_then(Value::as_array);
        let mut ended = Vec::new();
        for name in names.into_iter().flatten().filter_map(Value::as_str) {
            if !self.0.contains_key(name) {
                let role = store.get(&format!("{RECORDS}{}", Role::key(name)))?;
                self.0.insert(name.to_owned(), role);
            }
            match self.0.get(name) {
                Some(Some(role)) if role.is_known_to(user) => {}
                _ => ended.push(name.to_owned()),
            }
        }
        Ok(ended)
    }

    /// A record as it is stored, less any ended memberships.
    pub(super) fn read(&mut self, store: &Store<'_>, key: &str) -> Result<Option<String>> {
        let Some(text) = store.get_text(&format!("{RECORDS}{key}"))? else {
            return Ok(None);
        };
        if !key.starts_with(&User::key("")) {
            return Ok(Some(text));
        }
        let mut user: Record<Value> = format::decode(&text)?;
        let ended = self.ended(store, &user)?;
        if ended.is_empty() {
            return Ok(Some(text));
        }
        remove_roles(&mut user.fields, &ended);
        user.ever_revoked = true;
        Ok(Some(format::encode(&user)))
    }
}

pub(super) fn remove_roles(user: &mut Value, names: &[String]) {
    if let Some(Value::Array(roles)) = user.get_mut("roles") {
        roles.retain(|role| names.iter().all(|name| role != name));
    }
}
