//! Choosing a new password: forced when the old one has expired, or freely on the account page.

use serde::{Deserialize, Serialize};

use super::{
    browser::{Browser, Posts},
    pages::{ExpiredPasswordPage, Notice},
    session,
};
use crate::{
    directory::{Record, User, audit::Category, writes::Write},
    edge::{Bucket, Shared},
    error::{Error, Kind, Result},
    http::{Response, with_query},
    identity::passwords,
    limits,
    password::MAX_PASSWORD_BYTES,
    secret::Purpose,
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

pub fn ask(browser: &Browser<'_>, user: &Record<User>, remember: bool) -> Result<Response> {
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
        username: &user.username,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

pub async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    if ctx.request.is_read() {
        return browser.to_login(browser.return_to());
    }
    ctx.request.allow("GET, POST")?;
    browser.require_posted_by("")?;
    let (sealed, csrf, lapsed) = (browser.form.require("ticket")?, browser.csrf("")?, || {
        Kind::InvalidGrant.because("the ticket has lapsed")
    });
    let ticket = ctx
        .open::<Ticket>(Purpose::PasswordTicket, sealed)
        .filter(|it| it.expires > ctx.now() && it.csrf == csrf)
        .ok_or_else(lapsed)?;
    ctx.spend(Bucket::Address).await?;
    let user = ctx
        .read_latest::<User>(&ticket.user)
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
pub async fn change(
    browser: &Browser<'_>,
    user: &Record<User>,
    remember: bool,
) -> Result<std::result::Result<String, Notice>> {
    let (ctx, password) = (
        browser.ctx,
        browser.form.get("new_password").unwrap_or_default(),
    );
    let objection = match () {
        () if browser.form.get("confirm_password") != browser.form.get("new_password") => {
            Some(Notice::PasswordsDiffer)
        }
        () if password.chars().count() < limits::MIN_PASSWORD_CHARS => {
            Some(Notice::PasswordTooShort)
        }
        () if password.len() > MAX_PASSWORD_BYTES => Some(Notice::PasswordTooLong),
        () => user
            .password_hash
            .as_ref()
            .is_some_and(|old| old.verify(password))
            .then_some(Notice::PasswordUnchanged),
    };
    if let Some(notice) = objection {
        return Ok(Err(notice));
    }
    let changed = User {
        password_hash: Some(passwords::hash(ctx, password)?),
        password_expired: false,
        ..user.fields.clone()
    };
    let write = Write::replace(user, &changed)?.audited(ctx.event(
        Category::Security,
        "password_changed",
        &user.username,
        &user.username,
    ));
    let written = ctx
        .write_user(&write)
        .await
        .map_err(Error::or_start_again)?;
    let user: Option<Shared<User>> = ctx
        .user(&user.id)
        .await?
        .filter(|user| user.sessions_from == written.sessions_from);
    let user = user.ok_or_else(|| {
        Kind::InvalidGrant.because("the user's sessions were ended again meanwhile")
    })?;
    session::open(ctx, &user, remember, "new password")
        .await
        .map(Ok)
}
