//! RFC 7009: a client ends one of its own tokens. A refresh token takes its access tokens with it.

use super::clients::ClientRequest;
use crate::{
    account::{self, grants::owner_of, object::RaiseFloor, refresh::RevokeRefresh},
    directory::LoginPolicy,
    edge::Context,
    error::{Kind, Result, unless_refused},
    feed::{Topic, log::Revocation},
    host::Pending,
    http::Response,
    identity::{self, Trust},
    token::{Opaque, OpaqueKind},
};

pub fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let token = request.params.require("token")?;
        request.charge().await?;
        revoke(request.ctx, token, Some(&request.client.id))
            .await
            .map(|()| Response::empty(200))
    })
}

/// `asker` is `None` for an administrator. RFC 7009 §2.2: a token that is no good anyway is no
/// error.
pub async fn revoke(ctx: &Context, token: &str, asker: Option<&str>) -> Result<()> {
    let by = ("client", asker.unwrap_or_default());
    if let Some(token) = Opaque::parse(OpaqueKind::Refresh, token) {
        ctx.account_regardless(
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
    let Some(identity) = unless_refused(identity::verify(ctx, token, Trust::OWN).await)? else {
        return Ok(());
    };
    let (claims, client_id) = (
        identity.own_claims(),
        identity.client.as_deref().unwrap_or_default(),
    );
    if asker.is_some_and(|asker| asker != client_id) {
        return Err(Kind::InvalidGrant.because("the access token is another client's"));
    }
    let owner = Some(owner_of(client_id, &identity.subject));
    let revision = ctx
        .revoke(vec![Revocation::One {
            topic: Topic::token(&claims.jti),
            until: identity.expires,
            owner,
        }])
        .await?;
    // No isolate may hand the token out again.
    if ctx
        .client(client_id)
        .await?
        .is_some_and(|client| client.login_policy == LoginPolicy::SameToken)
    {
        ctx.account_regardless(&account::name_of(&identity.subject), &RaiseFloor(revision))
            .await?;
    }
    ctx.log(
        "revoked",
        &[
            by,
            ("subject", &identity.subject),
            ("kind", "access_token"),
            ("jti", &claims.jti),
        ],
    );
    Ok(())
}
