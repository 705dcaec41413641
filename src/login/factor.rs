//! The page that asks for a second factor.

use super::{browser::Browser, steps, steps::Journey};
use crate::{
    authentication::second_factor,
    error::{Kind, Result},
    http::Response,
    pages::Notice,
};

pub(super) const PATH: &str = steps::FACTOR_PATH;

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
            steps::ask_for_factor(journey, &progress, &user, Some(notice))
        }
        Err(error) => Err(error),
    }
}
