//! RFC 6749 §6: new tokens for an open grant, from the user's present state and roles.

use crate::{
    account::refresh::{Refresh, Refreshed, grant_id},
    error::{Kind, Result},
    http::Response,
    oauth::{clients::ClientRequest, issue::Issue, scopes::Scopes},
    token::{Opaque, OpaqueKind},
};

pub async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let (ctx, client, text) = (
        request.ctx,
        &request.client,
        request.params.require("refresh_token")?,
    );
    let Some(token) = Opaque::parse(OpaqueKind::Refresh, text) else {
        let kind = if text.contains('.') {
            Kind::NotARefreshToken
        } else {
            Kind::InvalidGrant
        };
        return Err(kind.because("this is not a refresh token"));
    };
    let asked = request.scopes()?;
    request.charge().await?;
    let issue = Issue::prepare(
        ctx,
        client,
        Some(request.user_behind(&token.account).await?),
    )
    .await?;
    let narrowed = if asked.named {
        Some(issue.still_allowed(asked)?)
    } else {
        None
    };
    let id = grant_id(&token.secret);
    let refresh = Refresh {
        token: token.secret,
        client_id: client.id.clone(),
        sessions_from: issue.sessions_from(),
        scopes: narrowed.clone().unwrap_or_default(),
        salt: issue.lifetimes.rotates.then(|| ctx.new_id()).transpose()?,
        grace: ctx.config().tokens.refresh_grace.0,
        access_until: issue.expires,
    };
    let Refreshed::Renewed {
        mut terms,
        token: successor,
    } = ctx.account(&token.account, &refresh).await?
    else {
        ctx.report("refresh_token_reused", &client.id, &token.account);
        return Err(Kind::InvalidGrant
            .because("a replaced refresh token was used again, so its family is revoked"));
    };
    terms.scopes = narrowed.map_or_else(
        || {
            issue.still_allowed(Scopes {
                list: terms.scopes.clone(),
                named: false,
            })
        },
        Ok,
    )?;
    let tokens = issue
        .tokens(
            issue.claims(&terms, Some(id)),
            &terms.scopes,
            Some(successor),
        )
        .await?;
    issue.respond(&tokens, &terms, None, "refresh_token").await
}
