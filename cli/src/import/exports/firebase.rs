//! Firebase's `passwordHash`, which is in base64 whatever made it.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use edgewarden::password::PasswordHash;

use crate::import::records::placeholder::is_placeholder;

/// `None` for a placeholder, or a hash that needs no decoding.
pub fn hash(stored: &str) -> Option<Result<String, String>> {
    if is_placeholder(stored) || PasswordHash::parse(stored).is_ok() {
        return None;
    }
    let bytes = STANDARD
        .decode(stored)
        .or_else(|_| URL_SAFE.decode(stored))
        .unwrap_or_default();
    // A user who was imported into Firebase may still have a bcrypt hash.
    Some(match String::from_utf8(bytes) {
        Ok(hash) if PasswordHash::parse(&hash).is_ok() => Ok(hash),
        _ => Err(
            "passwordHash is in Firebase's own variant of scrypt, which is not supported".into(),
        ),
    })
}
