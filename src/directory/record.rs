//! What every directory record has besides its own fields.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::rules::Attributes;
use crate::{error::Result, token::keyring::Keyring};

#[derive(Clone, Serialize, Deserialize)]
pub struct Record<T> {
    /// A user's permanent id, a client's id or a role's name.
    pub id: String,
    pub revision: u64,
    /// Logins, grants and approvals that were stamped before this revision have ended.
    pub sessions_from: u64,
    /// Whether access was ever taken away, which voids tokens that have no stamp.
    pub ever_revoked: bool,
    /// The revision at which it was made. It is 0 for a record from before this was kept.
    #[serde(default)]
    pub created_revision: u64,
    pub created_at: u64,
    pub updated_at: u64,
    pub fields: T,
}

impl<T> Record<T> {
    /// A record that is not stored, and never changes.
    pub fn built_in(id: &str, fields: T) -> Self {
        Self {
            id: id.to_owned(),
            revision: 0,
            sessions_from: 0,
            ever_revoked: false,
            created_revision: 0,
            created_at: 0,
            updated_at: 0,
            fields,
        }
    }

    pub fn with<U>(&self, fields: U) -> Record<U> {
        Record {
            id: self.id.clone(),
            revision: self.revision,
            sessions_from: self.sessions_from,
            ever_revoked: self.ever_revoked,
            created_revision: self.created_revision,
            created_at: self.created_at,
            updated_at: self.updated_at,
            fields,
        }
    }
}

impl<T> std::ops::Deref for Record<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.fields
    }
}

/// What a change does to what was issued before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    None,
    /// Access tokens and cookies stop; a refresh gives new ones from the new record.
    Tokens,
    /// Logins and refresh tokens end as well.
    Sessions,
}

impl Effect {
    pub fn of(ends_sessions: bool, voids_tokens: bool) -> Self {
        match (ends_sessions, voids_tokens) {
            (true, _) => Self::Sessions,
            (false, true) => Self::Tokens,
            (false, false) => Self::None,
        }
    }
}

pub trait Entity: Clone + Serialize + DeserializeOwned + 'static {
    /// The first part of its key, in the directory and in KV.
    const KIND: &'static str;
    /// Whether isolates may keep it, or its absence, in memory. Users are too many.
    const SHARED: bool = true;

    fn key(id: &str) -> String {
        [Self::KIND, "/", id].concat()
    }

    fn validate(&self) -> Result<()>;

    fn effect_of_becoming(&self, next: &Self) -> Effect;

    /// Keys that lead to this record and that no other may have.
    fn aliases(&self) -> Vec<String> {
        Vec::new()
    }

    /// The roles that it names.
    fn roles(&self) -> &[String] {
        &[]
    }

    /// The key of the name by which the old server's tokens know it, if that is not its id.
    fn legacy_name(&self) -> Option<String> {
        None
    }

    /// Its place in listings.
    fn sort_name(&self) -> Option<String> {
        None
    }

    /// The lifetime of access tokens that this record asks for.
    fn access_ttl(&self) -> u64 {
        0
    }
}

impl Entity for Keyring {
    const KIND: &'static str = "keys";

    fn validate(&self) -> Result<()> {
        Ok(())
    }

    fn effect_of_becoming(&self, _: &Self) -> Effect {
        Effect::None
    }
}

pub(super) fn loses_any<T: PartialEq>(before: &[T], after: &[T]) -> bool {
    before.iter().any(|item| !after.contains(item))
}

/// Attributes feed claims, which rules can test, so a changed one may take access away.
pub(super) fn changes_any(before: &Attributes, after: &Attributes) -> bool {
    before
        .iter()
        .any(|(name, value)| after.get(name) != Some(value))
}
