//! Reads and validates `edgewarden.toml`. An unknown key is an error, and every mistake has a line.

mod enrolment;
mod error;
mod file;
mod grants;
mod header_names;
mod headers;
mod issuers;
mod origins;
mod providers;
mod routes;
mod section;
mod services;
mod settings;
#[cfg(test)]
mod tests;
mod text;
mod values;
mod warnings;

pub(crate) use self::{
    enrolment::Enrolment,
    grants::{Channel, CustomGrant, GrantKind, OneTimeCode, Verifier},
    headers::{Field, HeaderRules},
    issuers::{Issuer, KeySource},
    origins::Origin,
    providers::Provider,
    routes::{Cors, Https, Route, Trusted},
    services::Service,
    settings::{Access, ClaimSource, Mode, Tokens},
    values::{is_plain_name, is_private_in_transit},
};
pub use self::{
    error::ConfigError,
    file::{Config, ISSUER_VAR},
    grants::{BUILT_IN_GRANTS, TOKEN_EXCHANGE},
    values::is_loopback,
    warnings::warnings,
};
