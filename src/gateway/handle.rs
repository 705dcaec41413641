//! Answers a request for the gateway: with a forward, a redirect or a refusal.

use super::{
    admission,
    admission::Admission,
    cors,
    credentials::FromRequest,
    destination::{Destination, ForGateway},
    forward::Forward,
    login_redirect, mcp,
    mcp::call::Call,
    permit::Matched,
    replies, target,
};
use crate::{
    config::Https,
    context::Context,
    error::{Error, Kind, Result},
    error_response,
    error_response::Recipient,
    host::Algorithm,
    http::{Request, Response},
};

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost every proxied request an allocation"
)]
pub(crate) enum Outcome {
    Forward(Forward),
    Respond(Response),
}

/// Fails only with `Stale`, or where no route is known whose headers a refusal should carry.
pub(crate) async fn handle(ctx: &Context, request: ForGateway<'_>) -> Result<Outcome> {
    if let Some(answer) = cors::preflight(&ctx.request, request) {
        return Ok(Outcome::Respond(answer));
    }
    target::check_loop(ctx.config(), &ctx.request)?;
    let matched = request.route()?;
    match serve(ctx, &matched).await {
        Err(error) if error.kind() != Kind::Stale => {
            Ok(Outcome::Respond(refuse(ctx, &matched, &error)))
        }
        outcome => outcome,
    }
}

async fn serve(ctx: &Context, matched: &Matched<'_>) -> Result<Outcome> {
    let requester = FromRequest::new(ctx);
    let admission = admission::admit(&ctx.request, matched, &requester).await;
    if let Some(call) = matched.call.get() {
        log_call(ctx, call, &requester, admission.as_ref().err());
    }
    let permitted = match admission {
        Ok(Admission::Permitted(permitted)) => permitted,
        Ok(Admission::UseHttps(location)) => {
            let is_page = matched.route.cookie_login && matched.route.https != Https::Always;
            let status = if is_page && ctx.request.is_navigation() {
                303
            } else {
                308
            };
            return Ok(Outcome::Respond(
                Response::empty(status).with("location", &location),
            ));
        }
        Err(error) if login_redirect::would_help(ctx, matched.route, &error) => {
            return Ok(Outcome::Respond(login_redirect::redirect(ctx, &error)?));
        }
        Err(error) => return Err(login_redirect::explained(ctx, matched.route, error)),
    };
    if ctx.config().log.allowed {
        let subject = permitted
            .identity()
            .map_or("", |identity| &identity.subject);
        ctx.log(
            "allowed",
            &[("subject", subject), ("origin", &matched.origin.name)],
        );
    }
    Ok(Outcome::Forward(Forward::new(ctx, &permitted).await?))
}

/// The arguments are the user's data, and are never logged.
fn log_call(ctx: &Context, call: &Call, requester: &FromRequest<'_>, refusal: Option<&Error>) {
    if call.name().is_empty() {
        return;
    }
    let identity = requester.identity.get();
    let fields = [
        ("call", call.method.as_str()),
        ("name", call.name()),
        (
            "verdict",
            if refusal.is_some() {
                "refused"
            } else {
                "allowed"
            },
        ),
        ("subject", identity.map_or("", |it| &it.subject)),
        (
            "client",
            identity
                .and_then(|it| it.client.as_deref())
                .unwrap_or_default(),
        ),
    ];
    ctx.log("mcp_call", &fields);
}

fn refuse(ctx: &Context, matched: &Matched<'_>, error: &Error) -> Response {
    let sign_in = login_redirect::way_in(ctx, matched.route, error);
    let mut response =
        error_response::refuse_offering(ctx, error, Recipient::Caller, sign_in.as_ref());
    if matched.route.require_dpop && error.kind() == Kind::NoToken {
        response = response.with(
            "www-authenticate",
            &format!(r#"DPoP algs="{}""#, Algorithm::ASYMMETRIC),
        );
    }
    if let Some(rules) = &matched.route.mcp {
        mcp::resource::extend_challenge(&ctx.request, rules, &mut response);
    }
    if matched.route.basic && response.status == 401 {
        response = with_basic_challenge(&ctx.request, response, error);
    }
    replies::route_headers(&ctx.request, matched.route, |name, value| {
        if response.headers.iter().all(|(own, _)| own != name) {
            response.headers.push((name.to_owned(), value.to_owned()));
        }
    });
    response
}

/// RFC 7617 §2.1. The runtime joins challenges into one line, of which a browser reads only the
/// first. A page whose token has expired must not get a password dialog.
fn with_basic_challenge(request: &Request, mut response: Response, error: &Error) -> Response {
    const CHALLENGE: &str = r#"Basic realm="edgewarden", charset="UTF-8""#;
    if error.kind() == Kind::NoToken && request.is_from_browser() {
        return response.with("www-authenticate", CHALLENGE);
    }
    response
        .headers
        .push(("www-authenticate".to_owned(), CHALLENGE.to_owned()));
    response
}

/// The answer for a request that was forwarded and got none.
pub(crate) fn origin_failed(ctx: &Context, error: &Error) -> Response {
    match Destination::of(ctx.config(), &ctx.request).and_then(Destination::route) {
        Ok(matched) => refuse(ctx, &matched, error),
        Err(_) => error_response::refuse(ctx, error, Recipient::Caller),
    }
}
