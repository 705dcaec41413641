//! A Keycloak client as a row of a table of clients.

use serde_json::Value;

use super::model::{Client, Realm};
use super::password;
use super::sheet::Record;
use crate::import::report::{Place, Report};

/// Keycloak's defaults, in seconds.
const ACCESS_TTL: i64 = 300;
const SESSION_TTL: i64 = 36_000;
const SESSION_IDLE_TTL: i64 = 1800;
/// Client scopes that only choose Keycloak's mappers, and never appear in a token's `scope`.
const MAPPER_SCOPES: [&str; 7] = [
    "acr",
    "basic",
    "role_list",
    "roles",
    "saml_organization",
    "service_account",
    "web-origins",
];
/// Attributes that, when true, demand more of the client than it could be held to here.
#[rustfmt::skip]
const DEMANDS: [&str; 3] = [
    "tls.client.certificate.bound.access.tokens", "dpop.bound.access.tokens", "require.pushed.authorization.requests",
];

impl Client {
    fn attribute(&self, name: &str) -> Option<String> {
        match self.attributes.get(name)? {
            Value::String(text) => Some(text.clone()).filter(|text| !text.is_empty()),
            Value::Null => None,
            other => Some(other.to_string()),
        }
    }

    /// The attribute, or else the first of the realm's values that is set.
    fn seconds(&self, attribute: &str, of_realm: &[i64]) -> Option<i64> {
        let own = self.attribute(attribute).and_then(|text| text.parse().ok());
        own.into_iter()
            .chain(of_realm.iter().copied())
            .find(|seconds| *seconds > 0)
    }

    fn grant_types(&self) -> Vec<&'static str> {
        let has_code = self.standard_flow_enabled != Some(false);
        let refreshes = self.attribute("use.refresh.tokens").as_deref() != Some("false");
        let grants = [
            ("authorization_code", has_code),
            ("implicit", self.implicit_flow_enabled),
            ("password", self.direct_access_grants_enabled),
            ("client_credentials", self.service_accounts_enabled),
            (
                "refresh_token",
                refreshes && (has_code || self.direct_access_grants_enabled),
            ),
        ];
        grants
            .into_iter()
            .filter(|(_, is_on)| *is_on && !self.bearer_only)
            .map(|(grant, _)| grant)
            .collect()
    }

    fn absolute(&self, uri: &str) -> String {
        match &self.root_url {
            Some(root) if uri.starts_with('/') => format!("{}{uri}", root.trim_end_matches('/')),
            _ => uri.into(),
        }
    }
}

pub fn record(client: &Client, realm: &Realm, place: &Place, report: &mut Report) -> Record {
    let mut record = Record::default();
    record.set("client_id", &client.client_id);
    record.set_some(
        "client_name",
        client.name.as_ref().filter(|name| !name.starts_with("${")),
    );
    record.set(
        "enabled",
        client.enabled != Some(false) && realm.enabled != Some(false),
    );
    let method = client
        .client_authenticator_type
        .as_deref()
        .unwrap_or("client-secret");
    record.set(
        "clientAuthenticatorType",
        if client.public_client { "none" } else { method },
    );
    record.set_some(
        "client_secret",
        client.secret.as_deref().map(password::plain),
    );
    record.set_some(
        "secret_expires_at",
        client.attribute("client.secret.expiration.time"),
    );
    record.set_list("grant_types", &client.grant_types());
    record.set_list("scopes", &scopes(client, realm, place, report));
    record.set("auto_approve", !client.consent_required);
    record.set(
        "require_pkce",
        client.attribute("pkce.code.challenge.method").is_some(),
    );

    let redirects: Vec<String> = client
        .redirect_uris
        .iter()
        .map(|uri| client.absolute(uri))
        .collect();
    let mut logouts = Vec::new();
    for uri in client
        .attribute("post.logout.redirect.uris")
        .iter()
        .flat_map(|uris| uris.split("##"))
    {
        match uri {
            "+" => logouts.extend(redirects.iter().filter(|uri| !uri.contains('*')).cloned()),
            "-" => {}
            uri => logouts.push(client.absolute(uri)),
        }
    }
    record.set_list("redirect_uris", &redirects);
    record.set_list("post_logout_redirect_uris", &logouts);

    let access = [realm.access_token_lifespan, ACCESS_TTL];
    let session = [
        realm.client_session_max_lifespan,
        realm.sso_session_max_lifespan,
        SESSION_TTL,
    ];
    let idle = [
        realm.client_session_idle_timeout,
        realm.sso_session_idle_timeout,
        SESSION_IDLE_TTL,
    ];
    record.set_some(
        "access_token_ttl",
        client.seconds("access.token.lifespan", &access),
    );
    record.set_some(
        "refresh_token_ttl",
        client.seconds("client.session.max.lifespan", &session),
    );
    record.set_some(
        "refresh_idle_ttl",
        client.seconds("client.session.idle.timeout", &idle),
    );

    // Its tokens carried only some of a user's roles, and here they would carry all.
    if client.full_scope_allowed == Some(false) && !client.bearer_only {
        record.restrict("fullScopeAllowed");
    }
    if client
        .authentication_flow_binding_overrides
        .values()
        .any(|flow| flow != "")
    {
        record.restrict("authenticationFlowBindingOverrides");
    }
    for name in DEMANDS {
        if client.attribute(name).as_deref() == Some("true") {
            record.restrict(name);
        }
    }
    record
}

fn scopes<'a>(
    client: &'a Client,
    realm: &'a Realm,
    place: &Place,
    report: &mut Report,
) -> Vec<&'a str> {
    let mut scopes = vec!["openid"];
    match client
        .default_client_scopes
        .as_ref()
        .or(realm.default_default_client_scopes.as_ref())
    {
        Some(listed) => scopes.extend(listed.iter().map(String::as_str)),
        None => scopes.extend(["profile", "email"]),
    }
    scopes.extend(client.optional_client_scopes.iter().map(String::as_str));
    scopes.retain(|scope| !MAPPER_SCOPES.contains(scope));
    let mappings = realm
        .scope_mappings
        .iter()
        .chain(realm.client_scope_mappings.values().flatten());
    // Everybody has the role that `offline_access` is mapped to.
    let mapped = mappings
        .filter_map(|mapping| mapping.client_scope.as_deref())
        .filter(|scope| *scope != "offline_access");
    for scope in mapped {
        if scopes.contains(&scope) {
            scopes.retain(|own| *own != scope);
            let message = format!(
                "a scope is left out, as scopeMappings gives it only to some roles: {scope}"
            );
            report.lose(place, &format!("client {}", client.client_id), message);
        }
    }
    scopes
}
