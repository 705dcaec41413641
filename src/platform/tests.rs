//! The platform layer against a real JavaScript runtime. Storage is tested end to end, in workerd.

use js_sys::Function;
use wasm_bindgen::prelude::*;
use wasm_bindgen_test::wasm_bindgen_test;

use super::{bindings::Bindings, incoming::read_request, streams::read_stream};
use crate::{
    error::Kind,
    host::{Algorithm, Crypto, Host, KeyMaterial, Object},
    token::keyring::split_jwk,
};

fn script(expression: &str) -> JsValue {
    Function::new_no_args(&format!("return {expression}"))
        .call0(&JsValue::UNDEFINED)
        .unwrap()
}

fn host(env: &str) -> Bindings {
    Bindings {
        env: script(env),
        context: JsValue::UNDEFINED,
    }
}

#[wasm_bindgen_test]
async fn each_kind_of_key_signs_what_only_its_public_half_verifies() {
    let host = host("{}");
    for algorithm in [
        Algorithm::RS256,
        Algorithm::PS384,
        Algorithm::ES256,
        Algorithm::ES512,
        Algorithm::EdDSA,
    ] {
        let (_, public, private) = split_jwk(&host.generate_key(algorithm).await.unwrap()).unwrap();
        assert!(public.get("d").is_none() && public.get("p").is_none());
        let private = host
            .import_key(algorithm, KeyMaterial::PrivateJwk(&private))
            .await
            .unwrap();
        let public = host
            .import_key(algorithm, KeyMaterial::PublicJwk(&public.to_string()))
            .await
            .unwrap();
        let from_spki = host
            .import_key(
                algorithm,
                KeyMaterial::Spki(&host.export_spki(&public).await.unwrap()),
            )
            .await
            .unwrap();
        let signature = host.sign(&private, b"text").await.unwrap();
        assert!(host.verify(&from_spki, b"text", &signature).await);
        assert!(
            !host.verify(&public, b"other", &signature).await
                && !host.verify(&public, b"text", b"").await
        );
    }
}

#[wasm_bindgen_test]
async fn a_short_rsa_key_and_a_key_of_another_type_are_refused() {
    let short = format!(
        r#"{{"kty":"RSA","e":"AQAB","n":"{}"}}"#,
        crate::secret::base64url(&[0xc5; 128])
    );
    let error = host("{}")
        .import_key(Algorithm::RS256, KeyMaterial::PublicJwk(&short))
        .await
        .err()
        .unwrap();
    assert!(error.reason().contains("2048"));
    assert!(
        host("{}")
            .import_key(Algorithm::ES256, KeyMaterial::PublicJwk(&short))
            .await
            .is_err()
    );
}

#[wasm_bindgen_test]
async fn an_endless_body_is_cut_off_at_its_limit() {
    let endless = script(
        "new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(1000)) })",
    );
    assert_eq!(
        read_stream(&endless, 4096).await.unwrap_err().kind(),
        Kind::TooLarge
    );
    assert_eq!(
        read_stream(&script("new Response('four').body"), 4)
            .await
            .unwrap(),
        b"four"
    );
}

#[wasm_bindgen_test]
fn a_request_keeps_its_unknown_method_and_its_headers() {
    let native = script("new Request('http://host/', { headers: { accept: 'text/html' } })");
    let request = read_request(
        "PROPFIND\nhttp://host/a?b\n::1\n\n\n\n\n\nBearer x".into(),
        native.unchecked_into(),
    );
    assert_eq!(
        (request.method.as_str(), request.path()),
        ("PROPFIND", "/a")
    );
    let header = |name| request.header(name).map(String::from);
    assert_eq!(
        ["authorization", "cookie", "accept"].map(header),
        [Some("Bearer x".into()), None, Some("text/html".into())]
    );
}

#[wasm_bindgen_test]
async fn a_missing_or_throwing_binding_is_an_error_and_no_panic() {
    let throwing = "{ EDGEWARDEN_DIRECTORY: { idFromName() { throw new Error('overloaded') } }, \
        EDGEWARDEN_RATE_LIMITER: {} }";
    assert!(
        host(throwing)
            .call(Object::Directory, "", true)
            .await
            .unwrap_err()
            .reason()
            .contains("overloaded")
    );
    assert_eq!(
        host("{}")
            .call(Object::Account("a"), "", false)
            .await
            .unwrap_err()
            .kind(),
        Kind::Unavailable
    );
    assert_eq!(
        host("{}").kv_get("key").await.unwrap_err().kind(),
        Kind::Unavailable
    );
    assert!(
        host("{}").cache_get("https://host/").await.is_none() && host(throwing).admits("key").await
    );
    assert!(
        !host("{ EDGEWARDEN_RATE_LIMITER: { limit: async () => ({ success: false }) } }")
            .admits("key")
            .await
    );
}

#[wasm_bindgen_test]
fn randomness_and_variables_come_from_the_runtime() {
    let host = host("{ NAME: 'value', OBJECT: {} }");
    let mut a = [0; 16];
    let mut b = [0; 16];
    host.fill_random(&mut a)
        .and(host.fill_random(&mut b))
        .unwrap();
    assert_ne!(a, b);
    assert_eq!(
        (host.var("NAME").as_deref(), host.var("OBJECT")),
        (Some("value"), None)
    );
    assert!(host.has_binding("OBJECT") && !host.has_binding("NAME"));
}
