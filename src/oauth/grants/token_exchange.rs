//! RFC 8693: a service trades the token that it was called with for a narrower, shorter one that
//! dies with it.

use serde_json::json;

use crate::{
    account::grants::Terms,
    config::{ClaimSource, TOKEN_EXCHANGE},
    directory::TokenFormat,
    error::{Kind, Result},
    http::Response,
    identity::{self, Identity, Trust, mapping},
    limits::MINUTE,
    oauth::{
        clients::ClientRequest,
        issue::{ACCESS_TOKEN_TYPE, Issue},
        scopes::OPENID,
    },
    token::{ADMIN_SCOPE, AccessClaims},
};

const LIFETIME: u64 = 5 * MINUTE;
/// Each exchange adds about four topics, so this allows a chain of about ten services.
const HERITAGE: usize = 48;

pub async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let (ctx, client, params) = (request.ctx, &request.client, &request.params);
    let is_access_type =
        |name: &str| name == ACCESS_TOKEN_TYPE || name == "urn:ietf:params:oauth:token-type:jwt";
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
    let parent = identity::verify(ctx, params.require("subject_token")?, Trust::OWN).await;
    let parent = parent.map_err(|error| {
        if error.kind().is_fault() {
            error
        } else {
            unacceptable(error.reason())
        }
    })?;
    if !was_sent_to(request, &parent) {
        return Err(unacceptable(
            "the subject token is not addressed to this client or to one of its resources",
        ));
    }
    let heritage = parent.heritage();
    if heritage.len() > HERITAGE {
        return Err(unacceptable("the chain of exchanges is too long"));
    }

    let mut issue = Issue::prepare(ctx, client, None).await?;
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
    issue.resources = audience(request)?;
    // Claims about the subject carry over; those about the client are now this client's.
    let inherited = parent.all_claims();
    let of_user = ctx
        .config()
        .claims
        .iter()
        .filter(|(_, source)| matches!(source, ClaimSource::User(_)));
    mapping::add_present(
        &mut issue.extra,
        of_user.map(|(name, _)| (name.as_str(), json!(inherited.get(name)))),
    );
    let mut actor = serde_json::Map::new();
    mapping::add_present(
        &mut actor,
        [
            ("sub", json!(client.id)),
            ("act", json!(inherited.get("act"))),
        ],
    );
    issue.extra.insert("act".to_owned(), actor.into());

    let terms = Terms {
        scopes: scopes(request, &parent)?,
        ..Terms::default()
    };
    let claims = AccessClaims {
        sub: parent.subject.clone(),
        preferred_username: parent.user.clone(),
        user_type: parent.user_type.clone(),
        email: parent
            .email
            .clone()
            .filter(|_| terms.scopes.iter().any(|scope| scope == "email")),
        authorities: parent.authorities.clone(),
        auth_time: parent.own_claims().auth_time,
        ew_remembered: parent.remembered,
        ew_parents: heritage,
        ..AccessClaims::default()
    };
    let tokens = issue.tokens(claims, &terms.scopes, None).await?;
    issue.respond(&tokens, &terms, None, TOKEN_EXCHANGE).await
}

/// A client may exchange only tokens that could have been presented to it.
fn was_sent_to(request: &ClientRequest<'_>, parent: &Identity) -> bool {
    let (client, default) = (&request.client, request.ctx.default_audience());
    let own = client
        .resource_ids
        .iter()
        .map(String::as_str)
        .chain(client.resource_ids.is_empty().then_some(default));
    own.chain([client.id.as_str()])
        .any(|audience| parent.is_for(Some(audience), default))
}

fn audience(request: &ClientRequest<'_>) -> Result<Vec<String>> {
    let (allowed, params) = (&request.client.resource_ids, &request.params);
    let asked: Vec<String> = params
        .all("audience")
        .chain(params.all("resource"))
        .map(str::to_owned)
        .collect();
    let is_allowed = |target: &String| {
        allowed.contains(target) || (allowed.is_empty() && target == request.ctx.default_audience())
    };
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
