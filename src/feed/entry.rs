//! What the feed carries.

use serde::{Deserialize, Serialize};

use crate::secret::sha256;

/// What an entry is about, as 64 bits of a digest, so that an isolate can hold very many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Topic(u64);

impl Topic {
    fn of(parts: &[&str]) -> Self {
        let [a, b, c, d, e, f, g, h, ..] = sha256(parts.join("\0").as_bytes());
        Self(u64::from_be_bytes([a, b, c, d, e, f, g, h]))
    }

    /// The record under this key has changed, and KV may not show it yet.
    pub(crate) fn changed(record: &str) -> Self {
        Self::of(&["changed", record])
    }

    /// The user, client or role under this key has lost access.
    pub(crate) fn revoked(record: &str) -> Self {
        Self::of(&["revoked", record])
    }

    pub(crate) fn token(jti: &str) -> Self {
        Self::of(&["token", jti])
    }

    /// A browser login, or one client's grant.
    pub(crate) fn session(id: &str) -> Self {
        Self::of(&["session", id])
    }

    /// Everything that one client holds for one subject.
    pub(crate) fn holder(client_id: &str, subject: &str) -> Self {
        Self::of(&["holder", client_id, subject])
    }

    /// A login name, by its login key. The old server's tokens name their user by nothing else.
    pub(crate) fn login_name(key: &str) -> Self {
        Self::of(&["name", key])
    }

    pub(crate) fn signing_key(kid: &str) -> Self {
        Self::of(&["key", kid])
    }

    /// As text, because JavaScript would round the number in a token.
    pub(crate) fn to_hex(self) -> String {
        format!("{:016x}", self.0)
    }

    pub(crate) fn from_hex(text: &str) -> Option<Self> {
        u64::from_str_radix(text, 16).ok().map(Self)
    }
}

/// A topic, the revision below which stamps are void, and when the entry can be forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Entry(pub Topic, pub u64, pub u64);

/// Every entry that was written after one revision and up to another.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Page {
    pub up_to: u64,
    /// Whether later entries were left for another page.
    pub more: bool,
    pub entries: Vec<Entry>,
}
