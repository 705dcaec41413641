//! An OAuth client.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{
    client_secret::ClientSecret,
    record::{Effect, Entity, changes_any, loses_any},
    rules,
    rules::{Attributes, ensure},
    user::{is_user_id, normalise},
};
use crate::{
    config::{TOKEN_EXCHANGE, is_private_in_transit},
    error::{Kind, Result},
    limits,
    policy::Expression,
    token::keyring::split_jwk,
};

/// The console's own client, which is built in and not stored.
pub const CONSOLE_CLIENT: &str = "edgewarden-console";
/// The same for `edgewarden login`.
pub const CLI_CLIENT: &str = "edgewarden:cli";
/// Begins the id of a client that registered by RFC 7591.
pub(crate) const DYNAMIC_PREFIX: &str = "mcp_";

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Profile {
    #[default]
    Standard,
    Spring,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TokenFormat {
    #[default]
    Jwt,
    Opaque,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LoginPolicy {
    #[default]
    Any,
    Newest,
    SameToken,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Client {
    pub client_id: String,
    pub name: Option<String>,
    pub public: bool,
    pub secrets: Vec<ClientSecret>,
    pub grant_types: Vec<String>,
    pub scopes: Vec<String>,
    pub resource_ids: Vec<String>,
    pub redirect_uris: Vec<String>,
    pub post_logout_redirect_uris: Vec<String>,
    pub authorities: Vec<String>,
    pub access_token_ttl: Option<u64>,
    pub refresh_token_ttl: Option<u64>,
    pub refresh_idle_ttl: Option<u64>,
    pub auto_approve: Vec<String>,
    pub attributes: Attributes,
    pub enabled: bool,
    pub profile: Profile,
    pub token_format: TokenFormat,
    pub login_policy: LoginPolicy,
    pub reuse_refresh_token: Option<bool>,
    /// Providers whose linked identities it may name without proof.
    pub asserts: Vec<String>,
    // The fields from here on are stored only when set, so that the first release can still read
    // the clients that have none of them, and refuses the others.
    /// Demands PKCE of a confidential client too.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_pkce: bool,
    /// An expression that a user must satisfy to get or refresh its tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub access: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backchannel_logout_uri: Option<String>,
    /// Its public keys for `private_key_jwt`, or where they are.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jwks: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jwks_uri: Option<String>,
    /// Takes an assertion that is addressed to the token endpoint, and not to the issuer.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub accept_endpoint_audience: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_dpop: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub require_par: bool,
    /// It registered itself, so nobody has vouched for it. Its scopes and resources are those of the
    /// MCP routes, whatever is stored.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub self_registered: bool,
}

impl Default for Client {
    fn default() -> Self {
        Self {
            client_id: String::new(),
            name: None,
            public: false,
            secrets: Vec::new(),
            grant_types: Vec::new(),
            scopes: Vec::new(),
            resource_ids: Vec::new(),
            redirect_uris: Vec::new(),
            post_logout_redirect_uris: Vec::new(),
            authorities: Vec::new(),
            access_token_ttl: None,
            refresh_token_ttl: None,
            refresh_idle_ttl: None,
            auto_approve: Vec::new(),
            attributes: Attributes::new(),
            enabled: true,
            profile: Profile::default(),
            token_format: TokenFormat::default(),
            login_policy: LoginPolicy::default(),
            reuse_refresh_token: None,
            asserts: Vec::new(),
            require_pkce: false,
            access: None,
            backchannel_logout_uri: None,
            jwks: None,
            jwks_uri: None,
            accept_endpoint_audience: false,
            require_dpop: false,
            require_par: false,
            self_registered: false,
        }
    }
}

impl Client {
    pub fn display_name(&self) -> &str {
        self.name.as_deref().unwrap_or(&self.client_id)
    }

    pub fn lists(&self, grant_type: &str) -> bool {
        self.grant_types.iter().any(|listed| listed == grant_type)
    }

    pub fn has_keys(&self) -> bool {
        self.jwks.is_some() || self.jwks_uri.is_some()
    }

    fn check_keys(&self) -> Result<()> {
        if let Some(uri) = &self.jwks_uri {
            check_service_uri("jwks_uri", uri)?;
        }
        let Some(set) = &self.jwks else {
            return Ok(());
        };
        ensure(self.jwks_uri.is_none(), || {
            "Give jwks or jwks_uri, not both.".into()
        })?;
        let is_public =
            |key: &Value| key.get("kty").is_some() && key.get("d").or(key.get("k")).is_none();
        let keys = set.get("keys").and_then(Value::as_array);
        let keys = keys.map(Vec::as_slice).unwrap_or_default();
        let fits = set.to_string().len() <= limits::JWKS_BYTES
            && set
                .as_object()
                .is_some_and(|set| rules::is_storable(set, limits::ATTRIBUTE_DEPTH))
            && keys.len() <= limits::OUTSIDE_KEYS
            && keys.iter().all(is_public)
            && keys.iter().any(|key| split_jwk(&key.to_string()).is_ok());
        ensure(fits, || {
            format!(
                "jwks must have 1 to {} whole `keys`, all public, in at most {} bytes \
                 and {} levels.",
                limits::OUTSIDE_KEYS,
                limits::JWKS_BYTES,
                limits::ATTRIBUTE_DEPTH
            )
        })
    }

    fn check_secrets(&self) -> Result<()> {
        if self.secrets.len() > 2 {
            return Err(Kind::Conflict
                .saying("A client has at most two secrets. Delete the old one first."));
        }
        let needs_secret = self.lists("client_credentials")
            || self.lists(TOKEN_EXCHANGE)
            || !self.asserts.is_empty();
        if !self.public {
            return Ok(());
        }
        // RFC 6749 §4.4: only a confidential client can act for itself.
        if !self.secrets.is_empty() || needs_secret {
            return Err(Kind::InvalidRequest.saying(
                "A public client has no secret, and cannot use client_credentials, \
                 token exchange or asserts.",
            ));
        }
        // RFC 9700 §4.14.2: a public client's refresh tokens must rotate. Spring's never did.
        let keeps =
            self.reuse_refresh_token == Some(true) || self.login_policy == LoginPolicy::SameToken;
        if keeps && self.lists("refresh_token") && self.profile == Profile::Standard {
            return Err(Kind::InvalidRequest.saying(
                "A public client's refresh tokens must rotate, so it cannot reuse them \
                 or have the policy same_token.",
            ));
        }
        Ok(())
    }

    fn check_lifetimes(&self) -> Result<()> {
        check_lifetime(
            "access_token_ttl",
            self.access_token_ttl,
            limits::ACCESS_TTL,
        )?;
        check_lifetime(
            "refresh_token_ttl",
            self.refresh_token_ttl,
            limits::REFRESH_TTL,
        )?;
        check_lifetime(
            "refresh_idle_ttl",
            self.refresh_idle_ttl,
            limits::REFRESH_TTL,
        )
    }
}

fn check_lifetime(field: &str, ttl: Option<u64>, most: u64) -> Result<()> {
    ensure(ttl.is_none_or(|ttl| (1..=most).contains(&ttl)), || {
        format!("{field} must be 1 to {most} seconds.")
    })
}

/// RFC 6749 §3.3.
pub(crate) fn is_scope_token(scope: &str) -> bool {
    scope
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
}

/// RFC 6749 §3.1.2: absolute and without a fragment. Schemes that run code in the issuer's origin
/// are refused.
pub(crate) fn check_redirect_uri(uri: &str) -> Result<()> {
    let safe = |url: Url| {
        !matches!(
            url.scheme(),
            "javascript" | "data" | "vbscript" | "blob" | "file" | "about"
        )
    };
    let plain = uri.len() <= limits::URI_BYTES
        && uri
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && !b"#*\\".contains(&byte));
    ensure(plain && Url::parse(uri).is_ok_and(safe), || {
        let shown: String = uri.chars().take(100).collect();
        format!(
            "The redirect URI {shown:?} must be an absolute URL in ASCII, \
             with no fragment or wildcard."
        )
    })
}

/// An address that Edgewarden itself calls.
fn check_service_uri(field: &str, uri: &str) -> Result<()> {
    ensure(
        check_redirect_uri(uri).is_ok() && is_private_in_transit(uri),
        || format!("{field} must be an https:// URL with no fragment (http:// only on loopback)."),
    )
}

impl Entity for Client {
    const KIND: &'static str = "client";

    fn validate(&self) -> Result<()> {
        rules::check_id("client_id", &self.client_id)?;
        ensure(
            !is_user_id(&self.client_id)
                && ![CONSOLE_CLIENT, CLI_CLIENT].contains(&self.client_id.as_str()),
            || "This client_id is reserved.".into(),
        )?;
        if let Some(name) = &self.name {
            rules::check_text("name", name)?;
        }
        for (field, items, most) in [
            ("grant_types", &self.grant_types, limits::LIST_ITEMS),
            ("scopes", &self.scopes, limits::SCOPES),
            ("auto_approve", &self.auto_approve, limits::SCOPES),
            ("resource_ids", &self.resource_ids, limits::LIST_ITEMS),
            ("authorities", &self.authorities, limits::AUTHORITIES),
            ("asserts", &self.asserts, limits::LIST_ITEMS),
        ] {
            rules::check_list(field, items, most)?;
        }
        for scope in &self.scopes {
            ensure(is_scope_token(scope), || {
                format!("The scope {scope:?} must be ASCII with no space, quote or backslash.")
            })?;
        }
        for uris in [&self.redirect_uris, &self.post_logout_redirect_uris] {
            rules::check_count("A list of redirect URIs", uris.len(), limits::LIST_ITEMS)?;
            for uri in uris {
                check_redirect_uri(uri)?;
            }
        }
        if let Some(source) = &self.access {
            Expression::compile(source, &[])
                .map_err(|mistake| Kind::InvalidRequest.saying(format!("access: {mistake}.")))?;
        }
        if let Some(uri) = &self.backchannel_logout_uri {
            check_service_uri("backchannel_logout_uri", uri)?;
        }
        self.check_keys()?;
        self.check_secrets()?;
        self.check_lifetimes()?;
        rules::check_attributes(&self.attributes)
    }

    fn effect_of_becoming(&self, next: &Self) -> Effect {
        Effect::of(
            (self.enabled && !next.enabled)
                || self.public != next.public
                || self.self_registered != next.self_registered,
            loses_any(&self.scopes, &next.scopes)
                || loses_any(&self.authorities, &next.authorities)
                || loses_any(&self.grant_types, &next.grant_types)
                || loses_any(&self.resource_ids, &next.resource_ids)
                || loses_any(&self.asserts, &next.asserts)
                || changes_any(&self.attributes, &next.attributes)
                || (next.require_dpop && !self.require_dpop)
                || (next.access.is_some() && self.access != next.access)
                // Naming a first resource takes the default audience away.
                || self.resource_ids.is_empty() != next.resource_ids.is_empty(),
        )
    }

    fn sort_name(&self) -> Option<String> {
        Some(format!("{} {}", normalise(&self.client_id), self.client_id))
    }

    fn access_ttl(&self) -> u64 {
        self.access_token_ttl.unwrap_or(0)
    }
}
