//! Signing in by JSON, for first-party apps with a form of their own.

use serde::Deserialize;
use serde_json::json;

use super::browser::{Browser, is_own_page};
use crate::{
    authentication,
    authentication::{AuthenticatedUser, Evidence, passwords::Credentials, session},
    context::Context,
    error::{Kind, Result},
    error_response,
    error_response::Recipient,
    http::Response,
    rate_limit,
    rate_limit::Bucket,
    tree,
};

#[derive(Deserialize)]
struct Body {
    username: String,
    password: String,
    #[serde(default, alias = "remember-me", alias = "rememberMe")]
    remember_me: bool,
    #[serde(alias = "userType")]
    user_type: Option<String>,
    return_to: Option<String>,
    mfa_code: Option<String>,
}

/// No token is needed: another site's page cannot post JSON without a preflight, and its `Origin`
/// is refused anyway.
pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let origin = browser.ctx.request.header("origin");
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
        outcome => {
            outcome.unwrap_or_else(|error| error_response::refuse(ctx, &error, Recipient::Caller))
        }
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
    let given: Body =
        tree::from_json(&String::from_utf8_lossy(&ctx.request.body)).map_err(malformed)?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let user_type = given.user_type.or_else(|| browser.user_type());
    let credentials = Credentials {
        user_type: user_type.as_deref(),
        name: &given.username,
        password: &given.password,
    };
    let open = async |user: AuthenticatedUser| {
        let cookie = session::open(ctx, &user, given.remember_me, "password").await?;
        Ok((user, cookie))
    };
    let evidence = Evidence::Password(credentials);
    let (user, cookie) =
        authentication::authenticate_at_once(ctx, &evidence, given.mfa_code.as_deref(), open)
            .await?;
    let next = given
        .return_to
        .as_deref()
        .filter(|path| is_own_page(path))
        .unwrap_or(browser.return_to());
    Ok(Response::json(
        200,
        &json!({ "username": user.user().username, "redirect_to": ctx.endpoint(next) }),
    )
    .with("set-cookie", &cookie))
}
