//! Signing JWTs, and checking their signatures with a key that decides the algorithm.

use std::{cell::RefCell, rc::Rc};

use jwt_compact::{
    Algorithm as Mac, AlgorithmSignature, UntrustedToken,
    alg::{Hs256, Hs256Key, Hs384, Hs384Key, Hs512, Hs512Key},
};
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::claims::{AccessClaims, Words};
use crate::{
    error::{Error, Kind, Result},
    host::{Algorithm, Crypto, KeyHandle},
    limits,
    secret::{Secret, base64url, from_base64url},
    tree,
};

/// The `typ` of a standard access token (RFC 9068).
pub const ACCESS_TYPE: &str = "at+jwt";
/// The `typ` of ID tokens, and of access tokens in the Spring profile, whose libraries refuse any
/// other.
pub const PLAIN_TYPE: &str = "JWT";
pub const ASSERTION_TYPE: &str = "edgewarden-assertion+jwt";
pub(crate) const LOGOUT_TYPE: &str = "logout+jwt";

#[derive(Clone)]
pub enum Key {
    Asymmetric(Algorithm, KeyHandle),
    Hmac(Algorithm, Secret),
}

impl Key {
    pub fn algorithm(&self) -> Algorithm {
        match self {
            Self::Asymmetric(algorithm, _) | Self::Hmac(algorithm, _) => *algorithm,
        }
    }
}

pub fn invalid(reason: &str) -> Error {
    Kind::InvalidToken.because(reason)
}

#[derive(Deserialize)]
struct Critical {
    crit: Option<IgnoredAny>,
    jwk: Option<serde_json::Value>,
}

type Header = UntrustedToken<'static, Critical>;

/// jwt-compact reads the header alone: it decodes in constant time, which is slow and which the two
/// long parts do not need. All of a key's tokens have the same header, so the last one is kept.
fn parse_header(text: &str) -> Option<Rc<Header>> {
    thread_local! {
        static LAST: RefCell<Option<(String, Rc<Header>)>> = const { RefCell::new(None) };
    }
    LAST.with_borrow_mut(|last| {
        if last.as_ref().is_none_or(|(known, _)| known != text) {
            let header = UntrustedToken::try_from([text, ".."].concat().as_str())
                .ok()?
                .into_owned();
            *last = Some((text.to_owned(), Rc::new(header)));
        }
        last.as_ref().map(|(_, header)| header.clone())
    })
}

/// A parsed token of which nothing is believed yet. URLs in its header are never used, and
/// a key there only for a DPoP proof.
pub struct Untrusted<'a> {
    parsed: Rc<Header>,
    signature: Vec<u8>,
    signed: &'a str,
    payload: String,
}

#[derive(Deserialize)]
pub struct ClaimedOrigin {
    pub iss: Option<String>,
    pub aud: Option<Words>,
}

fn read_claims<T: DeserializeOwned>(json: &str) -> Result<T> {
    tree::from_json(json).map_err(|_| invalid("a claim has the wrong type or is repeated"))
}

/// The claims of a token whose signature is good.
#[must_use]
pub struct Signed(String);

impl<'a> Untrusted<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        if text.len() > limits::TOKEN_BYTES {
            return Err(invalid("the token is too long"));
        }
        let malformed = || invalid("the token is not a JWT");
        let (signed, signature) = text.rsplit_once('.').ok_or_else(malformed)?;
        let (header, payload) = signed.split_once('.').ok_or_else(malformed)?;
        let parsed = parse_header(header).ok_or_else(malformed)?;
        // RFC 7515 §4.1.11: we understand no extension, so any critical one is fatal.
        if parsed.header().other_fields.crit.is_some() {
            return Err(invalid("the token has a crit header"));
        }
        let payload = from_base64url(payload).and_then(|bytes| String::from_utf8(bytes).ok());
        let payload = payload
            .filter(|json| json.trim_ascii_start().starts_with('{'))
            .ok_or_else(malformed)?;
        Ok(Self {
            parsed,
            signed,
            payload,
            signature: from_base64url(signature).ok_or_else(malformed)?,
        })
    }

    pub fn kid(&self) -> Option<&str> {
        self.parsed.header().key_id.as_deref()
    }

    /// The key that the token says it is signed with, and its algorithm.
    pub(crate) fn own_key(&self) -> Option<(&serde_json::Value, Algorithm)> {
        Some((
            self.parsed.header().other_fields.jwk.as_ref()?,
            Algorithm::from_name(self.parsed.algorithm())?,
        ))
    }

    pub(crate) fn claimed_algorithm(&self) -> Option<Algorithm> {
        Algorithm::from_name(self.parsed.algorithm())
    }

    /// RFC 7515 §4.1.9: `typ` is a media type, in any case and with or without `application/`.
    pub fn has_type(&self, expected: &str) -> bool {
        self.parsed
            .header()
            .token_type
            .as_deref()
            .is_some_and(|typ| {
                let (top, subtype) = typ.split_once('/').unwrap_or(("application", typ));
                top.eq_ignore_ascii_case("application") && subtype.eq_ignore_ascii_case(expected)
            })
    }

    pub fn is_plain(&self) -> bool {
        self.parsed.header().token_type.is_none() || self.has_type(PLAIN_TYPE)
    }

    /// Who the token says it is from and for, in order to choose a key. No other claim can be read
    /// before the signature has been checked.
    pub fn claimed_origin(&self) -> Result<ClaimedOrigin> {
        read_claims(&self.payload)
    }

    /// Whether the token says that it is for an audience, for the same purpose.
    pub(crate) fn claims_audience(&self, claim: &str, audience: &str) -> bool {
        let claims: serde_json::Value = serde_json::from_str(&self.payload).unwrap_or_default();
        match claims.get(claim) {
            Some(serde_json::Value::Array(items)) => items.iter().any(|item| item == audience),
            other => other.is_some_and(|value| value == audience),
        }
    }

    pub async fn verify(&self, crypto: &dyn Crypto, key: &Key) -> Result<Signed> {
        // RFC 8725 §3.1: the key decides the algorithm; the token may only agree.
        if Algorithm::from_name(self.parsed.algorithm()) != Some(key.algorithm()) {
            return Err(invalid("the token's algorithm is not its key's"));
        }
        let data = self.signed.as_bytes();
        let signature = self.signature.as_slice();
        let good = match key {
            Key::Asymmetric(_, handle) => crypto.verify(handle, data, signature).await,
            Key::Hmac(Algorithm::HS512, secret) => {
                mac_agrees(&Hs512, &Hs512Key::new(secret.expose()), data, signature)
            }
            Key::Hmac(Algorithm::HS384, secret) => {
                mac_agrees(&Hs384, &Hs384Key::new(secret.expose()), data, signature)
            }
            Key::Hmac(_, secret) => {
                mac_agrees(&Hs256, &Hs256Key::new(secret.expose()), data, signature)
            }
        };
        if good {
            Ok(Signed(self.payload.clone()))
        } else {
            Err(invalid("the signature is wrong"))
        }
    }

    /// For keys without ids: passes if any of them made the signature.
    pub async fn verify_any(&self, crypto: &dyn Crypto, keys: &[Key]) -> Result<Signed> {
        let mut outcome = Err(invalid("no key is known for the token"));
        for key in keys {
            outcome = self.verify(crypto, key).await;
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }
}

fn mac_agrees<M: Mac>(mac: &M, key: &M::VerifyingKey, data: &[u8], signature: &[u8]) -> bool {
    // jwt-compact panics on a signature of another length.
    M::Signature::LENGTH.is_some_and(|length| length.get() == signature.len())
        && M::Signature::try_from_slice(signature)
            .is_ok_and(|signature| mac.verify_signature(&signature, key, data))
}

impl Signed {
    pub fn claims<T: DeserializeOwned>(&self) -> Result<T> {
        read_claims(&self.0)
    }

    /// The same for our own access tokens, which must be quick.
    pub fn access_claims(&self) -> Option<AccessClaims> {
        AccessClaims::parse(&self.0)
    }

    pub fn into_json(self) -> String {
        self.0
    }
}

/// A private key with its id.
pub struct Signer {
    pub kid: String,
    pub key: Key,
    /// When the key leaves the published set. No token may outlive that.
    pub expires: u64,
}

impl Signer {
    pub async fn sign(&self, crypto: &dyn Crypto, typ: &str, claims: &str) -> Result<String> {
        // A key's id is base64url, so it needs no escaping.
        let alg = self.key.algorithm().name();
        let header = format!(r#"{{"alg":"{alg}","kid":"{}","typ":"{typ}"}}"#, self.kid);
        let signed = [
            &base64url(header.as_bytes()),
            ".",
            &base64url(claims.as_bytes()),
        ]
        .concat();
        let signature = match &self.key {
            Key::Asymmetric(_, handle) => crypto.sign(handle, signed.as_bytes()).await?,
            // Only HS256 secrets can be imported for signing.
            Key::Hmac(_, secret) => Hs256
                .sign(&Hs256Key::new(secret.expose()), signed.as_bytes())
                .as_bytes()
                .into_owned(),
        };
        Ok([&signed, ".", &base64url(&signature)].concat())
    }
}
