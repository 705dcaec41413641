//! Auth0's `custom_password_hash` and user ids.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use edgewarden::password::PasswordHash;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::import::secret_format::{DigestRecipe, Prehash, digest_named};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct CustomHash {
    algorithm: String,
    hash: Bytes,
    salt: Option<Bytes>,
    password: Option<Bytes>,
    cost: Option<u32>,
    block_size: Option<u8>,
    parallelization: Option<u8>,
}

#[derive(Deserialize)]
struct Bytes {
    #[serde(default)]
    value: String,
    encoding: Option<String>,
    position: Option<String>,
}

impl Bytes {
    fn decode(&self) -> Result<Vec<u8>, String> {
        let bytes = match self.encoding.as_deref() {
            None | Some("utf8") => Some(self.value.clone().into_bytes()),
            Some("hex") => hex::decode(&self.value).ok(),
            // Auth0 takes either alphabet, with or without padding.
            Some("base64") => {
                let text = self
                    .value
                    .trim_end_matches('=')
                    .replace('-', "+")
                    .replace('_', "/");
                STANDARD_NO_PAD.decode(text).ok()
            }
            Some(_) => None,
        };
        bytes.ok_or_else(|| {
            "a value is not in the utf8, hex or base64 that its encoding names".into()
        })
    }
}

/// The hash as the server stores it.
pub fn hash(text: &str) -> Result<String, String> {
    let custom: CustomHash = serde_json::from_str(text)
        .map_err(|_| "it is not an object with an algorithm and a hash's value")?;
    let encoding = custom
        .password
        .as_ref()
        .and_then(|password| password.encoding.as_deref());
    if !matches!(encoding, None | Some("utf8" | "ascii")) {
        return Err("only passwords in UTF-8 are supported".into());
    }
    let salt = custom
        .salt
        .as_ref()
        .map(Bytes::decode)
        .transpose()?
        .unwrap_or_default();
    let parsed = match custom.algorithm.as_str() {
        "bcrypt" | "argon2" | "pbkdf2" | "ldap" if salt.is_empty() => {
            PasswordHash::parse(&custom.hash.value)
        }
        "scrypt" => PasswordHash::parse(&scrypt(&custom, &salt)?),
        name => {
            let algorithm = if name == "md4" {
                Some("MD4")
            } else {
                digest_named(name)
            };
            let position = custom
                .salt
                .as_ref()
                .and_then(|salt| salt.position.as_deref());
            let recipe = DigestRecipe {
                algorithm: algorithm
                    .ok_or_else(|| format!("{name:.20} is not supported in this form"))?,
                iterations: 1,
                prehash: Prehash::Rounds(0),
                salt_after: position == Some("suffix"),
            };
            recipe.hash(&salt, &custom.hash.decode()?)
        }
    };
    parsed
        .map(|hash| hash.as_str().into())
        .map_err(|error| error.to_string())
}

/// In the notation of Spring's encoder, with Auth0's defaults.
fn scrypt(custom: &CustomHash, salt: &[u8]) -> Result<String, String> {
    let cost = custom.cost.unwrap_or(16_384);
    if !cost.is_power_of_two() {
        return Err("scrypt's cost is not a power of two".into());
    }
    Ok(format!(
        "{{scrypt}}${:x}{:02x}{:02x}${}${}",
        cost.trailing_zeros(),
        custom.block_size.unwrap_or(8),
        custom.parallelization.unwrap_or(1),
        STANDARD.encode(salt),
        STANDARD.encode(custom.hash.decode()?)
    ))
}

pub fn is_user_id(id: &str) -> bool {
    id.starts_with("auth0|") || id.starts_with("google-oauth2|")
}

/// The identity in an id such as `github|583231` or `samlp|connection|subject`.
pub fn identity(user_id: &str) -> Option<Value> {
    let (provider, rest) = user_id.split_once('|')?;
    Some(match rest.split_once('|') {
        Some((connection, subject)) => {
            json!({ "provider": provider, "connection": connection, "user_id": subject })
        }
        None => json!({ "provider": provider, "user_id": rest }),
    })
}
