//! `[issuers.NAME]`: other servers whose access tokens are taken.

use serde::Deserialize;

use super::{
    section::section,
    values::{Binding, SafeUrl, is_private_in_transit},
};
use crate::{host::Algorithm, token::pem};

/// The name of Edgewarden itself in a route's `issuers`.
pub(super) const OWN_ISSUER: &str = "self";

// Which of another server's claims hold what. A dot reaches into an object.
section!(ClaimNames {
    subject: String = "sub".to_owned(),
    user: Option<String> = None,
    client: Option<String> = None,
    email: String = "email".to_owned(),
    scope: Option<String> = None,
    authorities: String = "authorities".to_owned(),
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct IssuerSection {
    issuer: String,
    audience: String,
    jwks_url: Option<SafeUrl>,
    public_key: Option<String>,
    secret: Option<Binding>,
    algorithm: Option<Algorithm>,
    #[serde(default)]
    claims: ClaimNames,
    #[serde(default)]
    authority_prefix: String,
}

pub(crate) enum KeySource {
    Discovery,
    Jwks(String),
    Spki(Vec<u8>),
    /// The name of the secret.
    Secret(String),
}

pub(crate) struct Issuer {
    pub name: String,
    pub issuer: String,
    pub audience: String,
    pub keys: KeySource,
    /// For a key that does not say what it is for.
    pub algorithm: Option<Algorithm>,
    pub claims: ClaimNames,
    pub authority_prefix: String,
}

impl IssuerSection {
    pub(super) fn compile(self, name: String, own_issuer: Option<&str>) -> Result<Issuer, String> {
        if name == OWN_ISSUER || own_issuer == Some(&self.issuer) {
            return Err(
                "this is Edgewarden itself, which routes call \"self\". It needs no table here"
                    .into(),
            );
        }
        if self
            .algorithm
            .is_some_and(|algorithm| algorithm.is_hmac() != self.secret.is_some())
        {
            return Err("a `secret` goes with HS256, HS384 or HS512, \
                and a public key with any other algorithm"
                .into());
        }
        let keys = match (self.jwks_url, self.public_key, self.secret) {
            (None, None, None) if is_private_in_transit(&self.issuer) => KeySource::Discovery,
            (None, None, None) => {
                return Err("discovery needs an https:// issuer. Or give `jwks_url`".into());
            }
            (Some(url), None, None) => KeySource::Jwks(url.0),
            (None, Some(text), None) => KeySource::Spki(
                pem::decode(&text, "PUBLIC KEY")
                    .ok_or("`public_key` must be a PEM that begins -----BEGIN PUBLIC KEY-----")?,
            ),
            (None, None, Some(name)) => KeySource::Secret(name.0),
            _ => return Err("give only one of `jwks_url`, `public_key` and `secret`".into()),
        };
        let Self {
            issuer,
            audience,
            algorithm,
            claims,
            authority_prefix,
            ..
        } = self;
        Ok(Issuer {
            name,
            issuer,
            audience,
            keys,
            algorithm,
            claims,
            authority_prefix,
        })
    }
}
