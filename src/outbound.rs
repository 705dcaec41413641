//! Calls to other servers: the operator's own services, and issuers' documents.

use serde_json::Value;

use crate::{
    config::Service,
    context::Context,
    error::{Kind, Result},
    host::{Outbound, Reply},
    secret::hmac_sha256,
};

const DOCUMENT_TIMEOUT: u64 = 5;

/// A secret that the configuration names. Its presence was checked when the isolate started.
pub(crate) fn named_secret(ctx: &Context, name: &str) -> Result<String> {
    ctx.host
        .var(name)
        .ok_or_else(|| Kind::Misconfigured.saying(format!("The secret {name} is missing.")))
}

/// Posts JSON, signed together with the time if the service has a secret.
pub(crate) async fn post(ctx: &Context, service: &Service, body: &Value) -> Result<Reply> {
    let body = body.to_string();
    let mut headers = vec![
        ("content-type", "application/json".to_owned()),
        ("x-request-id", ctx.id.clone()),
    ];
    if let Some(name) = &service.secret {
        let now = ctx.now();
        let signature = hmac_sha256(
            named_secret(ctx, name)?.as_bytes(),
            format!("{now}.{body}").as_bytes(),
        );
        headers.push((
            "x-edgewarden-signature",
            format!("t={now},v1={}", hex::encode(signature)),
        ));
    }
    let request = Outbound {
        url: &service.url,
        service: service.binding.as_deref(),
        headers,
        body: Some(body),
        timeout_seconds: service.timeout,
    };
    send(ctx, request).await
}

/// Fetches a JSON object from another party, by POST if there is a body.
pub(crate) async fn fetch_json(
    ctx: &Context,
    url: &str,
    headers: Vec<(&'static str, String)>,
    body: Option<String>,
) -> Result<Value> {
    let reply = fetch(ctx, url, headers, body).await?;
    json_of(&reply, url.split('?').next().unwrap_or_default())
}

/// The same, for a caller that reads the reply itself.
pub(crate) async fn fetch(
    ctx: &Context,
    url: &str,
    mut headers: Vec<(&'static str, String)>,
    body: Option<String>,
) -> Result<Reply> {
    headers.extend([
        ("accept", "application/json".to_owned()),
        ("user-agent", "Edgewarden".to_owned()),
    ]);
    let request = Outbound {
        url,
        service: None,
        headers,
        body,
        timeout_seconds: DOCUMENT_TIMEOUT,
    };
    send(ctx, request).await
}

pub(crate) fn json_of(reply: &Reply, from: &str) -> Result<Value> {
    let object = serde_json::from_str(&String::from_utf8_lossy(&reply.body))
        .ok()
        .filter(|value: &Value| reply.status == 200 && value.is_object());
    object.ok_or_else(|| {
        Kind::Unavailable.because(format!(
            "{from} answered {} where 200 and a JSON object were expected",
            reply.status
        ))
    })
}

async fn send(ctx: &Context, request: Outbound<'_>) -> Result<Reply> {
    // Whatever is posted may spend a code at the other end.
    if request.body.is_some() {
        ctx.count_one_time_step();
    }
    ctx.host.fetch(request).await
}
