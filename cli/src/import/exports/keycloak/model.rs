//! The members of a Keycloak realm export that bear on access, with Keycloak's defaults.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Realm {
    pub realm: String,
    pub enabled: Option<bool>,
    pub verify_email: bool,
    pub access_token_lifespan: i64,
    pub sso_session_max_lifespan: i64,
    pub sso_session_idle_timeout: i64,
    pub client_session_max_lifespan: i64,
    pub client_session_idle_timeout: i64,
    pub roles: Roles,
    pub groups: Vec<Group>,
    pub default_default_client_scopes: Option<Vec<String>>,
    pub scope_mappings: Vec<ScopeMapping>,
    pub client_scope_mappings: BTreeMap<String, Vec<ScopeMapping>>,
    pub browser_flow: Option<String>,
    pub direct_grant_flow: Option<String>,
    pub authentication_flows: Vec<Flow>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Roles {
    pub realm: Vec<Role>,
    pub client: BTreeMap<String, Vec<Role>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Role {
    pub name: String,
    pub description: Option<String>,
    pub composites: Held,
}

/// The roles that a user, a group or a composite role holds.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Held {
    #[serde(alias = "realmRoles")]
    pub realm: Vec<String>,
    #[serde(alias = "clientRoles")]
    pub client: BTreeMap<String, Vec<String>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Group {
    pub name: String,
    #[serde(flatten)]
    pub held: Held,
    pub sub_groups: Vec<Group>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct ScopeMapping {
    pub client_scope: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Flow {
    pub alias: String,
    pub authentication_executions: Vec<Execution>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Execution {
    pub authenticator: Option<String>,
    pub flow_alias: Option<String>,
    pub requirement: String,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct User {
    pub id: Option<String>,
    pub username: String,
    pub enabled: bool,
    pub email: Option<String>,
    pub email_verified: bool,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub totp: bool,
    pub credentials: Vec<Credential>,
    pub required_actions: Vec<String>,
    #[serde(flatten)]
    pub held: Held,
    pub groups: Vec<String>,
    pub federated_identities: Vec<Value>,
    pub service_account_client_id: Option<String>,
    pub attributes: BTreeMap<String, Value>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Credential {
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub temporary: bool,
    /// Plain text, in a file that was written by hand.
    pub value: Option<String>,
    /// These two hold JSON as text.
    pub secret_data: Option<String>,
    pub credential_data: Option<String>,
    /// Older exports have these four instead.
    pub hashed_salted_value: Option<String>,
    pub salt: Option<String>,
    pub hash_iterations: Option<i64>,
    pub algorithm: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Client {
    pub client_id: String,
    pub name: Option<String>,
    pub enabled: Option<bool>,
    pub protocol: Option<String>,
    pub public_client: bool,
    pub bearer_only: bool,
    pub client_authenticator_type: Option<String>,
    pub secret: Option<String>,
    pub root_url: Option<String>,
    pub redirect_uris: Vec<String>,
    pub consent_required: bool,
    pub standard_flow_enabled: Option<bool>,
    pub implicit_flow_enabled: bool,
    pub direct_access_grants_enabled: bool,
    pub service_accounts_enabled: bool,
    pub authorization_services_enabled: bool,
    pub full_scope_allowed: Option<bool>,
    pub default_client_scopes: Option<Vec<String>>,
    pub optional_client_scopes: Vec<String>,
    pub authentication_flow_binding_overrides: BTreeMap<String, Value>,
    pub attributes: BTreeMap<String, Value>,
}
