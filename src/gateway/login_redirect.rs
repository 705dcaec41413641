//! Sends a browser that lacks a site cookie to the issuer.

use crate::{
    config::Route,
    context::Context,
    error::{Error, Kind, Result},
    http::{Response, with_query},
    limits,
    secret::{Purpose, digest},
    site_request,
    site_request::SiteRequest,
};

/// A login is handed only to hosts that the operator named, never to whatever `Host` a request
/// claims.
pub(super) fn would_help(ctx: &Context, route: &Route, error: &Error) -> bool {
    route.cookie_login
        && matches!(
            error.kind(),
            Kind::NoToken | Kind::InvalidToken | Kind::ExpiredToken | Kind::LoginTooOld
        )
        && ctx.request.is_navigation()
        && ctx.request.header("authorization").is_none()
        && (!route.hosts.is_empty() || ctx.request.origin() == ctx.issuer())
}

pub(super) fn redirect(ctx: &Context, error: &Error) -> Result<Response> {
    let request = &ctx.request;
    if request.path_and_query().len() > limits::RETURN_URL_BYTES {
        return Err(
            Kind::UrlTooLong.saying("The URL is too long to come back to after signing in.")
        );
    }
    // A login never travels in the clear from an issuer that is on HTTPS.
    if ctx.issuer().starts_with("https:") && !request.is_https() {
        return Ok(Response::redirect(&request.url_over_https()));
    }
    let (browser, set_cookie) = site_request::browser_id(ctx)?;
    let site = SiteRequest {
        origin: request.origin().to_owned(),
        path: request.path_and_query().to_owned(),
        browser: digest(&browser),
    };
    let sealed = ctx.seal(Purpose::SiteRequest, &site)?;
    let mut query = vec![("site", sealed.as_str())];
    if error.kind() == Kind::LoginTooOld {
        query.push(("prompt", "login"));
    }
    Ok(
        Response::redirect(&with_query(&ctx.endpoint("/oauth/login/site"), &query))
            .with_all(&set_cookie),
    )
}
