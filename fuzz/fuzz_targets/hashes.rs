//! A stored password hash: it is kept as it was written, is never shown, and lets no other password
//! in.
#![no_main]

use edgewarden::{
    password::{MAX_HASH_BYTES, PasswordHash},
    secret::sha256,
};

/// Whether every cost that the text names is small. PBKDF2's is fixed, and large.
fn is_cheap(hash: &PasswordHash) -> bool {
    let text = hash.as_str();
    let mut costs = text
        .split(['$', ',', '='])
        .filter_map(|field| field.parse::<u64>().ok());
    match hash.scheme() {
        "pbkdf2" => false,
        "bcrypt" => text.contains("$04$"),
        "scrypt" => text
            .split('$')
            .nth(1)
            .is_some_and(|packed| packed.len() <= 5 && packed < "7"),
        _ => costs.all(|cost| cost <= 64),
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let hash = match PasswordHash::parse(text) {
        Ok(hash) => hash,
        // What is refused may be a password.
        Err(error) => return assert!(text.len() < 100 || !error.to_string().contains(text)),
    };
    assert!(text.len() <= MAX_HASH_BYTES && hash.as_str() == text);
    assert!(!format!("{hash:?}").contains(text));
    assert!(!hash.is_current() || hash.scheme() == "argon2id");
    assert_eq!(
        serde_json::from_str::<PasswordHash>(&serde_json::to_string(&hash).unwrap()).unwrap(),
        hash
    );
    // Even a cheap hash spends a full Argon2 on a wrong password, so about one in a thousand is
    // run.
    if is_cheap(&hash) && matches!(sha256(text.as_bytes()), [0, 0..64, ..]) {
        assert!(!hash.verify("the password of no seed"));
    }
});
