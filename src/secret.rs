//! Secrets: a type that keeps them out of logs, digests, and sealing with `EDGEWARDEN_SECRET`.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chacha20poly1305::{
    XChaCha20Poly1305,
    aead::{Aead, KeyInit, Payload},
};
use hmac::{Hmac, Mac};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::{
    error::{Kind, Result},
    host::Host,
    limits,
};

pub const SECRET_VAR: &str = "EDGEWARDEN_SECRET";
pub const PREVIOUS_SECRET_VAR: &str = "EDGEWARDEN_SECRET_PREVIOUS";
pub const ADMIN_TOKEN_VAR: &str = "EDGEWARDEN_ADMIN_TOKEN";

/// A password, a client secret or part of a token.
#[derive(Clone, Serialize, Deserialize)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    pub fn digest(&self) -> String {
        digest(&self.0)
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("[redacted]")
    }
}

pub fn base64url(bytes: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub fn from_base64url(text: &str) -> Option<Vec<u8>> {
    BASE64_URL_SAFE_NO_PAD.decode(text).ok()
}

pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

/// SHA-256 in base64url: enough for a value with 128 random bits or more, never for a password.
pub fn digest(text: &str) -> String {
    base64url(&sha256(text.as_bytes()))
}

pub fn hmac_sha256(key: &[u8], message: &[u8]) -> [u8; 32] {
    // HMAC takes a key of any length, so the fallback is never reached.
    Hmac::<Sha256>::new_from_slice(key)
        .map(|mac| mac.chain_update(message).finalize().into_bytes().into())
        .unwrap_or_default()
}

/// Compares in constant time.
pub fn same(a: &str, b: &str) -> bool {
    a.as_bytes().ct_eq(b.as_bytes()).into()
}

/// Refuses a deployment secret that is missing or could be guessed, naming it.
pub fn strong(name: &str, value: Option<String>) -> Result<Secret> {
    let fix = format!(
        "Set it to random text, such as `openssl rand -base64 32` prints: \
         wrangler secret put {name}"
    );
    let value = value.ok_or_else(|| {
        Kind::Misconfigured.saying(format!("The secret {name} is missing. {fix}"))
    })?;
    let distinct = value
        .bytes()
        .fold(0u128, |seen, byte| seen | 1 << (byte % 128))
        .count_ones();
    if value.chars().count() < limits::MIN_SECRET_CHARS || distinct < 10 {
        let needs = format!(
            "it needs at least {} varied characters",
            limits::MIN_SECRET_CHARS
        );
        return Err(
            Kind::Misconfigured.saying(format!("The secret {name} is too weak: {needs}. {fix}"))
        );
    }
    Ok(Secret(value))
}

/// What a sealed value or a tag is for. One made for one purpose does not open as another.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    SigningKey,
    SiteCookie,
    SiteRequest,
    UpstreamRequest,
    SignInTicket,
    Totp,
    TotpSetup,
    Challenge,
    Link,
    ProofNonce,
    PushedRequest,
    KeptTokens,
    Csrf,
    OneTimeCode,
    ObjectName,
    Checksum,
    SiteHome,
}

impl Purpose {
    /// Part of the stored format: a label never changes.
    fn label(self) -> &'static str {
        match self {
            Self::SigningKey => "signing-key/1",
            Self::SiteCookie => "site-cookie/1",
            Self::SiteRequest => "site-request/1",
            Self::UpstreamRequest => "upstream-request/1",
            Self::SignInTicket => "sign-in-ticket/1",
            Self::Totp => "totp/1",
            Self::TotpSetup => "totp-setup/1",
            Self::Challenge => "challenge/1",
            Self::Link => "link/1",
            Self::ProofNonce => "proof-nonce/1",
            Self::PushedRequest => "pushed-request/1",
            Self::KeptTokens => "kept-tokens/1",
            Self::Csrf => "csrf/1",
            Self::OneTimeCode => "one-time-code/1",
            Self::ObjectName => "object-name/1",
            Self::Checksum => "checksum/1",
            Self::SiteHome => "site-home/1",
        }
    }
}

/// Seals with the current secret; opens with it or, during a change, with the previous one.
pub struct Sealer {
    current: Secret,
    previous: Option<Secret>,
}

impl Sealer {
    pub fn new(current: Secret, previous: Option<Secret>) -> Self {
        Self { current, previous }
    }

    /// With the deployment's secrets.
    pub(crate) fn of(host: &dyn Host) -> Result<Self> {
        let current = strong(SECRET_VAR, host.var(SECRET_VAR))?;
        Ok(Self::new(
            current,
            host.var(PREVIOUS_SECRET_VAR).map(Secret::new),
        ))
    }

    fn key(secret: &Secret, purpose: Purpose) -> [u8; 32] {
        hmac_sha256(secret.expose().as_bytes(), purpose.label().as_bytes())
    }

    pub fn seal(&self, purpose: Purpose, nonce: [u8; 24], text: &str) -> Result<String> {
        let cipher = XChaCha20Poly1305::new(&Self::key(&self.current, purpose).into());
        let sealed = cipher
            .encrypt(&nonce.into(), Payload::from(text.as_bytes()))
            .map_err(|_| Kind::Unavailable.because("sealing failed"))?;
        Ok(base64url(&[nonce.as_slice(), &sealed].concat()))
    }

    pub fn open(&self, purpose: Purpose, sealed: &str) -> Option<String> {
        let bytes = from_base64url(sealed)?;
        let (nonce, body) = bytes.split_first_chunk::<24>()?;
        let plain = std::iter::once(&self.current)
            .chain(&self.previous)
            .find_map(|secret| {
                XChaCha20Poly1305::new(&Self::key(secret, purpose).into())
                    .decrypt(&(*nonce).into(), body)
                    .ok()
            })?;
        String::from_utf8(plain).ok()
    }

    /// Whether a value opens without the previous secret.
    pub(crate) fn is_current(&self, purpose: Purpose, sealed: &str) -> bool {
        Self::new(self.current.clone(), None)
            .open(purpose, sealed)
            .is_some()
    }

    /// The tags of the current secret and of the previous one.
    pub fn accepted_tags(&self, purpose: Purpose, text: &str) -> Vec<String> {
        let secrets = std::iter::once(&self.current).chain(&self.previous);
        let tag = |secret| base64url(&hmac_sha256(&Self::key(secret, purpose), text.as_bytes()));
        secrets.map(tag).collect()
    }

    /// A keyed digest, for values that are too short to survive a plain one.
    pub fn tag(&self, purpose: Purpose, text: &str) -> String {
        base64url(&hmac_sha256(
            &Self::key(&self.current, purpose),
            text.as_bytes(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sealer(current: &str, previous: Option<&str>) -> Sealer {
        Sealer::new(Secret::new(current), previous.map(Secret::new))
    }

    #[test]
    fn a_sealed_value_opens_only_for_its_purpose_and_secret() {
        let sealed = sealer("old", None)
            .seal(Purpose::SiteCookie, [7; 24], "text")
            .unwrap();
        assert_eq!(
            sealer("old", None)
                .open(Purpose::SiteCookie, &sealed)
                .as_deref(),
            Some("text")
        );
        assert_eq!(
            sealer("new", Some("old"))
                .open(Purpose::SiteCookie, &sealed)
                .as_deref(),
            Some("text")
        );
        assert_eq!(
            sealer("old", None).open(Purpose::SiteRequest, &sealed),
            None
        );
        assert_eq!(sealer("new", None).open(Purpose::SiteCookie, &sealed), None);
    }

    #[test]
    fn a_missing_or_weak_secret_is_named() {
        for value in [None, Some("short".to_owned()), Some("ab".repeat(40))] {
            assert!(
                strong("THE_NAME", value)
                    .unwrap_err()
                    .reason()
                    .contains("THE_NAME")
            );
        }
        assert!(strong("THE_NAME", Some(digest("anything"))).is_ok());
    }
}
