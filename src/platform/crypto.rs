//! Asymmetric signatures by the runtime's WebCrypto, which is several times quicker than Wasm and
//! keeps RSA private keys out of it.

use std::rc::Rc;

use js_sys::{Array, JSON, Promise, Uint8Array};
use wasm_bindgen::prelude::*;

use super::{
    bindings::Bindings,
    interop::{awaited, failure, get, scope},
    tasks::settle,
};
use crate::{
    error::{Kind, Result},
    host::{Algorithm, Crypto, KeyHandle, KeyMaterial, Pending},
};

// These two are on the path of a request, so they are bound directly. Both copy their bytes before
// they return.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = ["crypto", "subtle"], catch)]
    fn sign(
        algorithm: &JsValue,
        key: &JsValue,
        data: &[u8],
    ) -> std::result::Result<Promise, JsValue>;

    #[wasm_bindgen(js_namespace = ["crypto", "subtle"], catch)]
    fn verify(
        algorithm: &JsValue,
        key: &JsValue,
        signature: &[u8],
        data: &[u8],
    ) -> std::result::Result<Promise, JsValue>;
}

struct WebKey {
    key: JsValue,
    /// How it signs and verifies.
    algorithm: JsValue,
}

fn parse(json: &str) -> Result<JsValue> {
    // The parser's message could quote a private key.
    JSON::parse(json).map_err(|_| Kind::Unavailable.because("a key is not JSON"))
}

/// The parameters for importing a key, and those for using it.
fn parameters(algorithm: Algorithm) -> Result<(JsValue, JsValue)> {
    use Algorithm::*;
    let bits = match algorithm {
        RS384 | PS384 | ES384 => 384,
        RS512 | PS512 | ES512 => 512,
        _ => 256,
    };
    let rsa =
        |name: &str| format!(r#"{{"name":"{name}","hash":"SHA-{bits}","modulusLength":2048}}"#);
    let (importing, using) = match algorithm {
        RS256 | RS384 | RS512 => (
            rsa("RSASSA-PKCS1-v1_5"),
            r#""RSASSA-PKCS1-v1_5""#.to_owned(),
        ),
        PS256 | PS384 | PS512 => (
            rsa("RSA-PSS"),
            format!(r#"{{"name":"RSA-PSS","saltLength":{}}}"#, bits / 8),
        ),
        ES256 | ES384 | ES512 => (
            format!(
                r#"{{"name":"ECDSA","namedCurve":"P-{}"}}"#,
                if bits == 512 { 521 } else { bits }
            ),
            format!(r#"{{"name":"ECDSA","hash":"SHA-{bits}"}}"#),
        ),
        EdDSA => (
            r#"{"name":"Ed25519"}"#.to_owned(),
            r#""Ed25519""#.to_owned(),
        ),
        HS256 | HS384 | HS512 => return Err(Kind::Unavailable.because("HMAC has no key pair")),
    };
    Ok((parse(&importing)?, parse(&using)?))
}

fn subtle() -> Result<web_sys::SubtleCrypto> {
    let crypto = scope()
        .crypto()
        .map_err(|thrown| failure("WebCrypto", &thrown))?;
    Ok(crypto.subtle())
}

async fn export(format: &str, key: &JsValue) -> Result<JsValue> {
    awaited(
        "exportKey",
        subtle()?.export_key(format, key.unchecked_ref()),
    )
    .await
}

async fn import(
    format: &str,
    material: &JsValue,
    algorithm: &JsValue,
    extractable: bool,
    usage: &str,
) -> Result<JsValue> {
    let usages = Array::of1(&usage.into());
    let started = subtle()?.import_key_with_object(
        format,
        material.unchecked_ref(),
        algorithm.unchecked_ref(),
        extractable,
        &usages,
    );
    awaited("importKey", started).await
}

async fn export_jwk(key: &JsValue) -> Result<String> {
    let jwk = export("jwk", key).await?;
    JSON::stringify(&jwk)
        .map(String::from)
        .map_err(|thrown| failure("writing a JWK", &thrown))
}

fn web_key(handle: &KeyHandle) -> Result<&WebKey> {
    handle
        .0
        .downcast_ref()
        .ok_or_else(|| Kind::Unavailable.because("the key is not the runtime's"))
}

impl Crypto for Bindings {
    fn generate_key(&self, algorithm: Algorithm) -> Pending<'_, Result<String>> {
        Box::pin(async move {
            let (making, _) = parameters(algorithm)?;
            js_sys::Reflect::set(
                &making,
                &"publicExponent".into(),
                &Uint8Array::from([1, 0, 1].as_slice()),
            )
            .ok();
            let usages = Array::of2(&"sign".into(), &"verify".into());
            let started = subtle()?.generate_key_with_object(making.unchecked_ref(), true, &usages);
            let pair: JsValue = awaited("generateKey", started).await?;
            export_jwk(&get(&pair, "privateKey")).await
        })
    }

    fn rsa_jwk<'a>(&'a self, pkcs8: &'a [u8]) -> Pending<'a, Result<String>> {
        Box::pin(async move {
            export_jwk(
                &import(
                    "pkcs8",
                    &Uint8Array::from(pkcs8),
                    &parameters(Algorithm::RS256)?.0,
                    true,
                    "sign",
                )
                .await?,
            )
            .await
        })
    }

    fn import_key<'a>(
        &'a self,
        algorithm: Algorithm,
        material: KeyMaterial<'a>,
    ) -> Pending<'a, Result<KeyHandle>> {
        Box::pin(async move {
            let (importing, algorithm) = parameters(algorithm)?;
            let key = match material {
                KeyMaterial::PublicJwk(jwk) => {
                    import("jwk", &parse(jwk)?, &importing, true, "verify").await?
                }
                KeyMaterial::PrivateJwk(jwk) => {
                    import("jwk", &parse(jwk)?, &importing, false, "sign").await?
                }
                KeyMaterial::Pkcs8(der) => {
                    import("pkcs8", &Uint8Array::from(der), &importing, false, "sign").await?
                }
                KeyMaterial::Spki(der) => {
                    import("spki", &Uint8Array::from(der), &importing, true, "verify").await?
                }
            };
            // RFC 7518 §3.3.
            if get(&get(&key, "algorithm"), "modulusLength")
                .as_f64()
                .is_some_and(|bits| bits < 2048.0)
            {
                return Err(Kind::Unavailable.because("the RSA key has fewer than 2048 bits"));
            }
            Ok(KeyHandle(Rc::new(WebKey { key, algorithm })))
        })
    }

    fn export_spki<'a>(&'a self, key: &'a KeyHandle) -> Pending<'a, Result<Vec<u8>>> {
        Box::pin(
            async move { Ok(Uint8Array::new(&export("spki", &web_key(key)?.key).await?).to_vec()) },
        )
    }

    fn sign<'a>(&'a self, key: &'a KeyHandle, data: &'a [u8]) -> Pending<'a, Result<Vec<u8>>> {
        Box::pin(async move {
            let WebKey { key, algorithm } = web_key(key)?;
            let signed = async { settle(sign(algorithm, key, data)?).await };
            signed
                .await
                .map(|signature| Uint8Array::new(&signature).to_vec())
                .map_err(|thrown| failure("signing", &thrown))
        })
    }

    fn verify<'a>(
        &'a self,
        key: &'a KeyHandle,
        data: &'a [u8],
        signature: &'a [u8],
    ) -> Pending<'a, bool> {
        Box::pin(async move {
            let started = web_key(key)
                .ok()
                .and_then(|WebKey { key, algorithm }| verify(algorithm, key, signature, data).ok());
            let Some(started) = started else { return false };
            settle(started)
                .await
                .is_ok_and(|verdict| verdict.as_bool() == Some(true))
        })
    }
}
