//! A user's passkeys, authenticator app and recovery codes.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::rules;
use crate::{error::Result, host::Algorithm, limits};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Passkey {
    /// The credential's id, in base64url.
    pub id: String,
    pub name: String,
    pub algorithm: Algorithm,
    pub public_key: Value,
    pub created_at: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Authenticator {
    /// The shared secret, sealed.
    pub sealed: String,
    pub created_at: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Factors {
    pub passkeys: Vec<Passkey>,
    pub authenticator: Option<Authenticator>,
    /// The digests of those that have not been used.
    pub recovery_codes: Vec<String>,
}

impl Factors {
    /// Recovery codes only stand in for the others.
    pub fn is_empty(&self) -> bool {
        self.passkeys.is_empty() && self.authenticator.is_none()
    }

    pub(crate) fn passkey(&self, id: &str) -> Option<&Passkey> {
        self.passkeys.iter().find(|passkey| passkey.id == id)
    }

    /// Sessions from before a first factor never showed one, and any session may have come from a
    /// factor that is taken away.
    pub(super) fn end_sessions_by_becoming(&self, next: &Self) -> bool {
        let created_at = |factors: &Self| factors.authenticator.as_ref().map(|app| app.created_at);
        (self.is_empty() && !next.is_empty())
            || self
                .passkeys
                .iter()
                .any(|old| next.passkey(&old.id).is_none())
            || (self.authenticator.is_some() && created_at(self) != created_at(next))
    }

    pub(super) fn validate(&self) -> Result<()> {
        rules::check_count("passkeys", self.passkeys.len(), limits::PASSKEYS)?;
        for passkey in &self.passkeys {
            rules::check_text("A passkey's name", &passkey.name)?;
        }
        rules::check_list(
            "recovery_codes",
            &self.recovery_codes,
            limits::RECOVERY_CODES,
        )?;
        let bytes = serde_json::to_string(self).map_or(0, |json| json.len());
        rules::ensure(bytes <= limits::FACTOR_BYTES, || {
            format!("factors may have {} bytes.", limits::FACTOR_BYTES)
        })
    }
}
