//! Spring's own endpoints: `check_token` for `RemoteTokenServices`, and `token_key` for Spring
//! Boot.

use std::rc::Rc;

use serde_json::json;

use super::{client_auth, introspect::public_claims, profile::all_params};
use crate::{
    config::Access,
    context::Context,
    directory::Profile,
    error::{Kind, Result},
    gateway::{
        admission,
        admission::{Admission, https_required},
        credentials::TokenHolder,
        destination::Destination,
        explain::Case,
    },
    http::{Params, Response},
    identity,
    identity::{Identity, Trust, mapping},
    signing,
    token::{jwt::Key, pem},
};

async fn admit(ctx: &Context, access: Access) -> Result<()> {
    match access {
        Access::Public => Ok(()),
        Access::Authenticated => {
            let params = all_params(&ctx.request)?;
            if ctx.request.header("authorization").is_none()
                && params
                    .get("client_id")
                    .or(params.get("client_assertion"))
                    .is_none()
            {
                return Err(Kind::BadClient.because("the request names no client"));
            }
            client_auth::confidential(ctx, &params).await.map(drop)
        }
        Access::Off => Err(Kind::Forbidden.because("the endpoint is turned off")),
    }
}

pub(crate) async fn check_token(ctx: &Context) -> Result<Response> {
    let settings = &ctx.config().spring;
    ctx.request.allow(if settings.allow_get {
        "GET, POST"
    } else {
        "POST"
    })?;
    admit(ctx, settings.check_token).await?;
    let params = all_params(&ctx.request)?;
    let identity = match checked(ctx, &params).await? {
        Ok(identity) => identity,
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

/// The token's identity or why it is no good. A refusal of the `payload` is an error of its own.
async fn checked(ctx: &Context, params: &Params) -> Result<Result<Rc<Identity>>> {
    let token = params.require("token")?;
    let mut verified = identity::verify(ctx, token, Trust::OWN).await;
    if verified.is_ok()
        && let Some(payload) = params.get("payload")
    {
        let authorised = authorise(ctx, payload, token).await;
        // A strict route may have brought news of the token's revocation.
        verified = identity::verify(ctx, token, Trust::OWN).await;
        if verified.is_ok() {
            authorised?;
        }
    }
    match verified {
        Err(error) if error.kind().is_fault() => Err(error),
        verified => Ok(verified),
    }
}

/// Applies the gateway's rules to a request such as `GET /api/photos`, for a service that is not
/// behind it.
async fn authorise(ctx: &Context, payload: &str, token: &str) -> Result<()> {
    let Some((method, url)) = payload.trim().split_once(' ') else {
        return Err(Kind::InvalidRequest
            .saying("The payload must be a method and a path, such as GET /api/photos."));
    };
    let case = Case {
        method: method.to_owned(),
        url: url.trim().to_owned(),
        ..Case::default()
    };
    let request = case.request(ctx.issuer())?;
    let judged = async {
        let matched = Destination::of(ctx.config(), &request)?.route()?;
        if matched.route.reads_bodies() {
            return Err(Kind::Forbidden
                .because("the route has rules on bodies, which a payload cannot show"));
        }
        let holder = TokenHolder {
            ctx,
            request: &request,
            token,
            has_key: false,
        };
        match admission::admit(&request, &matched, &holder).await? {
            Admission::Permitted(_) => Ok(()),
            Admission::UseHttps(_) => Err(https_required()),
        }
    };
    judged.await.map_err(|error| match error.kind() {
        kind if kind.is_fault() || kind == Kind::InsufficientScope => error,
        _ => Kind::Forbidden.because(error.reason()),
    })
}

pub(crate) async fn token_key(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    admit(ctx, ctx.config().spring.token_key).await?;
    let ring = signing::ready(ctx, Profile::Spring).await?;
    let Key::Asymmetric(_, public) =
        signing::verifier(ctx, signing::signing_key(ctx, &ring, Profile::Spring)?).await?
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
