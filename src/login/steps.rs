//! Leads a browser from evidence to a session, through whichever further pages the user needs.

use super::{browser::Browser, passkey_options};
use crate::{
    authentication,
    authentication::{Evidence, Progress, SignInOutcome, Step, passkeys, session},
    directory::User,
    error::{Kind, Result},
    http::{Response, with_query},
    pages::{
        EnrolPage, ExpiredPasswordPage, FactorPage, Notice, Posts, QrCode, RecoveryCodesPage,
        StepForm,
    },
    rate_limit,
    rate_limit::Bucket,
    secret::{Purpose, Secret},
    state::{records::Shared, restart},
    totp,
};

pub(super) const ENROL_PATH: &str = "/oauth/login/enrol";
pub(super) const NEW_PASSWORD_PATH: &str = "/oauth/login/password";
pub(super) const FACTOR_PATH: &str = "/oauth/login/factor";

/// What the pages of one sign-in pass along.
#[derive(Clone, Copy)]
pub(super) struct Journey<'a> {
    pub browser: &'a Browser<'a>,
    /// One of our own pages.
    pub return_to: &'a str,
    pub remember: bool,
}

impl<'a> Journey<'a> {
    pub(super) fn of(browser: &'a Browser<'a>) -> Self {
        let answer = browser
            .form
            .get("remember-me")
            .or(browser.query.get("remember-me"));
        Self {
            browser,
            return_to: browser.return_to(),
            remember: answer.is_some_and(|value| !matches!(value, "false" | "off" | "0")),
        }
    }

    /// `by` names the way in, for the log.
    pub(super) async fn advance(self, evidence: &Evidence<'_>, by: &str) -> Result<Response> {
        let ctx = self.browser.ctx;
        match authentication::authenticate(ctx, evidence).await? {
            SignInOutcome::Authenticated(user) => {
                let cookie = session::open(ctx, &user, self.remember, by).await?;
                let response = Response::redirect(&ctx.endpoint(self.return_to));
                Ok(self.browser.with_session(response, &cookie))
            }
            SignInOutcome::Unfinished(Step::ShowFactor, progress, user) => {
                ask_for_factor(self, &progress, &user, None)
            }
            SignInOutcome::Unfinished(Step::ReplacePassword, progress, user) => {
                ask_for_new_password(self, &progress, &user, None)
            }
            SignInOutcome::Unfinished(Step::SetUpFactor, progress, user) => {
                ask_to_enrol(self, &progress, &user, None)
            }
        }
    }

    /// After a step that works only once, so that only what follows may start again.
    pub(super) async fn go_on(self, progress: &Progress, by: &str) -> Result<Response> {
        let evidence = Evidence::Continued(progress);
        restart::on_stale(self.browser.ctx, async || {
            Box::pin(self.advance(&evidence, by)).await
        })
        .await
    }

    /// The same, by way of a page that shows new recovery codes, if there are any.
    pub(super) async fn go_on_showing(
        self,
        progress: &Progress,
        codes: &[String],
        by: &str,
    ) -> Result<Response> {
        let onward = self.go_on(progress, by).await?;
        if codes.is_empty() || onward.status != 303 {
            return Ok(onward);
        }
        let page = RecoveryCodesPage {
            frame: self.browser.frame(),
            codes,
            next: self.return_to,
        };
        let cookies = onward
            .headers
            .iter()
            .filter(|(name, _)| name == "set-cookie");
        Ok(self.browser.page(200, &page, Posts::Here).with_all(cookies))
    }

    pub(super) fn form(self, path: &str, progress: &Progress) -> Result<StepForm> {
        let browser = self.browser;
        let mut query = vec![("return_to", self.return_to)];
        if self.remember {
            query.push(("remember-me", "true"));
        }
        Ok(StepForm {
            action: with_query(path, &query),
            csrf: browser.csrf("")?,
            ticket: progress.seal(browser.ctx, browser.csrf("")?)?,
            keeps_fragment: self.return_to.starts_with("/oauth/login/site"),
        })
    }

    /// The progress that a step's form has posted back.
    pub(super) async fn resume(self) -> Result<(Progress, Shared<User>)> {
        let browser = self.browser;
        let ctx = browser.ctx;
        browser.require_posted_by("")?;
        let progress = Progress::open(ctx, browser.form.require("ticket")?, &browser.csrf("")?)?;
        rate_limit::spend(ctx, Bucket::Address).await?;
        if let Some(id) = progress.session()
            && session::current(ctx)
                .await?
                .is_none_or(|current| current.login.id != id)
        {
            return Err(Kind::InvalidGrant.because("the ticket's session has ended"));
        }
        let user = progress.user(ctx).await?;
        Ok((progress, user))
    }

    pub(super) fn passkey_answer(self) -> Result<passkeys::Answer<'a>> {
        Ok(passkeys::Answer {
            form: &self.browser.form,
            browser: self.browser.csrf("")?,
        })
    }
}

pub(super) fn ask_for_factor(
    journey: Journey<'_>,
    progress: &Progress,
    user: &User,
    notice: Option<Notice>,
) -> Result<Response> {
    let browser = journey.browser;
    let page = FactorPage {
        frame: browser.frame(),
        form: journey.form(FACTOR_PATH, progress)?,
        username: &user.username,
        has_app: user.factors.authenticator.is_some(),
        passkey: passkey_options::to_sign_in(browser, Some(user))?,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

pub(super) fn ask_for_new_password(
    journey: Journey<'_>,
    progress: &Progress,
    user: &User,
    notice: Option<Notice>,
) -> Result<Response> {
    let page = ExpiredPasswordPage {
        frame: journey.browser.frame(),
        form: journey.form(NEW_PASSWORD_PATH, progress)?,
        username: &user.username,
        notice,
    };
    Ok(journey.browser.page(200, &page, Posts::OnToClient))
}

pub(super) fn ask_to_enrol(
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
        form: journey.form(ENROL_PATH, progress)?,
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

/// The secret that the form came back with, so that a mistyped code needs no new scan.
pub(super) fn posted_secret(browser: &Browser<'_>, progress: &Progress) -> Option<Secret> {
    let (user_id, secret): (String, Secret) = browser
        .ctx
        .open(Purpose::TotpSetup, browser.form.get("setup")?)?;
    if user_id != progress.user_id() {
        return None;
    }
    Some(secret)
}
