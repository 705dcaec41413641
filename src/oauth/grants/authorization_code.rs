//! RFC 6749 §4.1.3 with PKCE (RFC 7636): a code, once, for tokens.

use crate::{
    account::{
        codes::{RedeemCode, Redeemed},
        grants::Terms,
    },
    directory::LoginPolicy,
    error::{Kind, Result},
    http::Response,
    oauth::{clients::ClientRequest, issue::Issue, scopes::Scopes},
    secret::digest,
    token::{Opaque, OpaqueKind},
};

/// RFC 7636 §4.1.
fn is_verifier(text: &str) -> bool {
    (43..=128).contains(&text.len())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}

pub async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let (ctx, client, params) = (request.ctx, &request.client, &request.params);
    let code = Opaque::parse(OpaqueKind::Code, params.require("code")?)
        .ok_or_else(|| Kind::InvalidGrant.because("this is not a code"))?;
    let verifier = params.get("code_verifier");
    if verifier.is_some_and(|verifier| !is_verifier(verifier)) {
        return Err(
            Kind::InvalidGrant.saying("A code_verifier has 43 to 128 letters, digits and -._~")
        );
    }
    request.charge().await?;
    let issue =
        Issue::prepare(ctx, client, Some(request.user_behind(&code.account).await?)).await?;
    let (open, refresh) = issue.new_grant(Terms::default(), true)?;
    let id = open.grant.id.clone();
    let redeem = RedeemCode {
        digest: code.secret.digest(),
        client_id: client.id.clone(),
        redirect_uri: params.get("redirect_uri").map(str::to_owned),
        challenge: verifier.map(digest),
        sessions_from: issue.sessions_from(),
        open: Some(open),
        shares_tokens: client.login_policy == LoginPolicy::SameToken,
    };
    let Redeemed::Once(redeemed) = ctx.account(&code.account, &redeem).await? else {
        ctx.report("code_replayed", &client.id, &code.account);
        return Err(
            Kind::InvalidGrant.because("the code was used again, so its tokens are revoked")
        );
    };
    let scopes = issue.still_allowed(Scopes {
        list: redeemed.terms.scopes.clone(),
        named: false,
    })?;
    let terms = Terms {
        scopes,
        ..redeemed.terms
    };
    let make = Box::pin(issue.tokens(issue.claims(&terms, Some(id)), &terms.scopes, refresh));
    let tokens = issue.kept_or(&terms, true, make).await?;
    issue
        .respond(
            &tokens,
            &terms,
            redeemed.nonce.as_deref(),
            "authorization_code",
        )
        .await
}
