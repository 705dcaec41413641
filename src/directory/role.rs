//! A role: a name that users hold, and the permissions that come with it.

use serde::{Deserialize, Serialize};

use super::{
    record::{Effect, Entity, Record, loses_any},
    rules,
    user::normalise,
};
use crate::{error::Result, limits};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Role {
    pub name: String,
    pub description: Option<String>,
    pub permissions: Vec<String>,
}

impl Entity for Role {
    const KIND: &'static str = "role";

    fn validate(&self) -> Result<()> {
        rules::check_id("name", &self.name)?;
        rules::ensure(
            self.description
                .as_ref()
                .is_none_or(|text| text.len() <= limits::URI_BYTES),
            || format!("description may have {} bytes.", limits::URI_BYTES),
        )?;
        rules::check_list("permissions", &self.permissions, limits::AUTHORITIES)
    }

    fn effect_of_becoming(&self, next: &Self) -> Effect {
        Effect::of(false, loses_any(&self.permissions, &next.permissions))
    }

    fn sort_name(&self) -> Option<String> {
        Some(format!("{} {}", normalise(&self.name), self.name))
    }
}

impl Record<Role> {
    /// Whether this is the role that a user's record names, and not a later one of the same name.
    /// The directory drops ended memberships whenever it writes a user, so revisions are enough to
    /// tell.
    pub fn is_known_to<T>(&self, user: &Record<T>) -> bool {
        self.created_revision <= user.revision
    }
}
