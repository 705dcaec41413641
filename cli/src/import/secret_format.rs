//! The names by which an operator says how bare passwords and secrets were stored.

use std::str::FromStr;

use edgewarden::password::{HashError, PasswordHash};

use super::recognise::squash;

const DIGESTS: [&str; 5] = ["MD5", "SHA-1", "SHA-256", "SHA-384", "SHA-512"];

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
        let digest = DIGESTS
            .into_iter()
            .find(|name| squash(name) == squash(text))
            .map(Self::Digest);
        digest.or((text == "plain").then_some(Self::Plain)).ok_or(
            "expected plain, md5, sha1, sha256, sha384, sha512 or a Spring id such as {pbkdf2}",
        )
    }
}
