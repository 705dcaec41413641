//! Redeems a provider's code (RFC 6749 §4.1.3).

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use super::remote::{Endpoint, Remote, failed};
use crate::{
    config::{ProviderKey, ProviderSecret},
    error::{Kind, Result},
    host::{Algorithm, KeyMaterial},
    http,
    limits::MINUTE,
    outbound,
    token::{
        jwt::{Key, PLAIN_TYPE, Signer},
        pem,
    },
};

pub(super) async fn redeem(remote: &Remote<'_>, code: &str, verifier: &str) -> Result<Value> {
    let Remote { ctx, provider, .. } = remote;
    let client_id = provider.client_id.as_str();
    let mut form = vec![
        ("grant_type", "authorization_code".to_owned()),
        ("code", code.to_owned()),
        ("redirect_uri", remote.redirect_uri()),
        ("code_verifier", verifier.to_owned()),
    ];
    let mut headers = vec![(
        "content-type",
        "application/x-www-form-urlencoded".to_owned(),
    )];
    match &provider.secret {
        ProviderSecret::None => {}
        ProviderSecret::Basic(name) => {
            // RFC 6749 §2.3.1: both parts are form-encoded.
            let secret = outbound::named_secret(ctx, name)?;
            let pair = http::encode([(client_id, secret.as_str())]).replacen('=', ":", 1);
            headers.push((
                "authorization",
                format!("Basic {}", BASE64_STANDARD.encode(pair)),
            ));
        }
        ProviderSecret::Form(name) => {
            form.push(("client_secret", outbound::named_secret(ctx, name)?))
        }
        ProviderSecret::Signed(key) => {
            form.push(("client_secret", signed_secret(remote, key).await?))
        }
    }
    if !matches!(provider.secret, ProviderSecret::Basic(_)) {
        form.push(("client_id", client_id.to_owned()));
    }
    let body = http::encode(form.iter().map(|(name, value)| (*name, value.as_str())));
    let url = remote.url_of(Endpoint::Token).await?;
    let reply = outbound::fetch(ctx, &url, headers, Some(body)).await?;
    // GitHub sends its errors with the status 200.
    let answer: Value = serde_json::from_slice(&reply.body).unwrap_or_default();
    if let Some(error) = answer.get("error").and_then(Value::as_str) {
        return Err(failed(format!(
            "the provider's token endpoint answered {error:.100}"
        )));
    }
    outbound::json_of(&reply, "the provider's token endpoint")
}

async fn signed_secret(remote: &Remote<'_>, key: &ProviderKey) -> Result<String> {
    let Remote { ctx, provider, .. } = remote;
    let not_a_key = || {
        Kind::Misconfigured.because(format!(
            "the secret {} is not the text of a .p8 key",
            key.private_key
        ))
    };
    // Some ways of setting a secret leave its line breaks escaped.
    let text = outbound::named_secret(ctx, &key.private_key)?.replace("\\n", "\n");
    let der = pem::decode(&text, "PRIVATE KEY").ok_or_else(not_a_key)?;
    let imported = ctx
        .host
        .import_key(Algorithm::ES256, KeyMaterial::Pkcs8(&der));
    let expires = ctx.now() + 5 * MINUTE;
    let signer = Signer {
        kid: key.key_id.clone(),
        key: Key::Asymmetric(Algorithm::ES256, imported.await.map_err(|_| not_a_key())?),
        expires,
    };
    let claims = json!({
        "iss": key.team_id,
        "sub": provider.client_id,
        "aud": provider.issuer,
        "iat": ctx.now(),
        "exp": expires,
    });
    signer
        .sign(&*ctx.host, PLAIN_TYPE, &claims.to_string())
        .await
}
