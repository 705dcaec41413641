//! RFC 6749 §6: new tokens for an open grant, from the user's present state and roles.

use futures_util::future::join;

use crate::{
    account::{family::grant_id, refresh::Refresh},
    authentication::GrantHolder,
    error::{Kind, Result},
    http::Response,
    oauth::{
        client_auth::ClientRequest,
        issue::{Draft, Issue, Issued, Subject},
        resources,
        scopes::Scopes,
    },
    token::{Opaque, OpaqueKind},
};

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let ClientRequest {
        ctx,
        client,
        params,
    } = request;
    let text = params.require("refresh_token")?;
    let Some(token) = Opaque::parse(OpaqueKind::Refresh, text) else {
        let kind = if text.contains('.') {
            Kind::NotARefreshToken
        } else {
            Kind::InvalidGrant
        };
        return Err(kind.because("this is not a refresh token"));
    };
    let requested = request.scopes()?;
    request.charge().await?;
    let (holder, issue) = join(
        GrantHolder::load(ctx, &token.account),
        Issue::prepare(ctx, client),
    )
    .await;
    let holder = holder?;
    let issue = issue?;
    // RFC 6749 §6: without `scope`, it is what was granted at first.
    let narrowed = if requested.named {
        Some(requested.for_user(holder.authorities())?)
    } else {
        None
    };
    let grant = grant_id(&token.secret);
    let refresh = Refresh {
        token: token.secret,
        client_id: client.id.clone(),
        sessions_from: holder.sessions_from().max(client.sessions_from),
        scopes: narrowed.clone().unwrap_or_default(),
        salt: if issue.lifetimes.rotates {
            Some(ctx.new_id()?)
        } else {
            None
        },
        // Several processes of such a client share one token, and each may sleep for days.
        grace: if client.self_registered {
            issue.lifetimes.refresh.idle_ttl
        } else {
            ctx.config().tokens.refresh_grace.0
        },
        proof_key: client.key_for_refresh_tokens(),
        resources: resources::requested(ctx, client, params)?,
        limits: Some(issue.lifetimes.refresh),
        access_until: issue.expires,
    };
    let (user, granted, successor) = holder.refresh(ctx, &refresh).await?;

    let subject = Subject::User(&user);
    let scopes = match narrowed {
        Some(scopes) => scopes,
        None => Scopes::still_allowed(granted.scopes, client, user.authorities())?,
    };
    let audience = resources::audience(ctx, client, &granted.resources, refresh.resources)?;
    let draft = Draft::new(ctx, client, subject, scopes, audience)?;
    let tokens = issue.tokens(&draft, Some(&grant), Some(successor)).await?;
    let issued = Issued {
        issue: &issue,
        draft: &draft,
        tokens,
    };
    issued.respond(subject, None, "refresh_token").await
}
