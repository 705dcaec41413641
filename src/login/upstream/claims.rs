//! Gets a provider's claims about a person, from its ID token and its userinfo endpoint.

use serde_json::{Map, Value};

use super::{
    github,
    remote::{Endpoint, Remote, failed},
};
use crate::{
    config::Preset,
    error::Result,
    identity::mapping::{pick_list, pick_text},
    outbound,
    token::jwt::Untrusted,
};

/// The claims in which providers say whether an address is verified.
const MARKS: [&str; 3] = ["email_verified", "verified_email", "xms_edov"];

pub(super) struct Claims {
    pub values: Map<String, Value>,
    /// False if userinfo failed, so that a missing claim says nothing.
    pub is_complete: bool,
    /// When the provider last checked the person, if it says so in an ID token.
    pub auth_time: Option<u64>,
}

pub(super) async fn read(remote: &Remote<'_>, tokens: &Value, nonce: &str) -> Result<Claims> {
    if remote.provider.issuer.is_none() {
        let mut values = userinfo(remote, tokens).await?;
        if remote.provider.is(Preset::Github) {
            github::complete(remote, &authorization(tokens)?, &mut values).await?;
        }
        return Ok(Claims {
            values,
            is_complete: true,
            auth_time: None,
        });
    }
    let mut signed = id_token(remote, tokens, nonce).await?;
    let mut claims = Claims {
        values: Map::new(),
        is_complete: true,
        auth_time: seconds(&signed, "auth_time"),
    };
    // Many providers keep the name and address out of the ID token.
    if remote.url_of(Endpoint::Userinfo).await.is_ok() {
        match userinfo(remote, tokens).await {
            // OpenID Connect Core §5.3.2: the subjects must agree.
            Ok(more) if pick_text(&more, "sub") == pick_text(&signed, "sub") => {
                claims.values = more
            }
            outcome => {
                let reason = outcome
                    .as_ref()
                    .err()
                    .map_or("another subject", |it| it.reason());
                remote.ctx.log(
                    "userinfo_ignored",
                    &[("provider", &remote.provider.name), ("reason", reason)],
                );
                claims.is_complete = false;
            }
        }
    }
    // A mark belongs to the address that it came with, and the ID token's address wins.
    match (signed.get("email"), claims.values.get("email")) {
        (Some(own), other) if Some(own) != other => remove_marks(&mut claims.values),
        (None, Some(_)) if has_mark(&claims.values) => remove_marks(&mut signed),
        _ => {}
    }
    claims.values.extend(signed);
    Ok(claims)
}

fn has_mark(claims: &Map<String, Value>) -> bool {
    MARKS.iter().any(|name| claims.contains_key(*name))
}

fn remove_marks(claims: &mut Map<String, Value>) {
    claims.retain(|name, _| !MARKS.contains(&name.as_str()));
}

/// A date, which some providers write as text.
fn seconds(claims: &Map<String, Value>, name: &str) -> Option<u64> {
    let number: f64 = pick_text(claims, name)?.parse().ok()?;
    Some(number as u64)
}

fn authorization(tokens: &Value) -> Result<String> {
    match tokens.get("access_token").and_then(Value::as_str) {
        Some(token) => Ok(format!("Bearer {token}")),
        None => Err(failed("the provider gave no access token")),
    }
}

async fn userinfo(remote: &Remote<'_>, tokens: &Value) -> Result<Map<String, Value>> {
    let url = remote.url_of(Endpoint::Userinfo).await?;
    let headers = vec![("authorization", authorization(tokens)?)];
    let answer = outbound::fetch_json(remote.ctx, &url, headers, None).await?;
    Ok(answer.as_object().cloned().unwrap_or_default())
}

/// OpenID Connect Core §3.1.3.7.
async fn id_token(remote: &Remote<'_>, tokens: &Value, nonce: &str) -> Result<Map<String, Value>> {
    let Remote { ctx, provider, .. } = remote;
    let text = tokens.get("id_token").and_then(Value::as_str);
    let token = Untrusted::parse(text.ok_or_else(|| failed("the provider gave no ID token"))?)?;
    let keys = remote.publisher().keys(ctx, token.kid()).await?;
    let claims: Map<String, Value> = token.verify_any(&*ctx.host, &keys).await?.claims()?;
    let is = |name: &str, expected: &str| claims.get(name).is_some_and(|value| value == expected);

    let tenant = pick_text(&claims, "tid").unwrap_or_default();
    let issuer = remote.publisher().published(ctx).await?.issuer_of(&tenant);
    // Google may leave the scheme out.
    let is_google_s =
        provider.is(Preset::Google) && is("iss", issuer.trim_start_matches("https://"));
    let client_id = &provider.client_id;
    let audience = pick_list(&claims, "aud", &[]).unwrap_or_default();
    let checks = [
        (is("iss", &issuer) || is_google_s, "issuer"),
        (audience.contains(client_id), "audience"),
        (
            !claims.contains_key("azp") || is("azp", client_id),
            "authorized party",
        ),
        (is("nonce", nonce), "nonce"),
        (
            seconds(&claims, "exp").is_some_and(|exp| exp > ctx.now()),
            "expiry",
        ),
    ];
    match checks.iter().find(|(holds, _)| !holds) {
        Some((_, what)) => Err(failed(format!("the ID token's {what} is wrong"))),
        None => Ok(claims),
    }
}
