//! RFC 7009: a client ends one of its own tokens. A refresh token takes its access tokens with it.

use super::client_auth::ClientRequest;
use crate::{
    account,
    account::{grants::owner_of, object::RaiseFloor, refresh::RevokeRefresh},
    context::Context,
    directory::LoginPolicy,
    error::{Kind, Result, unless_refused},
    feed::{Topic, log::Revocation},
    host::Pending,
    http::Response,
    identity,
    identity::{Source, Trust, legacy::LegacyToken},
    state::{account_call, changes, lookup},
    token::{Opaque, OpaqueKind, jwt::Untrusted},
};

pub(crate) fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let token = request.params.require("token")?;
        request.charge().await?;
        revoke(request.ctx, token, Some(&request.client.id)).await?;
        Ok(Response::empty(200))
    })
}

/// `asker` is `None` for an administrator. RFC 7009 §2.2: a token that is no good anyway is no
/// error.
pub(crate) async fn revoke(ctx: &Context, token: &str, asker: Option<&str>) -> Result<()> {
    let by = ("client", asker.unwrap_or_default());
    if let Some(token) = Opaque::parse(OpaqueKind::Refresh, token) {
        account_call::send_unstamped(
            ctx,
            &token.account,
            &RevokeRefresh {
                token: token.secret,
                client_id: asker.map(str::to_owned),
            },
        )
        .await?;
        ctx.log(
            "revoked",
            &[by, ("subject", &token.account), ("kind", "refresh_token")],
        );
        return Ok(());
    }
    let Some(target) = access_token(ctx, token).await? else {
        return Ok(());
    };
    // RFC 7009 §2.1: a client may revoke only its own tokens.
    if asker.is_some_and(|asker| asker != target.client_id) {
        return Err(Kind::InvalidGrant.because("the access token is another client's"));
    }
    let client = lookup::client(ctx, &target.client_id).await?;
    let revocation = Revocation::One {
        topic: Topic::token(&target.id),
        until: target.until,
        owner: Some(owner_of(&target.client_id, &target.subject)),
        lasting: target.is_legacy,
    };
    let revision = changes::revoke(ctx, vec![revocation]).await?;
    // No isolate may hand the token out again.
    if client.is_some_and(|client| client.login_policy == LoginPolicy::SameToken) {
        let account = account::name_of(&target.subject);
        account_call::send_unstamped(ctx, &account, &RaiseFloor(revision)).await?;
    }
    ctx.log(
        "revoked",
        &[
            by,
            ("subject", &target.subject),
            ("kind", "access_token"),
            ("jti", &target.id),
        ],
    );
    Ok(())
}

struct Target {
    id: String,
    client_id: String,
    subject: String,
    /// Until when an isolate could take it from its memory.
    until: u64,
    is_legacy: bool,
}

async fn access_token(ctx: &Context, text: &str) -> Result<Option<Target>> {
    if let Some(identity) = unless_refused(identity::describe(ctx, text, Trust::OWN).await)? {
        return Ok(Some(Target {
            id: identity.own_claims().jti,
            client_id: identity.client.clone().unwrap_or_default(),
            subject: identity.subject.clone(),
            until: identity.expires,
            is_legacy: identity.source == Source::Legacy,
        }));
    }
    // An old server's token that is refused today can be accepted tomorrow: after a deploy that
    // extends `accept_legacy_until`, or once its user has been imported. No isolate holds it now.
    let Ok(token) = Untrusted::parse(text) else {
        return Ok(None);
    };
    let legacy = unless_refused(LegacyToken::read(ctx, &token).await)?;
    Ok(legacy.map(|token| Target {
        id: token.id,
        subject: token.client_id.clone(),
        client_id: token.client_id,
        until: 0,
        is_legacy: true,
    }))
}
