//! Sends a browser that lacks a site cookie to the issuer, and offers it ways there.

use crate::{
    config::Route,
    context::Context,
    error::{Error, Kind, Result},
    error_response::SignInLink,
    http::{Response, with_query},
    limits,
    secret::{Purpose, digest},
    site_request,
    site_request::SiteRequest,
    token::MULTI_FACTOR,
};

const SIGN_IN_AGAIN: (&str, &str) = ("prompt", "login");

/// A session is handed only to hosts that the operator named, never to whatever `Host` a request
/// claims.
fn can_sign_in(ctx: &Context, route: &Route) -> bool {
    route.cookie_login && (!route.hosts.is_empty() || ctx.request.origin() == ctx.issuer())
}

fn lacks_sign_in(ctx: &Context, route: &Route, error: &Error) -> bool {
    let kinds = [
        Kind::NoToken,
        Kind::InvalidToken,
        Kind::ExpiredToken,
        Kind::LoginTooOld,
        Kind::StepUpRequired,
    ];
    kinds.contains(&error.kind())
        && (route.pass_authorization || ctx.request.header("authorization").is_none())
}

/// The sign-in page refuses to be framed, so a frame gets a page with a link instead.
pub(super) fn would_help(ctx: &Context, route: &Route, error: &Error) -> bool {
    can_sign_in(ctx, route) && lacks_sign_in(ctx, route, error) && ctx.request.is_navigation()
}

pub(super) fn redirect(ctx: &Context, error: &Error) -> Result<Response> {
    // A session never travels in the clear from an issuer that is on HTTPS.
    if ctx.issuer().starts_with("https:") && !ctx.request.is_https() {
        return Ok(Response::redirect(&ctx.request.url_over_https()));
    }
    let link = sign_in_link(ctx, demand_of(error))?;
    Ok(Response::redirect(&link.url).with_all(&link.headers))
}

/// Tells the operator, in the page and in the log, why nobody can sign in on this host.
pub(super) fn explained(ctx: &Context, route: &Route, error: Error) -> Error {
    if route.cookie_login
        && !can_sign_in(ctx, route)
        && lacks_sign_in(ctx, route, &error)
        && ctx.request.wants_page()
    {
        let advice = format!(
            "The route at line {} has cookie_login, and needs this host in its `hosts`.",
            route.line
        );
        return error.kind().saying(advice);
    }
    error
}

/// A link for a refusal's page: to sign in or, for someone who is, to switch account.
pub(super) fn way_in(ctx: &Context, route: &Route, error: &Error) -> Option<SignInLink> {
    let in_the_clear = ctx.issuer().starts_with("https:") && !ctx.request.is_https();
    if !ctx.request.wants_page() || !can_sign_in(ctx, route) || in_the_clear {
        return None;
    }
    if lacks_sign_in(ctx, route, error) {
        return sign_in_link(ctx, demand_of(error)).ok();
    }
    error.user()?;
    sign_in_link(ctx, Some(SIGN_IN_AGAIN)).ok()
}

/// What an existing session would lack, as a parameter for the issuer.
fn demand_of(error: &Error) -> Option<(&'static str, &'static str)> {
    match error.kind() {
        Kind::LoginTooOld => Some(SIGN_IN_AGAIN),
        Kind::StepUpRequired => Some(("acr_values", MULTI_FACTOR)),
        _ => None,
    }
}

fn sign_in_link(ctx: &Context, demand: Option<(&str, &str)>) -> Result<SignInLink> {
    let path = ctx.request.page_to_return_to();
    if path.len() > limits::RETURN_URL_BYTES {
        return Err(
            Kind::UrlTooLong.saying("The URL is too long to come back to after signing in.")
        );
    }
    let (browser, headers) = site_request::browser_id(ctx)?;
    let site = SiteRequest {
        origin: ctx.request.origin().to_owned(),
        path,
        browser: digest(&browser),
    };
    let sealed = ctx.seal(Purpose::SiteRequest, &site)?;
    let mut query = vec![("site", sealed.as_str())];
    query.extend(demand);
    Ok(SignInLink {
        url: with_query(&ctx.endpoint("/oauth/login/site"), &query),
        headers,
    })
}
