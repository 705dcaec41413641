//! RFC 6749 §4.1.3 with PKCE (RFC 7636): a code, once, for tokens.

use futures_util::future::join;

use crate::{
    account::{codes::RedeemCode, grants::Terms},
    authentication::GrantHolder,
    directory::LoginPolicy,
    error::{Kind, Result},
    http::Response,
    oauth::{
        client_auth::ClientRequest,
        issue::{Draft, Issue, Issued, Subject, Tokens},
        resources,
        same_token::SharedTokens,
        scopes::Scopes,
    },
    secret::{Secret, digest},
    token::{Opaque, OpaqueKind},
};

/// RFC 7636 §4.1.
fn is_verifier(text: &str) -> bool {
    (43..=128).contains(&text.len())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-._~".contains(&byte))
}

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let params = request.params;
    let code = Opaque::parse(OpaqueKind::Code, params.require("code")?)
        .ok_or_else(|| Kind::InvalidGrant.because("this is not a code"))?;
    let verifier = params.get("code_verifier");
    if verifier.is_some_and(|verifier| !is_verifier(verifier)) {
        return Err(
            Kind::InvalidGrant.saying("A code_verifier has 43 to 128 letters, digits and -._~")
        );
    }
    request.charge().await?;
    let presented = Presented {
        redirect_uri: params.get("redirect_uri").map(str::to_owned),
        challenge: verifier.map(digest),
        grant_type: "authorization_code",
    };
    redeem(request, &code, presented).await
}

/// What must agree with a code.
pub(super) struct Presented {
    pub redirect_uri: Option<String>,
    pub challenge: Option<String>,
    pub grant_type: &'static str,
}

pub(super) async fn redeem(
    request: &ClientRequest<'_>,
    code: &Opaque,
    presented: Presented,
) -> Result<Response> {
    let ClientRequest {
        ctx,
        client,
        params,
    } = request;
    let requested = resources::requested(ctx, client, params)?;
    let (holder, issue) = join(
        GrantHolder::load(ctx, &code.account),
        Issue::prepare(ctx, client),
    )
    .await;
    let holder = holder?;
    let issue = issue?;
    let (open, refresh) = issue.new_grant(
        Terms {
            proof_key: client.key_for_refresh_tokens(),
            ..Terms::default()
        },
        Some(&code.account),
    )?;
    let grant = open.grant.id.clone();
    let shares_tokens = client.login_policy == LoginPolicy::SameToken;
    let redeem = RedeemCode {
        digest: code.secret.digest(),
        client_id: client.id.clone(),
        redirect_uri: presented.redirect_uri,
        challenge: presented.challenge,
        proof_key: client.proof_key().map(str::to_owned),
        sessions_from: holder.sessions_from().max(client.sessions_from),
        open: Some(open),
        shares_tokens,
    };
    let (user, redeemed) = holder.redeem(ctx, &redeem).await?;

    let subject = Subject::User(&user);
    let scopes = Scopes::still_allowed(redeemed.terms.scopes, client, user.authorities())?;
    let audience = resources::audience(ctx, client, &redeemed.terms.resources, requested)?;
    let draft = Draft::new(ctx, client, subject, scopes, audience)?;
    let tokens = if shares_tokens {
        shared_or_new(&issue, &draft, grant, refresh).await?
    } else {
        issue.tokens(&draft, Some(&grant), refresh).await?
    };
    let issued = Issued {
        issue: &issue,
        draft: &draft,
        tokens,
    };
    issued
        .respond(subject, redeemed.nonce.as_deref(), presented.grant_type)
        .await
}

async fn shared_or_new(
    issue: &Issue<'_>,
    draft: &Draft,
    grant: String,
    refresh: Option<Secret>,
) -> Result<Tokens> {
    let shared = SharedTokens::read(issue, draft, false).await?;
    if let Some(tokens) = shared.current(draft).await? {
        shared.discard(grant).await;
        return Ok(tokens);
    }
    let tokens = issue.tokens(draft, Some(&grant), refresh).await?;
    shared.store(tokens, grant).await
}
