//! The sign-in page.

use super::{
    browser::Browser, json_login, mail_request, passkey_options, steps::Journey, upstream,
};
use crate::{
    authentication::{Evidence, passwords::Credentials},
    config::Provider,
    error::{Kind, Result},
    http::{Response, with_query},
    limits,
    pages::{LoginPage, Notice, Posts},
    rate_limit,
    rate_limit::Bucket,
    site_request::SiteRequest,
    state::lookup,
};

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let request = &browser.ctx.request;
    request.allow("GET, POST, OPTIONS")?;
    if request.is_read() {
        let username = browser.pending_parameter("login_hint").unwrap_or_default();
        let notice = match browser.query.get("notice") {
            Some("unconfirmed") => Some(Notice::ProviderUnconfirmed),
            Some("cancelled") => Some(Notice::ProviderCancelled),
            Some("confirm") => Some(Notice::SignInToConfirm),
            Some("other_pool") => Some(Notice::OtherAccountNeeded),
            Some("again") => Some(Notice::SignInAgain),
            Some("unlinked") => Some(Notice::ProviderUnlinked),
            _ => None,
        };
        // After a notice the page must be seen, or someone who cancels would be sent round again.
        if notice.is_none()
            && let Some(provider) = only_way_in(browser)
        {
            return upstream::begin(browser, &provider.name).await;
        }
        return show(browser, 200, &username, notice).await;
    }
    if request.method == "OPTIONS" || request.has_content_type("application/json") {
        return json_login::serve(browser).await;
    }
    let username = browser.form.get("username").unwrap_or_default();
    if !browser.posted_by("")? {
        browser.ctx.log_refusal(
            &Kind::Forbidden.because("the login form's CSRF token is missing or wrong"),
        );
        return show(browser, 403, "", Some(Notice::FormExpired)).await;
    }
    let has_passkey = browser.form.get("signature").is_some();
    let outcome = if has_passkey {
        by_passkey(browser).await
    } else {
        by_form(browser, username).await
    };
    let error = match outcome {
        Err(error) => error,
        signed_in => return signed_in,
    };
    let (status, notice) = match error.kind() {
        Kind::BadCredentials if has_passkey => (200, Notice::PasskeyRefused),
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

fn only_way_in<'a>(browser: &Browser<'a>) -> Option<&'a Provider> {
    let config = browser.ctx.config();
    if let Some(hinted) = browser
        .pending_parameter("idp_hint")
        .and_then(|name| config.provider(&name))
    {
        return Some(hinted);
    }
    match config.providers.as_slice() {
        [only] if !config.login.passwords => Some(only),
        _ => None,
    }
}

/// Stores nothing: where to go next is in the URL, and the form's token is derived from a cookie.
async fn show(
    browser: &Browser<'_>,
    status: u16,
    username: &str,
    notice: Option<Notice>,
) -> Result<Response> {
    let ctx = browser.ctx;
    let client = lookup::client(
        ctx,
        &browser.pending_parameter("client_id").unwrap_or_default(),
    )
    .await?;
    let link = |name: &str| {
        let mut query = vec![("provider", name), ("return_to", browser.return_to())];
        if let Some(prompt) = browser.query.get("prompt") {
            query.push(("prompt", prompt));
        }
        with_query("/oauth/login/upstream", &query)
    };
    let providers = ctx.config().providers.iter().map(|it| {
        (
            it.label.get(browser.is_chinese()).to_owned(),
            link(&it.name),
        )
    });
    let site = browser.site();
    let offer = |path: &str, is_on: bool| {
        if !is_on {
            return None;
        }
        Some(browser.sibling_page(path))
    };
    let page = LoginPage {
        passkey: passkey_options::to_sign_in(browser, None)?,
        forgot: offer(
            mail_request::FORGOT,
            mail_request::offers_reset(ctx.config()),
        ),
        sign_up: offer(mail_request::SIGN_UP, ctx.config().sign_up.enabled),
        frame: browser.frame(),
        action: ctx.request.path_and_query(),
        csrf: &browser.csrf("")?,
        username: if username.len() <= limits::NAME_BYTES {
            username
        } else {
            ""
        },
        client_name: match &client {
            Some(client) => Some(client.display_name()),
            None => site.as_ref().map(SiteRequest::host),
        },
        keeps_fragment: site.is_some(),
        takes_passwords: ctx.config().login.passwords,
        providers: &providers.collect::<Vec<_>>(),
        notice,
    };
    Ok(browser.page(status, &page, Posts::OnToClient))
}

async fn by_form(browser: &Browser<'_>, username: &str) -> Result<Response> {
    let ctx = browser.ctx;
    let password = browser.form.get("password").unwrap_or_default();
    rate_limit::spend(ctx, Bucket::Address).await?;
    let user_type = browser.user_type();
    let credentials = Credentials {
        user_type: user_type.as_deref(),
        name: username,
        password,
    };
    Journey::of(browser)
        .advance(&Evidence::Password(credentials), "password")
        .await
}

async fn by_passkey(browser: &Browser<'_>) -> Result<Response> {
    rate_limit::spend(browser.ctx, Bucket::Address).await?;
    let journey = Journey::of(browser);
    let progress = journey.passkey_answer()?.sign_in(browser.ctx, None).await?;
    journey.go_on(&progress, "passkey").await
}
