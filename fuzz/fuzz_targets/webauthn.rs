//! Attestation objects, authenticator data, client data and signatures, as a browser posts them.

#![no_main]

use edgewarden::webauthn::{AuthenticatorData, ClientData, es256_signature};
use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| {
    for data in [
        AuthenticatorData::of_attestation(bytes),
        AuthenticatorData::parse(bytes),
    ] {
        if let Some(credential) = data.and_then(|data| data.new_credential()) {
            assert!(!credential.id.is_empty() && credential.jwk.to_string().len() < 2048);
        }
    }
    assert!(es256_signature(bytes).is_none_or(|raw| raw.len() == 64));
    drop(ClientData::parse(bytes));
});
