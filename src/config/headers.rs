//! The names of the identity headers, and which incoming headers never reach an origin.

use serde::Deserialize;

use super::{
    header_names::{UNAVAILABLE, fold, is_available},
    origins::Origin,
    section::section,
    values::HeaderName,
};
use crate::tree::{Entries, Mistake, Placed, unknown};

const DEFAULT_PREFIX: &str = "x-identity-";

/// Headers that describe the connection or that some origin takes as the request's real address,
/// URL or method.
const WITHHELD: [&str; 30] = [
    "client-ip",
    "connection",
    "dpop",
    "forwarded",
    "forwarded-for",
    "front-end-https",
    "http2-settings",
    "keep-alive",
    "proxy",
    "proxy-authorization",
    "proxy-connection",
    "true-client-ip",
    "x-client-ip",
    "x-cluster-client-ip",
    "x-envoy-original-path",
    "x-forwarded",
    "x-host",
    "x-http-host-override",
    "x-http-method",
    "x-http-method-override",
    "x-matched-path",
    "x-method-override",
    "x-middleware-subrequest",
    "x-originating-ip",
    "x-override-url",
    "x-real-ip",
    "x-request-id",
    "x-rewrite-url",
    "x-scheme",
    "x-url-scheme",
];
const WITHHELD_PREFIXES: [&str; 3] = [DEFAULT_PREFIX, "x-forwarded-", "x-original-"];

/// Rules on bodies check or remove these.
const FOR_BODY_RULES: [&str; 9] = [
    "accept-encoding",
    "content-encoding",
    "if-match",
    "if-modified-since",
    "if-none-match",
    "if-range",
    "if-unmodified-since",
    "mcp-method",
    "mcp-name",
];

const FIELDS: [(Field, &str); 9] = [
    (Field::Subject, "subject"),
    (Field::User, "user"),
    (Field::UserType, "user-type"),
    (Field::Client, "client"),
    (Field::Scope, "scope"),
    (Field::Authorities, "authorities"),
    (Field::Email, "email"),
    (Field::Issuer, "issuer"),
    (Field::Assertion, "assertion"),
];

section!(IdentitySection {
    prefix: Option<Placed<HeaderName>> = None,
    rename: Entries<Field, Placed<HeaderName>> = Entries::default(),
    claims: Entries<Placed<HeaderName>, String> = Entries::default(),
    utf8: Vec<Placed<HeaderName>> = Vec::new(),
    send: Option<Vec<Field>> = None,
    forwarding: Option<Vec<Forwarding>> = None,
});

pub(crate) struct HeaderRules {
    names: Vec<String>,
    /// Header name and claim name.
    pub claims: Vec<(String, String)>,
    /// The headers whose values are not percent-encoded.
    utf8: Vec<String>,
    /// `None` sends them all.
    sent: Option<Vec<Field>>,
    forwarding: Option<Vec<Forwarding>>,
    folded_prefix: String,
    folded_names: Vec<String>,
}

impl HeaderRules {
    pub(super) fn new(section: IdentitySection, origins: &[Origin]) -> Result<Self, Mistake> {
        let (prefix_at, prefix) = section
            .prefix
            .as_ref()
            .map_or((0, DEFAULT_PREFIX), |it| (it.span.start, &it.value.0));
        if !prefix.ends_with(['-', '_'])
            || UNAVAILABLE
                .split(' ')
                .any(|name| name.starts_with(&fold(prefix)))
        {
            return Err(Mistake::at(
                prefix_at,
                "expected a prefix of its own that ends in `-`, such as \"X-Auth-\"",
            ));
        }
        let mut folded_names: Vec<String> = origins
            .iter()
            .filter_map(|origin| Some(fold(&origin.secret.as_ref()?.0)))
            .collect();
        let mut claim = |offset: usize, name: &str| {
            if folded_names.contains(&fold(name)) || !is_available(name) {
                return Err(Mistake::at(
                    offset,
                    format!("the header `{name}` already has a use. Choose another name"),
                ));
            }
            folded_names.push(fold(name));
            Ok(name.to_owned())
        };
        let names = FIELDS
            .iter()
            .map(|(field, suffix)| match section.rename.get(field) {
                Some(renamed) => claim(renamed.span.start, &renamed.value.0),
                None => claim(prefix_at, &format!("{prefix}{suffix}")),
            });
        let names: Vec<String> = names.collect::<Result<_, _>>()?;
        let claims = section
            .claims
            .0
            .iter()
            .map(|(name, from)| Ok((claim(name.span.start, &name.value.0)?, from.clone())));
        let claims: Vec<(String, String)> = claims.collect::<Result<_, Mistake>>()?;
        let mut known: Vec<&str> = names.iter().map(String::as_str).collect();
        known.extend(claims.iter().map(|(name, _)| name.as_str()));
        let mut utf8 = Vec::new();
        for header in &section.utf8 {
            let name = &header.value.0;
            if !known.contains(&name.as_str()) {
                return Err(Mistake::at(
                    header.span.start,
                    unknown("identity header", name, &known),
                ));
            }
            utf8.push(name.clone());
        }
        Ok(Self {
            names,
            claims,
            utf8,
            folded_prefix: fold(prefix),
            sent: section.send,
            forwarding: section.forwarding,
            folded_names,
        })
    }

    pub(crate) fn name_of(&self, field: Field) -> &str {
        self.names.get(field as usize).map_or("", String::as_str)
    }

    pub(crate) fn sends(&self, field: Field) -> bool {
        self.sent.as_ref().is_none_or(|sent| sent.contains(&field))
    }

    pub(crate) fn forwards(&self, header: Forwarding) -> bool {
        self.forwarding
            .as_ref()
            .is_none_or(|sent| sent.contains(&header))
    }

    pub(crate) fn is_plain_utf8(&self, name: &str) -> bool {
        self.utf8.iter().any(|own| own == name)
    }

    /// Whether a header that a client sent is removed, on every route.
    pub(crate) fn withholds(&self, name: &str) -> bool {
        let folded = fold(name);
        folded.starts_with(&self.folded_prefix)
            || WITHHELD_PREFIXES.iter().any(|prefix| folded.starts_with(prefix))
            || WITHHELD.contains(&folded.as_str())
            || self.folded_names.contains(&folded)
            // Another spelling of a header that the gateway has read or rewritten.
            || (folded != name.to_ascii_lowercase()
                && (!is_available(name) || FOR_BODY_RULES.contains(&folded.as_str())))
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Field {
    Subject,
    User,
    UserType,
    Client,
    Scope,
    Authorities,
    Email,
    Issuer,
    Assertion,
}

/// The headers that describe the request. One that a client sent is removed either way.
#[derive(Clone, Copy, PartialEq, Deserialize)]
pub(crate) enum Forwarding {
    #[serde(rename = "X-Forwarded-For", alias = "x-forwarded-for")]
    For,
    #[serde(rename = "X-Forwarded-Host", alias = "x-forwarded-host")]
    Host,
    #[serde(rename = "X-Forwarded-Proto", alias = "x-forwarded-proto")]
    Proto,
    #[serde(rename = "X-Forwarded-Prefix", alias = "x-forwarded-prefix")]
    Prefix,
    #[serde(rename = "Forwarded", alias = "forwarded")]
    Standard,
    #[serde(rename = "X-Real-IP", alias = "x-real-ip")]
    RealIp,
    #[serde(rename = "X-Request-Id", alias = "x-request-id")]
    RequestId,
}
