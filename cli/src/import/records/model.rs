//! The records that an import sends.

use serde::Serialize;
use serde_json::{Map, Value};

use super::secret::Secret;
use super::state::State;
use crate::import::report::Place;

/// No import grants these: whoever could write to the old database would otherwise run the new
/// server.
pub const RESERVED: [&str; 2] = ["edgewarden:admin", "EDGEWARDEN_ADMIN"];

#[derive(Debug, Default)]
pub struct Records {
    pub roles: Vec<Role>,
    pub clients: Vec<Client>,
    pub users: Vec<User>,
}

/// Each record serialises to the API's writable fields, without its secret.
#[derive(Debug, Serialize)]
pub struct Client {
    #[serde(skip)]
    pub place: Place,
    #[serde(skip)]
    pub secret: Option<Secret>,
    /// The access and refresh tokens' lifetimes as the file gives them, before any cap.
    #[serde(skip)]
    pub stated_ttls: (Option<i64>, Option<i64>),
    pub client_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub profile: &'static str,
    pub public: bool,
    pub enabled: bool,
    pub grant_types: Vec<String>,
    pub scopes: Vec<String>,
    pub resource_ids: Vec<String>,
    pub redirect_uris: Vec<String>,
    pub post_logout_redirect_uris: Vec<String>,
    pub authorities: Vec<String>,
    pub auto_approve: Vec<String>,
    pub access_token_ttl: Option<u64>,
    pub refresh_token_ttl: Option<u64>,
    pub attributes: Map<String, Value>,
    /// In Unix time.
    #[serde(skip)]
    pub secret_expires_at: Option<u64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_pkce: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_format: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reuse_refresh_token: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refresh_idle_ttl: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct User {
    #[serde(skip)]
    pub place: Place,
    #[serde(skip)]
    pub password: Option<Secret>,
    pub username: String,
    pub user_type: Option<String>,
    pub email: Option<String>,
    pub email_verified: bool,
    pub phone: Option<String>,
    pub roles: Vec<String>,
    pub authorities: Vec<String>,
    #[serde(flatten)]
    pub state: State,
    pub links: Vec<Link>,
    #[serde(serialize_with = "as_map")]
    pub attributes: Vec<(String, String)>,
}

#[derive(Debug, Serialize)]
pub struct Link {
    pub provider: String,
    pub subject: String,
}

#[derive(Debug, Serialize)]
pub struct Role {
    #[serde(skip)]
    pub place: Place,
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    pub permissions: Vec<String>,
}

/// A list of pairs takes a fraction of a map's memory, which counts with 100,000 users.
fn as_map<S: serde::Serializer>(
    pairs: &[(String, String)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}
