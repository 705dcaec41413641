//! RFC 8693: a service trades the token that it was called with for a narrower, shorter one that
//! dies with it.

use crate::{
    config::TOKEN_EXCHANGE,
    directory::TokenFormat,
    error::{Kind, Result},
    http::Response,
    identity,
    identity::{Identity, Trust},
    limits::MINUTE,
    oauth::{
        client_auth::ClientRequest,
        issue::{ACCESS_TOKEN_TYPE, Draft, Issue, Issued, Subject},
        scopes::OPENID,
    },
    token::ADMIN_SCOPE,
};

const LIFETIME: u64 = 5 * MINUTE;
/// Each exchange adds about four topics, so this allows a chain of about ten services.
const HERITAGE: usize = 48;

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let ctx = request.ctx;
    let client = &request.client;
    let params = &request.params;
    let is_access_type =
        |name: &str| name == ACCESS_TOKEN_TYPE || name == "urn:ietf:params:oauth:token-type:jwt";
    // RFC 8693 §2.1.
    if !is_access_type(params.require("subject_token_type")?)
        || params
            .get("requested_token_type")
            .is_some_and(|it| it != ACCESS_TOKEN_TYPE)
    {
        return Err(Kind::InvalidRequest.saying("Only access tokens are taken and issued."));
    }
    if params.get("actor_token").is_some() {
        return Err(Kind::InvalidRequest
            .saying("The authenticated client is the actor; actor_token is not taken."));
    }
    // RFC 8693 §2.2.2: an unacceptable subject token is an invalid request.
    let unacceptable = |reason: &str| {
        Kind::InvalidRequest
            .saying("The subject token is not acceptable.")
            .because(reason)
    };
    let parent = identity::describe(ctx, params.require("subject_token")?, Trust::OWN).await;
    let parent = parent.map_err(|error| {
        if error.kind().is_fault() {
            error
        } else {
            unacceptable(error.reason())
        }
    })?;
    if parent.is_bound && (client.proof_key().is_none() || parent.proof_key() != client.proof_key())
    {
        return Err(unacceptable(
            "the subject token is bound to a key that the request does not prove",
        ));
    }
    if !was_sent_to(request, &parent) {
        return Err(unacceptable(
            "the subject token is not addressed to this client or to one of its resources",
        ));
    }
    if parent.heritage().len() > HERITAGE {
        return Err(unacceptable("the chain of exchanges is too long"));
    }

    let mut issue = Issue::prepare(ctx, client).await?;
    if client.token_format == TokenFormat::Opaque {
        request.charge().await?;
    }
    // The new token's stamp must not pass over a revocation of the old one that arrived meanwhile.
    if parent.is_void(&ctx.view()) {
        return Err(unacceptable("the subject token was revoked"));
    }
    issue.expires = issue
        .expires
        .min(parent.expires)
        .min(issue.issued_at + LIFETIME);
    let resources = audience(request)?;
    let draft = Draft::exchanged(ctx, client, &parent, scopes(request, &parent)?, &resources)?;
    let tokens = issue.tokens(&draft, None, None).await?;
    let issued = Issued {
        issue: &issue,
        draft: &draft,
        tokens,
    };
    issued.respond(Subject::Client, None, TOKEN_EXCHANGE).await
}

/// A client may exchange only tokens that could have been presented to it.
fn was_sent_to(request: &ClientRequest<'_>, parent: &Identity) -> bool {
    let client = &request.client;
    let default = request.ctx.default_audience();
    let is_for = |audience: &str| parent.is_for(Some(audience), default);
    if client.resource_ids.is_empty() {
        return is_for(&client.id) || is_for(default);
    }
    is_for(&client.id) || client.resource_ids.iter().any(|resource| is_for(resource))
}

fn audience(request: &ClientRequest<'_>) -> Result<Vec<String>> {
    let allowed = &request.client.resource_ids;
    let params = &request.params;
    let asked: Vec<String> = params
        .all("audience")
        .chain(params.all("resource"))
        .map(str::to_owned)
        .collect();
    let is_allowed = |target: &String| {
        allowed.contains(target) || (allowed.is_empty() && target == request.ctx.default_audience())
    };
    // RFC 8693 §2.2.2: invalid_target.
    if !asked.iter().all(is_allowed) {
        return Err(
            Kind::InvalidTarget.because("an audience is not among the client's resource ids")
        );
    }
    Ok(if asked.is_empty() {
        allowed.clone()
    } else {
        asked
    })
}

/// What both the old token and the client have. The management scope and `openid` never pass on.
fn scopes(request: &ClientRequest<'_>, parent: &Identity) -> Result<Vec<String>> {
    let mut asked = request.scopes()?;
    let passes =
        |scope: &String| parent.has_scope(scope) && scope != ADMIN_SCOPE && scope != OPENID;
    if asked.named && !asked.list.iter().all(passes) {
        return Err(Kind::InvalidScope.saying("An exchange cannot widen the scope."));
    }
    asked.list.retain(passes);
    Ok(asked.list)
}
