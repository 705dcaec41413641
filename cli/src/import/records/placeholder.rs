//! Knows what systems and exports store where there is no password. Hashing such a value would
//! make it a password that anyone can guess.

use base64::{Engine, engine::general_purpose::STANDARD};

use crate::import::recognise::squash;

/// Without case and separators.
#[rustfmt::skip]
const WORDS: [&str; 44] = [
    "na", "none", "null", "nil", "undefined", "empty", "blank", "unset", "notset", "unused", "notused", "disabled", "locked", "lk",
    "np", "invalid", "deleted", "removed", "hidden", "masked", "omitted", "filtered", "scrubbed", "censored", "protected",
    "external", "federated", "social", "sso", "oauth", "oauth2", "oidc", "saml", "ldap", "google", "facebook", "github",
    "nologin", "nopass", "hash", "hashed", "encrypted", "todo", "tbd",
];
#[rustfmt::skip]
const FRAGMENTS: [&str; 19] = [
    "redacted", "placeholder", "nopassword", "unusable", "notapplicable", "passwordhash", "hashedpassword", "hashedpwd",
    "hashedsecret", "encryptedpassword", "encodedpassword", "bcrypt", "dummyhash", "fakehash", "hashhere", "oauthuser",
    "oauth2user", "ssouser", "sociallogin",
];

pub fn is_placeholder(text: &str) -> bool {
    holds_as_is_or_decoded(text, |text| is_mask(text) || is_stand_in(text))
}

/// The placeholders that nobody would choose, even where passwords are stored as plain text.
pub fn is_redacted(text: &str) -> bool {
    holds_as_is_or_decoded(text, |text| {
        is_mask(text) || text.eq_ignore_ascii_case("n/a") || squash(text).contains("redacted")
    })
}

/// A client's secret is often a word such as `oauth` or `sso`, so fewer words count for it.
pub fn is_secret_placeholder(text: &str) -> bool {
    let key = squash(text);
    is_redacted(text)
        || is_template(text)
        || ["none", "null", "hidden", "masked", "unused", "removed"].contains(&key.as_str())
}

/// `GOOGLE_ONLY`, `see the vault`, `!old`: among hashes, this is a note and not a password.
pub fn is_note(text: &str) -> bool {
    let is_constant = text.contains(['_', '-']) && !text.contains(char::is_lowercase);
    is_constant || text.contains(' ') || text.starts_with(['!', '*', '#', '('])
}

/// Firebase writes its placeholder in base64, as it would a hash.
fn holds_as_is_or_decoded(text: &str, test: fn(&str) -> bool) -> bool {
    let decoded = STANDARD
        .decode(text)
        .ok()
        .and_then(|bytes| String::from_utf8(bytes).ok());
    test(text) || decoded.is_some_and(|text| text.len() >= 4 && text.is_ascii() && test(&text))
}

/// `***`, `!`, `xxxx`: one sign over and over.
fn is_mask(text: &str) -> bool {
    let mut letters = text.chars();
    let Some(first) = letters.next() else {
        return false;
    };
    (!first.is_alphanumeric() || first.eq_ignore_ascii_case(&'x'))
        && letters.all(|letter| letter == first)
}

fn is_stand_in(text: &str) -> bool {
    // Django's mark of an unusable password.
    let is_unusable = text.len() == 41 && text.starts_with('!');
    is_unusable || is_template(text) || WORDS.contains(&squash(text).as_str())
}

/// Text that says what belongs in its place.
fn is_template(text: &str) -> bool {
    let key = squash(text);
    let brackets = [
        ("<", ">"),
        ("[", "]"),
        ("{{", "}}"),
        ("%", "%"),
        ("__", "__"),
    ];
    brackets
        .iter()
        .any(|(open, close)| text.starts_with(open) && text.ends_with(close))
        || FRAGMENTS.iter().any(|fragment| key.contains(fragment))
}
