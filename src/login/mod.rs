//! The endpoints that a browser visits: authorization, signing in and out, and the account page.

mod account;
mod authorize;
mod browser;
mod device_page;
mod enrol;
mod factor;
mod json_login;
mod link_page;
mod links;
mod login_page;
mod mail_request;
mod new_password;
mod passkey_options;
mod security;
mod steps;
mod turnstile;

mod sign_out;
mod site;
mod upstream;

use self::browser::Browser;
use crate::{
    authentication::emailed_link,
    context::Context,
    error::{Error, Kind, Result},
    error_response,
    host::Pending,
    http::Response,
    oauth::device,
    pages::Problem,
};

type Page = for<'a> fn(&'a Browser<'a>) -> Pending<'a, Result<Response>>;

fn page(path: &str) -> Option<Page> {
    Some(match path {
        "/oauth/authorize" => |browser| Box::pin(authorize::serve(browser)),
        "/oauth/login" => |browser| Box::pin(login_page::serve(browser)),
        device::PAGE => |browser| Box::pin(device_page::serve(browser)),
        factor::PATH => |browser| Box::pin(factor::serve(browser)),
        enrol::PATH => |browser| Box::pin(enrol::serve(browser)),
        emailed_link::PATH => |browser| Box::pin(link_page::serve(browser)),
        mail_request::FORGOT | mail_request::SIGN_UP => {
            |browser| Box::pin(mail_request::serve(browser))
        }
        new_password::PATH => |browser| Box::pin(new_password::serve(browser)),
        "/oauth/login/site" => |browser| Box::pin(site::hand_over(browser)),
        "/oauth/login/upstream" => |browser| {
            Box::pin(async {
                browser.ctx.request.allow("GET")?;
                upstream::begin(browser, browser.query.require("provider")?).await
            })
        },
        "/oauth/callback" => |browser| Box::pin(site::receive(browser)),
        "/oauth/logout" => |browser| Box::pin(sign_out::serve(browser)),
        "/oauth/account" => |browser| Box::pin(account::serve(browser)),
        _ if path.starts_with(upstream::CALLBACK) => |browser| Box::pin(upstream::finish(browser)),
        _ => return None,
    })
}

/// `None` if the path is not a page.
pub(crate) async fn serve(ctx: &Context) -> Result<Option<Response>> {
    let request = &ctx.request;
    let Some(page) = page(request.path()) else {
        return Ok(None);
    };
    // The login cookie lives on the issuer's host. Only a site's callback belongs on the site's.
    if request.origin() != ctx.issuer() && request.path() != "/oauth/callback" {
        let status = if request.is_read() { 303 } else { 307 };
        let mut location = ctx.endpoint(request.path_and_query());
        if request.path() == "/oauth/logout" {
            location = sign_out::naming_site(ctx, location)?;
        }
        return Ok(Some(Response::empty(status).with("location", &location)));
    }
    let browser = Browser::new(ctx)?;
    match page(&browser).await {
        Err(error) if error.kind() != Kind::Stale => {
            Ok(Some(browser.error_page(problem_of(&error), &error)))
        }
        outcome => outcome.map(Some),
    }
}

fn problem_of(error: &Error) -> Problem {
    match (error.kind(), error_response::status_of(error.kind())) {
        (Kind::AccountDisabled | Kind::AccountLocked | Kind::AccountExpired, _) => {
            Problem::AccountUnavailable
        }
        (Kind::InvalidGrant, _) => Problem::Expired,
        (_, 403) => Problem::Forbidden,
        (_, 404) => Problem::NotFound,
        (_, 429) => Problem::TooManyAttempts,
        (_, 500..) => Problem::Unavailable,
        _ => Problem::BadRequest,
    }
}
