//! Choosing a new password: forced when the old one has expired, or freely on the account page.

use serde::{Deserialize, Serialize};

use super::browser::Browser;
use crate::{
    authentication,
    authentication::{Evidence, session, slow_hash},
    directory::{Record, User, audit::Category, writes::Write},
    error::{Error, Kind, Result},
    http::{Response, with_query},
    limits,
    pages::{ExpiredPasswordPage, Notice, Posts},
    password::MAX_PASSWORD_BYTES,
    rate_limit,
    rate_limit::Bucket,
    secret::Purpose,
    state::{audit, changes, records, restart},
};

/// Proof that the expired password was given in this browser. It works once, as the change ends the
/// user's sessions.
#[derive(Serialize, Deserialize)]
struct Ticket {
    user: String,
    sessions_from: u64,
    csrf: String,
    remember: bool,
    expires: u64,
}

pub(super) fn ask(browser: &Browser<'_>, user: &Record<User>, remember: bool) -> Result<Response> {
    let expires = browser.ctx.now() + 10 * limits::MINUTE;
    let ticket = Ticket {
        user: user.id.clone(),
        sessions_from: user.sessions_from,
        csrf: browser.csrf("")?,
        remember,
        expires,
    };
    show(
        browser,
        user,
        &browser.ctx.seal(Purpose::PasswordTicket, &ticket)?,
        None,
    )
}

fn show(
    browser: &Browser<'_>,
    user: &User,
    ticket: &str,
    notice: Option<Notice>,
) -> Result<Response> {
    let action = &with_query(
        "/oauth/login/password",
        &[("return_to", browser.return_to())],
    );
    let page = ExpiredPasswordPage {
        frame: browser.frame(),
        action,
        csrf: &browser.csrf("")?,
        ticket,
        keeps_fragment: browser.site().is_some(),
        username: &user.username,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    if ctx.request.is_read() {
        return browser.to_login(browser.return_to());
    }
    ctx.request.allow("GET, POST")?;
    browser.require_posted_by("")?;
    let sealed = browser.form.require("ticket")?;
    let csrf = browser.csrf("")?;
    let lapsed = || Kind::InvalidGrant.because("the ticket has lapsed");
    let ticket = ctx
        .open::<Ticket>(Purpose::PasswordTicket, sealed)
        .filter(|it| it.expires > ctx.now() && it.csrf == csrf)
        .ok_or_else(lapsed)?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let user = records::read_latest::<User>(ctx, &ticket.user)
        .await?
        .filter(|user| user.sessions_from == ticket.sessions_from)
        .ok_or_else(lapsed)?;
    match change(browser, &user, ticket.remember).await? {
        Ok(cookie) => {
            Ok(Response::redirect(&ctx.endpoint(browser.return_to())).with("set-cookie", &cookie))
        }
        Err(notice) => show(browser, &user, sealed, Some(notice)),
    }
}

/// Stores the form's new password, which ends every session, and signs this browser in again.
/// Returns its cookie, or what is wrong with the form.
pub(super) async fn change(
    browser: &Browser<'_>,
    user: &Record<User>,
    remember: bool,
) -> Result<std::result::Result<String, Notice>> {
    let ctx = browser.ctx;
    let password = browser.form.get("new_password").unwrap_or_default();
    if let Some(notice) = objection(browser, user, password).await? {
        return Ok(Err(notice));
    }
    let changed = User {
        password_hash: Some(slow_hash::create(ctx, &user.id, password).await?),
        password_expired: false,
        ..user.fields.clone()
    };
    let write = Write::replace(user, &changed)?.audited(audit::event(
        ctx,
        Category::Security,
        "password_changed",
        &user.username,
        &user.username,
    ));
    let written = changes::write_user(ctx, &write)
        .await
        .map_err(Error::or_start_again)?;
    let evidence = Evidence::NewPassword {
        user_id: &user.id,
        sessions_from: written.sessions_from,
    };
    // The old password is gone, so only what follows may start again.
    let cookie = restart::on_stale(ctx, async || {
        let user = authentication::authenticate(ctx, &evidence)
            .await?
            .without_further_steps()?;
        session::open(ctx, &user, remember, "new password").await
    });
    Ok(Ok(cookie.await?))
}

async fn objection(
    browser: &Browser<'_>,
    user: &Record<User>,
    password: &str,
) -> Result<Option<Notice>> {
    if browser.form.get("confirm_password").unwrap_or_default() != password {
        return Ok(Some(Notice::PasswordsDiffer));
    }
    if password.chars().count() < limits::MIN_PASSWORD_CHARS {
        return Ok(Some(Notice::PasswordTooShort));
    }
    if password.len() > MAX_PASSWORD_BYTES {
        return Ok(Some(Notice::PasswordTooLong));
    }
    if let Some(old) = &user.password_hash
        && slow_hash::verify(browser.ctx, &user.id, old, password).await?
    {
        return Ok(Some(Notice::PasswordUnchanged));
    }
    Ok(None)
}
