//! Looking into things: tokens, audit events and the gateway's decisions.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::Admin,
    input,
    input::{Paging, invalid},
    real_caller,
};
use crate::{
    context::Context,
    directory::{audit::ListEvents, object::LongestTtl},
    error::{Error, Result},
    feed::{Topic, log::Revocation},
    gateway::{
        credentials::TokenHolder,
        explain::{Case, explain_for},
    },
    http::Response,
    limits,
    oauth::{introspect, revoke},
    signing,
    state::{changes, directory_call, feed_sync},
};

pub(super) async fn inspect(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let mut body = input::body(&ctx.request)?;
    let token =
        input::take_text(&mut body, "token")?.ok_or_else(|| invalid("token is missing."))?;
    input::refuse_rest(&body)?;
    feed_sync::catch_up(ctx).await?;
    match introspect::describe(ctx, &token, None).await {
        Err(error) if error.kind().is_fault() => Err(error),
        described => {
            let inactive = |error: Error| json!({ "active": false, "reason": error.reason() });
            Ok(Response::json(
                200,
                &described.map_or_else(inactive, Value::Object),
            ))
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Ids {
    ids: Vec<String>,
    expires_at: u64,
}

pub(super) async fn revoke(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let mut body = input::body(&ctx.request)?;
    let target = if let Some(token) = input::take_text(&mut body, "token")? {
        input::refuse_rest(&body)?;
        revoke::revoke(ctx, &token, None).await?;
        "one token".to_owned()
    } else {
        let Ids { ids, expires_at } = input::typed(&body)?;
        if ids.len() > limits::REVOCATIONS_PER_CALL || expires_at <= ctx.now() {
            return Err(invalid(format!(
                "Send at most {} ids, and an expires_at in the future.",
                limits::REVOCATIONS_PER_CALL
            )));
        }
        revoke_ids(ctx, &ids, expires_at).await?;
        format!("{} tokens by id", ids.len())
    };
    admin.record("tokens_revoked", &target).await?;
    Ok(Response::empty(204))
}

/// `expires_at` is the caller's guess, so the revocations last at least as long as any token can.
async fn revoke_ids(ctx: &Context, ids: &[String], expires_at: u64) -> Result<()> {
    let longest_ttl = directory_call::send(ctx, &LongestTtl).await?;
    let until = expires_at
        .min(ctx.now() + limits::REFRESH_TTL)
        .max(ctx.now() + longest_ttl);
    let ring = signing::keyring(ctx).await?;
    let has_imported_key = ring.is_some_and(|ring| ring.keys.iter().any(|key| key.imported));
    let lasting = has_imported_key || ctx.config().spring.accept_legacy_until.is_some();
    let revocations = ids.iter().map(|id| Revocation::One {
        topic: Topic::token(id),
        until,
        owner: None,
        lasting,
    });
    changes::revoke(ctx, revocations.collect()).await?;
    Ok(())
}

pub(super) async fn audit(admin: &Admin<'_>) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    let Paging { after, limit, .. } = Paging::of(&admin.ctx.request)?;
    let mut events = directory_call::send(
        admin.ctx,
        &ListEvents {
            after,
            limit: limit + 1,
        },
    )
    .await?;
    let mut next = None;
    if events.len() > limit {
        events.truncate(limit);
        next = events.last().map(|event| event.id.clone());
    }
    Ok(input::page(json!(events), next))
}

pub(super) async fn explain(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    let config = admin.ctx.config();
    ctx.request.allow("POST")?;
    let mut body = input::body(&ctx.request)?;
    let token = input::take_text(&mut body, "token")?;
    let roles = real_caller::take_roles(&mut body)?;
    let case: Case = input::typed(&body)?;
    let request = case.request(ctx.issuer())?;
    let Some(token) = token else {
        return Ok(Response::json(
            200,
            &real_caller::explain(ctx, &request, &case, &roles).await?,
        ));
    };
    if case.identity.is_some() {
        return Err(invalid("Send a token or an identity, not both."));
    }
    feed_sync::catch_up(ctx).await?;
    let holder = TokenHolder {
        ctx,
        request: &request,
        token: &token,
        has_key: true,
    };
    Ok(Response::json(
        200,
        &explain_for(config, &request, &holder, &case).await,
    ))
}
