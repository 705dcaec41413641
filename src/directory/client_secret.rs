//! A client's secret, as it is stored.

use serde::{Deserialize, Serialize};

use crate::{password::PasswordHash, secret::from_base64url};

/// A generated secret has 256 bits, so a fast digest protects it. A chosen one needs a slow hash.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum SecretHash {
    Digest(String),
    Slow(PasswordHash),
}

const DIGEST_MARK: &str = "{edgewarden-sha256}";

impl TryFrom<String> for SecretHash {
    type Error = String;

    fn try_from(stored: String) -> std::result::Result<Self, String> {
        match stored.strip_prefix(DIGEST_MARK) {
            Some(digest) if from_base64url(digest).is_some_and(|bytes| bytes.len() == 32) => {
                Ok(Self::Digest(digest.into()))
            }
            _ => PasswordHash::parse(&stored)
                .map(Self::Slow)
                .map_err(|error| error.to_string()),
        }
    }
}

impl From<SecretHash> for String {
    fn from(hash: SecretHash) -> Self {
        match hash {
            SecretHash::Digest(digest) => format!("{DIGEST_MARK}{digest}"),
            SecretHash::Slow(hash) => hash.as_str().to_owned(),
        }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct ClientSecret {
    pub id: String,
    pub created_at: u64,
    pub hash: SecretHash,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_at: Option<u64>,
}
