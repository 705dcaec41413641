//! Reads and validates `edgewarden.toml`. An unknown key is an error, and every mistake has a line.

mod accounts;
mod body_rules;
mod claims;
mod enrolment;
mod error;
mod file;
mod grants;
mod header_names;
mod headers;
mod issuers;
mod mcp;
mod origins;
mod presets;
mod providers;
mod reserved;
mod routes;
mod rule;
mod section;
mod services;
mod settings;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod warnings;

pub(crate) use self::{
    accounts::{Transport, is_mailable},
    body_rules::{Filter, List},
    claims::{Carrier, ClaimSource},
    enrolment::Enrolment,
    grants::{Channel, CustomGrant, GrantKind, OneTimeCode, Verifier},
    headers::{Field, Forwarding, HeaderRules},
    issuers::{Issuer, KeySource},
    mcp::{Mcp, NamedRules},
    origins::{HostCarrier, Origin},
    presets::Preset,
    providers::{Provider, ProviderKey, ProviderSecret},
    reserved::{is_for_cookie_login, is_reserved},
    routes::{Cors, Https, Route, Trusted},
    services::Service,
    settings::{Access, Branding, Mode, Tokens},
    values::{is_plain_name, is_private_in_transit},
};
pub use self::{
    error::ConfigError,
    file::{Config, ISSUER_VAR},
    grants::{BUILT_IN_GRANTS, DEVICE_CODE, TOKEN_EXCHANGE},
    origins::may_share_zone,
    values::is_loopback,
    warnings::warnings,
};
