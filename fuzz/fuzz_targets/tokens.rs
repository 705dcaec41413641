//! A JWT as it is sent, and one that is signed here from a line of header and a line of claims.
#![no_main]

use edgewarden::{
    error::Result,
    host::{Algorithm, Crypto, KeyHandle, KeyMaterial, Pending},
    secret::{Secret, base64url, hmac_sha256},
    token::{
        AccessClaims,
        jwt::{ACCESS_TYPE, Key, Untrusted},
    },
};
use futures_util::FutureExt;
use serde_json::Value;

const SECRET: &str = "the key of the fuzz target";

/// With an HMAC key, no token may lead to the platform's cryptography.
struct Unused;

impl Crypto for Unused {
    fn generate_key(&self, _: Algorithm) -> Pending<'_, Result<String>> {
        unreachable!()
    }
    fn rsa_jwk<'a>(&'a self, _: &'a [u8]) -> Pending<'a, Result<String>> {
        unreachable!()
    }
    fn import_key<'a>(
        &'a self,
        _: Algorithm,
        _: KeyMaterial<'a>,
    ) -> Pending<'a, Result<KeyHandle>> {
        unreachable!()
    }
    fn export_spki<'a>(&'a self, _: &'a KeyHandle) -> Pending<'a, Result<Vec<u8>>> {
        unreachable!()
    }
    fn sign<'a>(&'a self, _: &'a KeyHandle, _: &'a [u8]) -> Pending<'a, Result<Vec<u8>>> {
        unreachable!()
    }
    fn verify<'a>(&'a self, _: &'a KeyHandle, _: &'a [u8], _: &'a [u8]) -> Pending<'a, bool> {
        unreachable!()
    }
}

fn verified(text: &str, algorithm: Algorithm, secret: &str) -> Option<String> {
    let token = Untrusted::parse(text).ok()?;
    assert!(!(token.is_plain() && token.has_type(ACCESS_TYPE)));
    let key = Key::Hmac(algorithm, Secret::new(secret));
    let _ = token.claimed_origin();
    let signed = token.verify(&Unused, &key).now_or_never().unwrap().ok()?;
    // Two readers see the claims, and must not find two different callers in them.
    if let (Some(quick), Ok(careful)) = (signed.access_claims(), signed.claims::<AccessClaims>()) {
        assert_eq!(format!("{quick:?}"), format!("{careful:?}"));
    }
    Some(signed.into_json())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert_eq!(
        verified(text, Algorithm::HS256, "a key that signs nothing"),
        None
    );

    let Some((header, claims)) = text.split_once('\n') else {
        return;
    };
    let signed = format!(
        "{}.{}",
        base64url(header.as_bytes()),
        base64url(claims.as_bytes())
    );
    let token = format!(
        "{signed}.{}",
        base64url(&hmac_sha256(SECRET.as_bytes(), signed.as_bytes()))
    );
    assert_eq!(verified(&token, Algorithm::HS512, SECRET), None);
    let Some(json) = verified(&token, Algorithm::HS256, SECRET) else {
        return;
    };
    assert_eq!(json, claims);
    if let Ok(header) = serde_json::from_str::<Value>(header) {
        assert!(header["alg"] == "HS256" && header["crit"].is_null());
    }
    for changed in [
        format!("{signed}."),
        format!("{token}A"),
        format!("{token}="),
        format!("{token}."),
    ] {
        assert_eq!(verified(&changed, Algorithm::HS256, SECRET), None);
    }
    if let Some(parsed) = AccessClaims::parse(claims) {
        let written = serde_json::to_string(&parsed).unwrap();
        assert_eq!(
            serde_json::to_string(&AccessClaims::parse(&written).unwrap()).unwrap(),
            written
        );
    }
});
