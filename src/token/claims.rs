//! The claims of Edgewarden's access tokens.

use serde::{Deserialize, Deserializer, Serialize, de};

pub const ADMIN_SCOPE: &str = "edgewarden:admin";
pub const ADMIN_AUTHORITY: &str = "EDGEWARDEN_ADMIN";
/// The values of `acr`.
pub(crate) const SINGLE_FACTOR: &str = "urn:edgewarden:sfa";
pub(crate) const MULTI_FACTOR: &str = "urn:edgewarden:mfa";

/// Names that a custom claim may not take, besides those that start with `ew_`.
pub const RESERVED_CLAIMS: &str = "iss sub aud exp nbf iat jti client_id scope scp authorities \
    user_name preferred_username user_type email email_verified auth_time acr amr azp nonce \
    at_hash c_hash sid cnf act may_act ati active token_type username typ access_token \
    refresh_token id_token expires_in error";

/// A claim that is written as one string or as an array.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Words {
    One(String),
    Many(Vec<String>),
}

impl Words {
    /// One string is one item, as in `aud`.
    pub fn into_items(self) -> Vec<String> {
        match self {
            Self::One(item) => vec![item],
            Self::Many(items) => items,
        }
    }

    /// One string is a list with spaces, as in `scope`.
    pub fn into_split(self) -> Vec<String> {
        match self {
            Self::One(list) => list
                .split(' ')
                .filter(|word| !word.is_empty())
                .map(str::to_owned)
                .collect(),
            Self::Many(items) => items,
        }
    }
}

impl<'de> Deserialize<'de> for Words {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;
        impl<'de> de::Visitor<'de> for Visitor {
            type Value = Words;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a string or an array of strings")
            }

            fn visit_str<E>(self, text: &str) -> Result<Words, E> {
                Ok(Words::One(text.to_owned()))
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Words, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Words::Many)
            }
        }
        deserializer.deserialize_any(Visitor)
    }
}

/// RFC 9068's claims, Spring's, and ours (`ew_`). Custom claims sit beside them in the JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct AccessClaims {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub iss: Option<String>,
    pub sub: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aud: Option<Words>,
    pub exp: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nbf: Option<u64>,
    pub iat: u64,
    pub jti: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Words>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub authorities: Vec<String>,
    /// The login name in the standard profile. A token with neither this nor `user_name` is a
    /// client's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preferred_username: Option<String>,
    /// The login name in the Spring profile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auth_time: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acr: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub amr: Option<Words>,
    /// The browser login that the token came from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sid: Option<String>,
    /// The stamp (see `feed`). Only access tokens have it, which sets them apart from all else that
    /// we sign.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ew_rev: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ew_grant: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ew_remembered: bool,
    /// The feed topics of the tokens that this one was exchanged for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ew_parents: Vec<String>,
    /// Marks a refresh token of Spring's.
    #[serde(skip_serializing, deserialize_with = "present")]
    pub ati: bool,
    /// Binds the token to a key or a certificate.
    #[serde(skip_serializing, deserialize_with = "present")]
    pub cnf: bool,
}

impl AccessClaims {
    pub fn parse(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    /// Whether it can be used as an access token now: what holds for the old server's tokens and for
    /// ours alike.
    pub(crate) fn check_use(&self, now: u64) -> Result<(), &'static str> {
        if self.ati {
            return Err("the token is a refresh token");
        }

        // RFC 7519 §4.1.5.
        if self.nbf.is_some_and(|nbf| nbf > now) {
            return Err("the token is not valid yet");
        }
        Ok(())
    }
}

fn present<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    de::IgnoredAny::deserialize(deserializer).map(|_| true)
}
