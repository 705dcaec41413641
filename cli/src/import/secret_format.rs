//! The names by which an operator says how bare passwords and secrets were stored.

use std::str::FromStr;

use base64::{Engine, engine::general_purpose::STANDARD};
use edgewarden::password::{HashError, PasswordHash};

use super::recognise::squash;

pub const DIGESTS: [&str; 5] = ["MD5", "SHA-1", "SHA-256", "SHA-384", "SHA-512"];

/// What the operator says that values with no prefix are.
#[derive(Clone, Debug)]
pub enum SecretFormat {
    Plain,
    /// A digest as Shiro makes it, by Java's name.
    Digest(&'static str),
    /// The output of one of Spring's encoders, by its `{id}`.
    Spring(String),
}

impl FromStr for SecretFormat {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.starts_with('{') {
            let is_known = !matches!(
                PasswordHash::parse(text),
                Err(HashError::UnknownFormat(_) | HashError::Unlabelled)
            );
            return if is_known {
                Ok(Self::Spring(text.into()))
            } else {
                Err("not the id of one of Spring's encoders")
            };
        }
        let digest = digest_named(text).map(Self::Digest);
        digest.or((text == "plain").then_some(Self::Plain)).ok_or(
            "expected plain, md5, sha1, sha256, sha384, sha512 or a Spring id such as {pbkdf2}",
        )
    }
}

/// Java's name for a digest, however it is spelt.
pub fn digest_named(text: &str) -> Option<&'static str> {
    DIGESTS
        .into_iter()
        .find(|name| squash(name) == squash(text))
}

/// What became of a password before it was salted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prehash {
    /// It was replaced so many times by the hex of the outer digest.
    Rounds(u32),
    /// It was replaced once by the hex of this digest.
    Digest(&'static str),
}

impl FromStr for Prehash {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match (text.parse(), digest_named(text)) {
            (Ok(rounds), _) => Ok(Self::Rounds(rounds)),
            (_, Some(digest)) => Ok(Self::Digest(digest)),
            _ => Err("expected a number, md5, sha1, sha256, sha384 or sha512"),
        }
    }
}

/// How a bare digest was made.
#[derive(Clone, Copy)]
pub struct DigestRecipe<'a> {
    pub algorithm: &'a str,
    pub iterations: u32,
    pub prehash: Prehash,
    pub salt_after: bool,
}

impl DigestRecipe<'_> {
    /// The digest as the server stores it.
    pub fn hash(self, salt: &[u8], digest: &[u8]) -> Result<PasswordHash, HashError> {
        let Self {
            algorithm,
            iterations,
            ..
        } = self;
        let (inner, rounds) = match self.prehash {
            Prehash::Rounds(rounds) => (algorithm, rounds),
            Prehash::Digest(inner) => (inner, 1),
        };
        let tail = format!("{}${}", STANDARD.encode(salt), hex::encode(digest));
        // The first release reads `{shiro}`, so that is written wherever it will do.
        if inner == algorithm && !self.salt_after {
            return PasswordHash::parse(&format!(
                "{{shiro}}{algorithm}${iterations}${rounds}${tail}"
            ));
        }
        let order = if self.salt_after { "last" } else { "first" };
        PasswordHash::parse(&format!(
            "{{digest}}{algorithm}${iterations}${inner}${rounds}${order}${tail}"
        ))
    }
}
