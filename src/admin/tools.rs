//! Looking into things: tokens, audit events and the gateway's decisions.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::Admin,
    input::{self, Paging, invalid},
};
use crate::{
    directory::audit::ListEvents,
    error::{Error, Kind, Result},
    feed::{Topic, log::Revocation},
    gateway::{
        Matched,
        explain::{Case, explain_supposed, explain_with},
    },
    http::Response,
    identity::{self, Trust},
    limits,
    oauth::{introspect, revoke},
};

pub async fn inspect(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let mut body = input::body(&ctx.request)?;
    let token =
        input::take_text(&mut body, "token")?.ok_or_else(|| invalid("token is missing."))?;
    input::refuse_rest(&body)?;
    ctx.catch_up().await?;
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

pub async fn revoke(admin: &Admin<'_>) -> Result<Response> {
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
        let until = expires_at.min(ctx.now() + limits::REFRESH_TTL);
        ctx.revoke(
            ids.iter()
                .map(|id| Revocation::One {
                    topic: Topic::token(id),
                    until,
                    owner: None,
                })
                .collect(),
        )
        .await?;
        format!("{} tokens by id", ids.len())
    };
    admin
        .record("tokens_revoked", &target)
        .await
        .map(|()| Response::empty(204))
}

pub async fn audit(admin: &Admin<'_>) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    let Paging { after, limit, .. } = Paging::of(&admin.ctx.request)?;
    let mut events = admin
        .ctx
        .directory(&ListEvents {
            after,
            limit: limit + 1,
        })
        .await?;
    let more = events.len() > limit;
    events.truncate(limit);
    Ok(input::page(
        json!(events),
        events.last().filter(|_| more).map(|event| event.id.clone()),
    ))
}

pub async fn explain(admin: &Admin<'_>) -> Result<Response> {
    let (ctx, config) = (admin.ctx, admin.ctx.config());
    ctx.request.allow("POST")?;
    let mut body = input::body(&ctx.request)?;
    let token = input::take_text(&mut body, "token")?;
    let case: Case = input::typed(&body)?;
    let request = case.request(ctx.issuer())?;
    let Some(token) = token else {
        return Ok(Response::json(
            200,
            &explain_supposed(config, &request, ctx.issuer(), case.identity.as_ref()),
        ));
    };
    if case.identity.is_some() {
        return Err(invalid("Send a token or an identity, not both."));
    }
    let identity = match Matched::find(config, &request.host(), &request.method, request.path()) {
        Ok(Matched { route, .. }) => identity::verify(
            ctx,
            &token,
            Trust {
                issuers: &route.issuers,
                strict: true,
            },
        )
        .await
        .and_then(|identity| {
            let is_for = identity.is_for(route.audience.as_deref(), ctx.default_audience());
            is_for
                .then_some(identity)
                .ok_or_else(|| Kind::WrongAudience.because("the token is for another audience"))
        }),
        Err(error) => Err(error),
    };
    Ok(Response::json(
        200,
        &explain_with(config, &request, |_| identity.map(Some)),
    ))
}
