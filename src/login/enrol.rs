//! The page that sets up a passkey or an authenticator app: when the policy demands one, when a
//! site or an app does, or when the person wants one.

use super::{
    browser::{AGAIN, Browser},
    passkey_options, steps,
    steps::Journey,
};
use crate::{
    authentication::{Progress, own_change, own_change::NewFactor, session},
    error::{Kind, Result},
    http::{Response, with_query},
    pages::Notice,
};

pub(super) const PATH: &str = steps::ENROL_PATH;

/// For a session with one factor. Its user has no second one, or it would have been asked for.
pub(super) fn step_up(browser: &Browser<'_>, return_to: &str) -> Response {
    Response::redirect(&with_query(
        &browser.ctx.endpoint(PATH),
        &[("return_to", return_to)],
    ))
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    let mut journey = Journey::of(browser);
    if ctx.request.is_read() {
        return match session::current(ctx).await? {
            Some(current) if current.user.is_recent(ctx) => {
                journey.remember = current.login.remember;
                steps::ask_to_enrol(
                    journey,
                    &Progress::of_session(&current.user),
                    current.user.user(),
                    None,
                )
            }
            Some(current) => browser.to_login_as(current.user.user(), journey.return_to, AGAIN),
            None => browser.to_login_with(journey.return_to, AGAIN),
        };
    }
    let (progress, user) = journey.resume().await?;
    if !progress.may_change(&user) {
        return Err(Kind::Forbidden.because("the second factor has not been shown"));
    }
    let (added, notice) = match steps::posted_secret(browser, &progress) {
        Some(secret) => {
            let factor = NewFactor::App(&secret, browser.form.short("code")?.unwrap_or_default());
            (
                own_change::add_factor(ctx, &progress, factor).await,
                Notice::WrongCode,
            )
        }
        None => (
            add_passkey(journey, &progress).await,
            Notice::PasskeyRefused,
        ),
    };
    match added {
        Ok((progress, codes)) => journey.go_on_showing(&progress, &codes, "new factor").await,
        Err(error) if error.kind() == Kind::BadCredentials => {
            ctx.log_refusal(&error);
            steps::ask_to_enrol(journey, &progress, &user, Some(notice))
        }
        Err(error) => Err(error),
    }
}

async fn add_passkey(journey: Journey<'_>, progress: &Progress) -> Result<(Progress, Vec<String>)> {
    let ctx = journey.browser.ctx;
    let name = passkey_options::name(journey.browser);
    let registered = journey
        .passkey_answer()?
        .register(ctx, progress.user_id(), name)
        .await?;
    own_change::add_factor(ctx, progress, NewFactor::Passkey(&registered)).await
}
