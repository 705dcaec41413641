//! Choosing a new password: forced when the old one has expired, or freely on the account page.

use super::{browser::Browser, steps, steps::Journey};
use crate::{
    authentication::{Progress, own_change, slow_hash},
    directory::{Record, User},
    error::{Kind, Result},
    http::Response,
    limits,
    pages::Notice,
    password::{MAX_PASSWORD_BYTES, PasswordHash},
};

pub(super) const PATH: &str = steps::NEW_PASSWORD_PATH;

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    if ctx.request.is_read() {
        return browser.to_login(browser.return_to());
    }
    ctx.request.allow("GET, POST")?;
    let journey = Journey::of(browser);
    let (progress, user) = journey.resume().await?;
    // Another step's ticket is no proof of the old password.
    if !user.password_expired || !progress.used_password() {
        return Err(Kind::InvalidGrant.because("the ticket is not for an expired password"));
    }
    match change(journey, &progress, &user).await? {
        Ok(response) => Ok(response),
        Err(notice) => steps::ask_for_new_password(journey, &progress, &user, Some(notice)),
    }
}

/// Stores the form's new password, which ends every session, and signs this browser in again.
/// The inner error is what is wrong with the form.
pub(super) async fn change(
    journey: Journey<'_>,
    progress: &Progress,
    user: &Record<User>,
) -> Result<std::result::Result<Response, Notice>> {
    let browser = journey.browser;
    let hash = match chosen(browser, &user.id, user.password_hash.as_ref()).await? {
        Ok(hash) => hash,
        Err(notice) => return Ok(Err(notice)),
    };
    let progress = own_change::set_password(browser.ctx, progress, &hash).await?;
    Ok(Ok(journey.go_on(&progress, "new password").await?))
}

/// The hash of the form's new password, or what is wrong with the form.
pub(super) async fn chosen(
    browser: &Browser<'_>,
    user_id: &str,
    old: Option<&PasswordHash>,
) -> Result<std::result::Result<PasswordHash, Notice>> {
    let password = browser.form.get("new_password").unwrap_or_default();
    if browser.form.get("confirm_password").unwrap_or_default() != password {
        return Ok(Err(Notice::PasswordsDiffer));
    }
    if password.chars().count() < limits::MIN_PASSWORD_CHARS {
        return Ok(Err(Notice::PasswordTooShort));
    }
    if password.len() > MAX_PASSWORD_BYTES {
        return Ok(Err(Notice::PasswordTooLong));
    }
    if let Some(old) = old
        && slow_hash::verify(browser.ctx, user_id, old, password).await?
    {
        return Ok(Err(Notice::PasswordUnchanged));
    }
    Ok(Ok(slow_hash::create(browser.ctx, user_id, password).await?))
}
