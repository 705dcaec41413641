//! The gateway: a request is matched to a route, its caller is verified, the route's rule permits
//! it, and only then is it forwarded.

mod assertion;
mod cors;
mod credentials;
pub mod decision;
pub mod explain;
mod forward;
pub mod headers;
mod permit;
pub mod replies;
mod sign_in;

pub use forward::Forward;
pub use permit::{Matched, Permitted};

use crate::{
    config::{Config, Mode},
    edge::{
        Context,
        wire::{self, Audience},
    },
    error::{Error, Kind, Result},
    http::Response,
};

pub enum Outcome {
    Forward(Forward),
    Respond(Response),
}

/// Fails only with `Stale`, or where no route is known whose headers a refusal should carry.
pub async fn handle(ctx: &Context) -> Result<Outcome> {
    let (config, request) = (ctx.config(), &ctx.request);
    if let Some(answer) = cors::preflight(config, request) {
        return Ok(Outcome::Respond(answer));
    }
    let matched = Matched::find(config, &request.host(), &request.method, request.path())?;
    match admit(ctx, &matched).await {
        Err(error) if error.kind() != Kind::Stale => {
            Ok(Outcome::Respond(refuse(ctx, &matched, &error)))
        }
        outcome => outcome,
    }
}

async fn admit(ctx: &Context, matched: &Matched<'_>) -> Result<Outcome> {
    let (request, route) = (&ctx.request, matched.route);
    if route.require_https && !request.is_https() {
        if !request.is_read() {
            return Err(Kind::Forbidden.saying("HTTPS is required."));
        }
        let location = format!("https://{}{}", request.host(), request.path_and_query());
        return Ok(Outcome::Respond(
            Response::empty(308).with("location", &location),
        ));
    }
    let address = if route.access.uses_address() {
        request.address()
    } else {
        None
    };
    let (permitted, caller) = match credentials::identify(ctx, route).await {
        Ok(caller) => (
            matched.permit(
                caller.as_ref().map(|caller| caller.identity.clone()),
                address,
            ),
            caller,
        ),
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        // Where no identity is needed, a bad one counts as none.
        Err(error) => (matched.permit(None, address).map_err(|_| error), None),
    };
    let permitted = match permitted {
        Err(error) if sign_in::would_help(ctx, route, &error) => {
            return sign_in::redirect(ctx, &error).map(Outcome::Respond);
        }
        other => other?,
    };
    if let Some(service) = &route.decision {
        Box::pin(decision::ask(ctx, request, service, &permitted)).await?;
    }
    if ctx.config().log.allowed {
        let subject = permitted
            .identity()
            .map_or("", |identity| &identity.subject);
        ctx.log(
            "allowed",
            &[("subject", subject), ("origin", &matched.origin.name)],
        );
    }
    Forward::new(ctx, &permitted, caller.as_ref())
        .await
        .map(Outcome::Forward)
}

fn refuse(ctx: &Context, matched: &Matched<'_>, error: &Error) -> Response {
    let mut response = wire::refuse(ctx, error, Audience::Caller);
    if matched.route.basic && response.status == 401 {
        response.headers.push((
            "www-authenticate".to_owned(),
            r#"Basic realm="edgewarden", charset="UTF-8""#.to_owned(),
        ));
    }
    replies::route_headers(&ctx.request, matched.route, |name, value| {
        if response.headers.iter().all(|(own, _)| own != name) {
            response.headers.push((name.to_owned(), value.to_owned()));
        }
    });
    response
}

/// The answer for a request that was forwarded and got none.
pub fn origin_failed(ctx: &Context, error: &Error) -> Response {
    let request = &ctx.request;
    match Matched::find(
        ctx.config(),
        &request.host(),
        &request.method,
        request.path(),
    ) {
        Ok(matched) => refuse(ctx, &matched, error),
        Err(_) => wire::refuse(ctx, error, Audience::Caller),
    }
}

/// Whether Edgewarden answers a path itself. A validator keeps only its health check.
pub fn is_reserved(config: &Config, path: &str) -> bool {
    const DOCUMENTS: [&str; 3] = [
        "openid-configuration",
        "oauth-authorization-server",
        "jwks.json",
    ];
    match config.mode {
        Mode::Validator => path == "/oauth/health",
        Mode::Server => {
            path.strip_prefix("/oauth")
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
                || path
                    .strip_prefix("/.well-known/")
                    .is_some_and(|name| DOCUMENTS.contains(&name))
        }
    }
}
