//! The login page, and the same sign-in as JSON for first-party apps with a form of their own.

use serde::Deserialize;
use serde_json::json;

use super::{
    browser::{Browser, Posts, is_own_page},
    new_password,
    pages::{LoginPage, Notice},
    session,
};
use crate::{
    edge::{
        Bucket, Context,
        wire::{self, Audience},
    },
    error::{Kind, Result},
    http::{Response, with_query},
    identity::passwords,
    limits, tree,
};

pub async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let request = &browser.ctx.request;
    request.allow("GET, POST, OPTIONS")?;
    if request.is_read() {
        return show(
            browser,
            200,
            &browser.hint("login_hint").unwrap_or_default(),
            None,
        )
        .await;
    }
    if request.method == "OPTIONS" || request.has_content_type("application/json") {
        return by_json(browser).await;
    }
    let username = browser.form.get("username").unwrap_or_default();
    if !browser.posted_by("")? {
        browser.ctx.log_refusal(
            &Kind::Forbidden.because("the login form's CSRF token is missing or wrong"),
        );
        return show(browser, 403, "", Some(Notice::FormExpired)).await;
    }
    let error = match by_form(browser, username).await {
        Err(error) => error,
        signed_in => return signed_in,
    };
    let (status, notice) = match error.kind() {
        Kind::BadCredentials => (200, Notice::BadCredentials),
        Kind::AccountDisabled | Kind::AccountLocked | Kind::AccountExpired => {
            (200, Notice::AccountUnavailable)
        }
        Kind::TooManyRequests => (429, Notice::TooManyAttempts),
        _ => return Err(error),
    };
    browser.ctx.log_refusal(&error);
    Ok(show(browser, status, username, Some(notice))
        .await?
        .with_all(error.header()))
}

fn user_type(browser: &Browser<'_>) -> Option<String> {
    ["userType", "user_type"].iter().find_map(|name| {
        browser
            .form
            .get(name)
            .map(str::to_owned)
            .or_else(|| browser.hint(name))
    })
}

/// Stores nothing: where to go next is in the URL, and the form's token is derived from a cookie.
async fn show(
    browser: &Browser<'_>,
    status: u16,
    username: &str,
    notice: Option<Notice>,
) -> Result<Response> {
    let ctx = browser.ctx;
    let client = ctx
        .client(&browser.hint("client_id").unwrap_or_default())
        .await?;
    let link = |name: &str| {
        let query = [("provider", name), ("return_to", browser.return_to())].into_iter();
        with_query(
            "/oauth/login/upstream",
            &query
                .chain(browser.query.get("prompt").map(|it| ("prompt", it)))
                .collect::<Vec<_>>(),
        )
    };
    let providers = ctx.config().providers.iter().map(|it| {
        (
            it.label.get(browser.is_chinese()).to_owned(),
            link(&it.name),
        )
    });
    let page = LoginPage {
        frame: browser.frame(),
        action: ctx.request.path_and_query(),
        csrf: &browser.csrf("")?,
        username: if username.len() <= limits::NAME_BYTES {
            username
        } else {
            ""
        },
        client_name: client.as_ref().map(|client| client.display_name()),
        providers: &providers.collect::<Vec<_>>(),
        notice,
    };
    Ok(browser.page(status, &page, Posts::OnToClient))
}

async fn by_form(browser: &Browser<'_>, username: &str) -> Result<Response> {
    let (ctx, password) = (
        browser.ctx,
        browser.form.get("password").unwrap_or_default(),
    );
    ctx.spend(Bucket::Address).await?;
    let user = passwords::sign_in(ctx, user_type(browser).as_deref(), username, password).await?;
    let remember = browser
        .form
        .get("remember-me")
        .is_some_and(|value| !matches!(value, "false" | "off" | "0"));
    if user.password_expired {
        return new_password::ask(browser, &user, remember);
    }
    let cookie = session::open(ctx, &user, remember, "password").await?;
    Ok(Response::redirect(&ctx.endpoint(browser.return_to())).with("set-cookie", &cookie))
}

#[derive(Deserialize)]
struct Credentials {
    username: String,
    password: String,
    #[serde(default, alias = "remember-me", alias = "rememberMe")]
    remember_me: bool,
    #[serde(alias = "userType")]
    user_type: Option<String>,
    return_to: Option<String>,
}

/// No token is needed: another site's page cannot post JSON without a preflight, and its `Origin`
/// is refused anyway.
async fn by_json(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, origin) = (browser.ctx, browser.ctx.request.header("origin"));
    let listed = origin.filter(|origin| {
        ctx.config()
            .login
            .allowed_origins
            .iter()
            .any(|allowed| allowed.0 == *origin)
    });
    let outcome = if listed.is_none() && ctx.request.is_cross_origin() {
        Err(Kind::Forbidden.saying("This origin may not post logins."))
    } else if ctx.request.method == "OPTIONS" {
        Ok(Response::empty(204)
            .with("access-control-allow-methods", "POST")
            .with("access-control-allow-headers", "content-type"))
    } else {
        check_json(ctx, browser).await
    };
    let response = match outcome {
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        outcome => outcome.unwrap_or_else(|error| wire::refuse(ctx, &error, Audience::Caller)),
    };
    Ok(match listed {
        Some(origin) => response
            .with("access-control-allow-origin", &origin)
            .with("access-control-allow-credentials", "true"),
        None => response,
    })
}

async fn check_json(ctx: &Context, browser: &Browser<'_>) -> Result<Response> {
    let malformed = |_| {
        Kind::InvalidRequest
            .saying("The body must be a JSON object with the strings username and password.")
    };
    let given: Credentials =
        tree::from_json(&String::from_utf8_lossy(&ctx.request.body)).map_err(malformed)?;
    ctx.spend(Bucket::Address).await?;
    let user_type = given.user_type.or_else(|| user_type(browser));
    let user =
        passwords::sign_in_directly(ctx, user_type.as_deref(), &given.username, &given.password)
            .await?;
    let cookie = session::open(ctx, &user, given.remember_me, "password").await?;
    let next = given
        .return_to
        .as_deref()
        .filter(|path| is_own_page(path))
        .unwrap_or(browser.return_to());
    Ok(Response::json(
        200,
        &json!({ "username": user.username, "redirect_to": ctx.endpoint(next) }),
    )
    .with("set-cookie", &cookie))
}
