//! `[issuers.NAME]`: other servers whose access tokens are taken.

use serde::Deserialize;

use super::{
    section::section,
    values::{Binding, SafeUrl, Seconds, is_private_in_transit},
};
use crate::{host::Algorithm, limits::MINUTE, token::pem};

/// The name of Edgewarden itself in a route's `issuers`.
pub(super) const OWN_ISSUER: &str = "self";
const USUAL_EARLY_LEEWAY: u64 = 30;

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
    audience_claim: Option<String>,
    leeway: Option<Seconds<0, { 5 * MINUTE }>>,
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
    /// A key set that is at hand.
    Set(serde_json::Value),
    Spki(Vec<u8>),
    /// The name of the secret.
    Secret(String),
}

pub(crate) struct Issuer {
    pub name: String,
    pub issuer: String,
    pub audience: String,
    pub audience_claim: String,
    /// By how many seconds `nbf` may be ahead.
    pub early_leeway: u64,
    /// By how many seconds `exp` may be past.
    pub late_leeway: u64,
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
        let leeway = self.leeway.map(|seconds| seconds.0);
        Ok(Issuer {
            name,
            issuer: self.issuer,
            audience: self.audience,
            audience_claim: self.audience_claim.unwrap_or("aud".to_owned()),
            early_leeway: leeway.unwrap_or(USUAL_EARLY_LEEWAY),
            late_leeway: leeway.unwrap_or(0),
            keys,
            algorithm: self.algorithm,
            claims: self.claims,
            authority_prefix: self.authority_prefix,
        })
    }
}
