//! The page that sets up a passkey or an authenticator app: when the policy demands one, when a
//! site or an app does, or when the person wants one.

use super::{browser::Browser, passkey_options, steps::Journey};
use crate::{
    authentication::{Progress, own_change, own_change::NewFactor, session},
    directory::User,
    error::{Kind, Result},
    http::{Response, with_query},
    pages::{EnrolPage, Notice, Posts, QrCode},
    secret::{Purpose, Secret},
    totp,
};

pub(super) const PATH: &str = "/oauth/login/enrol";

/// For a session with one factor. Its user has no second one, or it would have been asked for.
pub(super) fn step_up(browser: &Browser<'_>, return_to: &str) -> Response {
    Response::redirect(&with_query(
        &browser.ctx.endpoint(PATH),
        &[("return_to", return_to)],
    ))
}

/// The secret that the form came back with, so that a mistyped code needs no new scan.
fn posted_secret(browser: &Browser<'_>, progress: &Progress) -> Option<Secret> {
    let (user_id, secret): (String, Secret) = browser
        .ctx
        .open(Purpose::TotpSetup, browser.form.get("setup")?)?;
    if user_id != progress.user_id() {
        return None;
    }
    Some(secret)
}

pub(super) fn ask(
    journey: Journey<'_>,
    progress: &Progress,
    user: &User,
    notice: Option<Notice>,
) -> Result<Response> {
    let browser = journey.browser;
    let ctx = browser.ctx;
    let secret = match posted_secret(browser, progress) {
        Some(secret) => secret,
        None => totp::secret_of(ctx.random()?),
    };
    let uri = totp::uri(&secret, &ctx.config().branding.name, &user.username);
    let page = EnrolPage {
        frame: browser.frame(),
        form: journey.form(PATH, progress)?,
        username: &user.username,
        passkey: passkey_options::to_create(browser, progress.user_id(), user, false)?,
        has_app: user.factors.authenticator.is_some(),
        qr_code: QrCode::of(&uri),
        secret: secret.expose(),
        setup: &ctx.seal(Purpose::TotpSetup, &(progress.user_id(), &secret))?,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    let mut journey = Journey::of(browser);
    if ctx.request.is_read() {
        return match session::current(ctx).await? {
            Some(current) if current.user.is_recent(ctx) => {
                journey.remember = current.login.remember;
                ask(
                    journey,
                    &Progress::of_session(&current.user),
                    current.user.user(),
                    None,
                )
            }
            _ => browser.to_recent_login(journey.return_to),
        };
    }
    let (progress, user) = journey.resume().await?;
    if !progress.may_change(&user) {
        return Err(Kind::Forbidden.because("the second factor has not been shown"));
    }
    let (added, notice) = match posted_secret(browser, &progress) {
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
            ask(journey, &progress, &user, Some(notice))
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
