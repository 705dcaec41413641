//! Password hashes: Argon2id for new passwords, and the formats of Spring Security, Apache Shiro,
//! Keycloak and Auth0 for imported ones.

mod bounds;
mod formats;
mod recipe;
#[cfg(test)]
#[cfg(not(target_arch = "wasm32"))]
mod tests;

use std::fmt;

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use serde::{Deserialize, Serialize, Serializer};
use subtle::ConstantTimeEq;

pub use bounds::{
    HashError, MAX_BCRYPT_COST, MAX_DIGEST_ROUNDS, MAX_HASH_BYTES, MAX_MEMORY_KIB,
    MAX_PASSWORD_BYTES, MAX_PBKDF2_ROUNDS, MAX_WORK_KIB,
};
use formats::Parts;
use recipe::{CURRENT, CURRENT_MEMORY_KIB, CURRENT_PASSES};

const CURRENT_OUTPUT_BYTES: usize = 32;

/// A stored hash in a known format, at a cost that a Worker can pay.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct PasswordHash {
    stored: String,
    // Boxed, because the records that hold a hash are moved far more often than it is checked.
    parts: Box<Parts>,
}

impl PasswordHash {
    /// Hashes a password with Argon2id. The salt must be random.
    pub fn create(password: &str, salt: [u8; 16]) -> Result<Self, HashError> {
        if password.len() > MAX_PASSWORD_BYTES {
            return Err(HashError::PasswordTooLong);
        }
        let output = CURRENT
            .derive(password.as_bytes(), &salt, CURRENT_OUTPUT_BYTES)
            .ok_or(HashError::Malformed("parameters that Argon2 allows"))?;
        let (salt, output) = (STANDARD_NO_PAD.encode(salt), STANDARD_NO_PAD.encode(output));
        Self::parse(&format!(
            "$argon2id$v=19$m={CURRENT_MEMORY_KIB},t={CURRENT_PASSES},p=1${salt}${output}"
        ))
    }

    /// Reads a stored hash, without running it.
    pub fn parse(stored: &str) -> Result<Self, HashError> {
        if stored.len() > MAX_HASH_BYTES {
            return Err(HashError::HashTooLong);
        }
        let parts = formats::read(stored)?;
        parts.recipe.check_cost(parts.output.len())?;
        Ok(Self {
            stored: stored.to_owned(),
            parts: Box::new(parts),
        })
    }

    pub fn as_str(&self) -> &str {
        &self.stored
    }

    /// Checks a password, comparing in constant time.
    pub fn verify(&self, password: &str) -> bool {
        if password.len() > MAX_PASSWORD_BYTES {
            return false;
        }
        let correct = self.matches(password);
        // A quick refusal would show that the name exists, and that its hash is a weak one.
        if !correct && self.parts.recipe.is_cheap() {
            spend_a_check(password);
        }
        correct
    }

    /// Like `verify`, but its time shows how cheap the hash is. It is for trying many recipes
    /// offline, never for a sign-in.
    pub fn matches(&self, password: &str) -> bool {
        if password.len() > MAX_PASSWORD_BYTES {
            return false;
        }
        let Parts {
            recipe,
            salt,
            output,
        } = &*self.parts;
        let derived = recipe.derive(password.as_bytes(), salt, output.len());
        derived.is_some_and(|derived| derived.ct_eq(output).into())
    }

    /// False for a hash that should be replaced at the next good sign-in. A costlier Argon2 is
    /// replaced too, so that all accounts come to take the same time and memory.
    pub fn is_current(&self) -> bool {
        self.parts.recipe == CURRENT && self.parts.output.len() == CURRENT_OUTPUT_BYTES
    }

    /// The algorithm's name, for display.
    pub fn scheme(&self) -> &'static str {
        self.parts.recipe.name()
    }
}

/// Takes as long as checking a current hash, so that an unknown name is refused no sooner than a
/// wrong password.
pub fn spend_a_check(password: &str) {
    if password.len() <= MAX_PASSWORD_BYTES {
        std::hint::black_box(CURRENT.derive(password.as_bytes(), &[0; 16], CURRENT_OUTPUT_BYTES));
    }
}

impl PartialEq for PasswordHash {
    fn eq(&self, other: &Self) -> bool {
        self.stored.as_bytes().ct_eq(other.stored.as_bytes()).into()
    }
}

impl Eq for PasswordHash {}

impl fmt::Debug for PasswordHash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "PasswordHash({}, redacted)", self.scheme())
    }
}

impl TryFrom<String> for PasswordHash {
    type Error = HashError;

    fn try_from(stored: String) -> Result<Self, HashError> {
        Self::parse(&stored)
    }
}

impl Serialize for PasswordHash {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.stored)
    }
}
