//! Writes Keycloak's password credentials in the notations that the server stores.

use edgewarden::password::PasswordHash;
use serde_json::{Value, json};

use super::model::Credential;
use crate::import::records::placeholder::is_redacted;

/// Marks a secret as plain text, unless it only stands for one: an export from the console has
/// asterisks, and a hand-written file may name a variable.
pub fn plain(text: &str) -> String {
    if is_redacted(text) || text.contains("${") || text.starts_with("$(") {
        "***".into()
    } else {
        format!("{{noop}}{text}")
    }
}

pub fn stored(credential: &Credential) -> Result<String, String> {
    let parse = |text: &Option<String>| serde_json::from_str::<Value>(text.as_deref()?).ok();
    let (secret, data) = match (
        parse(&credential.secret_data),
        parse(&credential.credential_data),
        &credential.value,
    ) {
        (Some(secret), Some(data), _) => (secret, data),
        (None, None, Some(text)) => return Ok(plain(text)),
        _ => (
            json!({ "value": credential.hashed_salted_value, "salt": credential.salt }),
            json!({ "algorithm": credential.algorithm, "hashIterations": credential.hash_iterations }),
        ),
    };
    let text = |object: &Value, path: &str| {
        object
            .pointer(path)
            .and_then(Value::as_str)
            .unwrap_or_default()
            .to_string()
    };
    let (key, salt) = (text(&secret, "/value"), text(&secret, "/salt"));
    let rounds = data
        .get("hashIterations")
        .and_then(Value::as_i64)
        .unwrap_or_default();
    let parameter = |name: &str| text(&data, &format!("/additionalParameters/{name}/0"));
    let stored = match text(&data, "/algorithm").as_str() {
        algorithm @ ("pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512") => {
            format!("${algorithm}$i={rounds}${salt}${key}")
        }
        "argon2" => format!(
            "$argon2{}$v={}$m={},t={rounds},p={}${salt}${key}",
            parameter("type"),
            if parameter("version") == "1.0" {
                16
            } else {
                19
            },
            parameter("memory"),
            parameter("parallelism")
        ),
        "bcrypt" => key,
        other => {
            return Err(format!(
                "the algorithm {other:.40?} of its credential is not supported"
            ));
        }
    };
    match PasswordHash::parse(&stored) {
        Ok(_) => Ok(stored),
        Err(error) => Err(format!("in its credential, {error}")),
    }
}
