//! Sends a browser that lacks a site cookie to the issuer.

use crate::{
    config::Route,
    edge::Context,
    error::{Error, Kind, Result},
    http::{Response, with_query},
    identity::site::{self, SiteRequest},
    limits,
    secret::{Purpose, digest},
};

/// A login is handed only to hosts that the operator named, never to whatever `Host` a request
/// claims.
pub fn would_help(ctx: &Context, route: &Route, error: &Error) -> bool {
    route.cookie_login
        && matches!(
            error.kind(),
            Kind::NoToken | Kind::InvalidToken | Kind::ExpiredToken | Kind::LoginTooOld
        )
        && ctx.request.is_navigation()
        && ctx.request.header("authorization").is_none()
        && (route.names_hosts || ctx.request.origin() == ctx.issuer())
}

pub fn redirect(ctx: &Context, error: &Error) -> Result<Response> {
    let request = &ctx.request;
    if request.path_and_query().len() > limits::RETURN_URL_BYTES {
        return Err(
            Kind::UrlTooLong.saying("The URL is too long to come back to after signing in.")
        );
    }
    // A login never travels in the clear from an issuer that is on HTTPS.
    if ctx.issuer().starts_with("https:") && !request.is_https() {
        return Ok(Response::redirect(&format!(
            "https://{}{}",
            request.host(),
            request.path_and_query()
        )));
    }
    let (browser, set_cookie) = site::browser(ctx)?;
    let asked = SiteRequest {
        origin: request.origin().to_owned(),
        path: request.path_and_query().to_owned(),
        browser: digest(&browser),
    };
    let sealed = ctx.seal(Purpose::SiteRequest, &asked)?;
    let fresh = (error.kind() == Kind::LoginTooOld).then_some(("prompt", "login"));
    let query: Vec<_> = [("site", sealed.as_str())]
        .into_iter()
        .chain(fresh)
        .collect();
    Ok(
        Response::redirect(&with_query(&ctx.endpoint("/oauth/login/site"), &query))
            .with_all(&set_cookie),
    )
}
