//! The page that asks for a second factor.

use super::{browser::Browser, passkey_options, steps::Journey};
use crate::{
    authentication::{Progress, second_factor},
    directory::User,
    error::{Kind, Result},
    http::Response,
    pages::{FactorPage, Notice, Posts},
};

pub(super) const PATH: &str = "/oauth/login/factor";

pub(super) fn ask(
    journey: Journey<'_>,
    progress: &Progress,
    user: &User,
    notice: Option<Notice>,
) -> Result<Response> {
    let browser = journey.browser;
    let page = FactorPage {
        frame: browser.frame(),
        form: journey.form(PATH, progress)?,
        username: &user.username,
        has_app: user.factors.authenticator.is_some(),
        passkey: passkey_options::to_sign_in(browser, Some(user))?,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    if ctx.request.is_read() {
        return browser.to_login(browser.return_to());
    }
    let journey = Journey::of(browser);
    let (progress, user) = journey.resume().await?;
    let (shown, notice) = if browser.form.get("signature").is_some() {
        let answer = journey.passkey_answer()?;
        (
            answer.sign_in(ctx, Some(progress.clone())).await,
            Notice::PasskeyRefused,
        )
    } else {
        let code = browser.form.short("code")?.unwrap_or_default();
        (
            second_factor::by_code(ctx, progress.clone(), &user, code).await,
            Notice::WrongCode,
        )
    };
    match shown {
        Ok(progress) => journey.go_on(&progress, "second factor").await,
        Err(error) if error.kind() == Kind::BadCredentials => {
            ctx.log_refusal(&error);
            ask(journey, &progress, &user, Some(notice))
        }
        Err(error) => Err(error),
    }
}
