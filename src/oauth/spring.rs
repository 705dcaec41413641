//! Spring's own endpoints: `check_token` for `RemoteTokenServices`, and `token_key` for Spring
//! Boot.

use std::rc::Rc;

use serde_json::json;

use super::{clients, introspect::public_claims, profile::all_params};
use crate::{
    config::{Access, Trusted},
    directory::Profile,
    edge::{Context, keys},
    error::{Kind, Result},
    gateway::{Matched, decision, explain::Case},
    http::Response,
    identity::{self, Identity, Trust, mapping},
    token::{jwt::Key, pem},
};

async fn admit(ctx: &Context, access: Access) -> Result<()> {
    match access {
        Access::Public => Ok(()),
        Access::Authenticated => {
            let params = all_params(&ctx.request)?;
            if ctx.request.header("authorization").is_none() && params.get("client_id").is_none() {
                return Err(Kind::BadClient.because("the request names no client"));
            }
            clients::confidential(ctx, &params).await.map(drop)
        }
        Access::Off => Err(Kind::Forbidden.because("the endpoint is turned off")),
    }
}

pub async fn check_token(ctx: &Context) -> Result<Response> {
    let settings = &ctx.config().spring;
    ctx.request.allow(if settings.allow_get {
        "GET, POST"
    } else {
        "POST"
    })?;
    admit(ctx, settings.check_token).await?;
    let params = all_params(&ctx.request)?;
    let identity = match identity::verify(ctx, params.require("token")?, Trust::OWN).await {
        Ok(identity) => identity,
        Err(error) if error.kind().is_fault() => return Err(error),
        // RemoteTokenServices takes 400 with an `error` member, and nothing else, to mean a bad
        // token.
        Err(error) => {
            ctx.log_refusal(&error);
            let description = if error.kind() == Kind::ExpiredToken {
                "Token has expired"
            } else {
                "Token was not recognised"
            };
            return Ok(Response::json(
                400,
                &json!({ "error": "invalid_token", "error_description": description }),
            ));
        }
    };
    if let Some(payload) = params.get("payload") {
        authorise(ctx, payload, identity.clone()).await?;
    }
    let mut claims = public_claims(&identity);
    claims.remove("preferred_username");
    let audience = Some(&identity.audience).filter(|audience| !audience.is_empty());
    mapping::add_present(
        &mut claims,
        [
            ("user_name", json!(identity.user)),
            ("scope", json!(identity.scopes)),
            ("aud", json!(audience)),
        ],
    );
    Ok(Response::json(200, &claims))
}

/// Applies the gateway's rules to a request such as `GET /api/photos`, for a service that is not
/// behind it.
async fn authorise(ctx: &Context, payload: &str, identity: Rc<Identity>) -> Result<()> {
    let malformed = || {
        Kind::InvalidRequest
            .saying("The payload must be a method and a path, such as GET /api/photos.")
    };
    let (method, url) = payload.trim().split_once(' ').ok_or_else(malformed)?;
    let request = Case {
        method: method.to_owned(),
        url: url.trim().to_owned(),
        ..Case::default()
    }
    .request(ctx.issuer())?;
    let judged = async {
        let matched = Matched::find(
            ctx.config(),
            &request.host(),
            &request.method,
            request.path(),
        )?;
        let route = matched.route;
        let counts = route.issuers.contains(&Trusted::Own)
            && identity.is_for(route.audience.as_deref(), ctx.default_audience());
        let permitted = matched.permit(counts.then_some(identity), None)?;
        match &route.decision {
            Some(service) => decision::ask(ctx, &request, service, &permitted).await,
            None => Ok(()),
        }
    };
    judged.await.map_err(|error| match error.kind() {
        kind if kind.is_fault() || kind == Kind::InsufficientScope => error,
        _ => Kind::Forbidden.because(error.reason()),
    })
}

pub async fn token_key(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    admit(ctx, ctx.config().spring.token_key).await?;
    let ring = keys::ready(ctx, Profile::Spring).await?;
    let Key::Asymmetric(_, public) =
        keys::verifier(ctx, keys::signing_key(ctx, &ring, Profile::Spring)?).await?
    else {
        return Err(
            Kind::NotFound.saying("Tokens are signed with an HMAC secret, which is never served.")
        );
    };
    let value = pem::encode_public_key(&ctx.host.export_spki(&public).await?);
    Ok(Response::json(
        200,
        &json!({ "alg": "SHA256withRSA", "value": value }),
    ))
}
