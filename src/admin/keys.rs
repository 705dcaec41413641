//! Signing keys in the management API.

use serde_json::json;

use super::{
    access::Admin,
    input,
    input::{Object, invalid},
};
use crate::{
    context::Context,
    directory::Profile,
    error::{Error, Kind, Result},
    host::{Algorithm, KeyMaterial},
    http::Response,
    password::MAX_PASSWORD_BYTES,
    secret::Purpose,
    signing,
    signing::Change,
    state::feed_sync,
    store::NEVER,
    token::{
        keyring::{Keyring, PUBLISH_AHEAD, SigningKey, split_jwk},
        pem,
    },
};

fn respond(ctx: &Context, ring: &Keyring) -> Response {
    let describe = |key: &SigningKey| {
        let active_from = match key.active_from {
            NEVER => key.created_at,
            time => time.max(key.created_at),
        };
        json!({
            "kid": key.kid,
            "alg": key.alg,
            "state": ring.state_of(key, ctx.now()),
            "imported": key.imported,
            "pinned": ring.pinned.as_ref() == Some(&key.kid),
            "created_at": key.created_at,
            "active_from": active_from,
        })
    };
    input::page(ring.live(ctx.now()).rev().map(describe).collect(), None)
}

pub(super) async fn list(admin: &Admin<'_>) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    Ok(respond(admin.ctx, &Change::begin(admin.ctx).await?.ring))
}

pub(super) async fn change(admin: &Admin<'_>, action: &str) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request
        .allow(if matches!(action, "rotate" | "import" | "reseal") {
            "POST"
        } else {
            "DELETE"
        })?;
    let mut change = Change::begin(ctx).await?;
    let mut body = input::body(&ctx.request)?;
    let (event, target) = match action {
        "rotate" => ("key_rotated", rotate(ctx, &mut change, &mut body).await?),
        "import" => ("key_imported", import(ctx, &mut change, &mut body).await?),
        "reseal" => ("keys_resealed", reseal(ctx, &mut change)?),
        kid => ("key_withdrawn", withdraw(ctx, &mut change, kid).await?),
    };
    input::refuse_rest(&body)?;
    let ring = change
        .commit(Some(admin.event(event, &target)))
        .await
        .map_err(Error::or_start_again)?;
    feed_sync::let_change_settle(ctx).await;
    Ok(if ctx.request.method == "DELETE" {
        Response::empty(204)
    } else {
        respond(ctx, &ring)
    })
}

async fn rotate(ctx: &Context, change: &mut Change<'_>, body: &mut Object) -> Result<String> {
    let at_once = body
        .remove("now")
        .map_or(Some(false), |now| now.as_bool())
        .ok_or_else(|| invalid("now must be true or false."))?;
    change.check_secret()?;
    let wait = if at_once || change.ring.active(ctx.now()).is_none() {
        0
    } else {
        PUBLISH_AHEAD
    };
    change
        .generate(ctx.config().tokens.algorithm, ctx.now() + wait)
        .await
}

/// Needs no secret, so that keys whose secret is lost can be withdrawn one by one.
async fn withdraw(ctx: &Context, change: &mut Change<'_>, kid: &str) -> Result<String> {
    let now = ctx.now();
    change
        .ring
        .find(kid, now)
        .ok_or_else(|| Kind::NotFound.saying("There is no such key."))?;
    let was_active = change
        .ring
        .active(now)
        .is_some_and(|active| active.kid == kid);
    change.ring.withdraw(kid);
    // A retired key must not step back in.
    if was_active && change.check_secret().is_ok() {
        change.generate(ctx.config().tokens.algorithm, now).await?;
    }
    Ok(kid.to_owned())
}

fn reseal(ctx: &Context, change: &mut Change<'_>) -> Result<String> {
    change.ring.keys.retain(|key| key.expires > ctx.now());
    for key in &mut change.ring.keys {
        key.sealed = ctx.seal_text(Purpose::SigningKey, &signing::unseal(ctx, key)?)?;
    }
    Ok("all keys".to_owned())
}

async fn import(ctx: &Context, change: &mut Change<'_>, body: &mut Object) -> Result<String> {
    change.check_secret()?;
    let (alg, kid, public, private) = match (
        input::take_text(body, "pem")?,
        input::take_text(body, "hmac_secret")?,
    ) {
        (Some(text), None) => {
            let unusable = || {
                invalid(
                    "pem must be an unencrypted RSA private key of 2048 bits or more, \
                     in PKCS#8 or PKCS#1.",
                )
            };
            let jwk = ctx
                .host
                .rsa_jwk(&pem::rsa_private_key(&text).ok_or_else(unusable)?)
                .await
                .map_err(|_| unusable())?;
            let (kid, public, private) = split_jwk(&jwk)?;
            ctx.host
                .import_key(Algorithm::RS256, KeyMaterial::PrivateJwk(&private))
                .await
                .map_err(|_| unusable())?;
            (Algorithm::RS256, kid, Some(public), private)
        }
        // However short: the resource servers already hold it. The id is random, since a digest
        // would invite guessing.
        (None, Some(secret)) if (1..=MAX_PASSWORD_BYTES).contains(&secret.len()) => {
            (Algorithm::HS256, ctx.new_id()?, None, secret)
        }
        _ => {
            return Err(invalid(format!(
                "Send either pem, or an hmac_secret of 1 to {MAX_PASSWORD_BYTES} bytes."
            )));
        }
    };
    change.provide(Profile::Standard).await?;
    let sealed = ctx.seal_text(Purpose::SigningKey, &private)?;
    // Tokens from before a key's import are refused, so importing it again must not move that date.
    let earlier = change.ring.find(&kid, ctx.now());
    let created_at = earlier.map_or(ctx.now(), |key| key.created_at);
    let key = SigningKey {
        kid: kid.clone(),
        alg,
        public,
        sealed,
        imported: true,
        created_at,
        active_from: NEVER,
        expires: NEVER,
    };
    change.ring.add(key, ctx.now())?;
    change.ring.pinned = Some(kid.clone());
    Ok(kid)
}
