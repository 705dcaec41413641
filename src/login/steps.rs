//! Leads a browser from evidence to a session, through whichever further pages the user needs.

use super::{browser::Browser, enrol, factor, new_password};
use crate::{
    authentication,
    authentication::{Evidence, Progress, SignInOutcome, Step, passkeys, session},
    directory::User,
    error::{Kind, Result},
    http::{Response, with_query},
    pages::{Posts, RecoveryCodesPage, StepForm},
    rate_limit,
    rate_limit::Bucket,
    state::{records::Shared, restart},
};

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
                factor::ask(self, &progress, &user, None)
            }
            SignInOutcome::Unfinished(Step::ReplacePassword, progress, user) => {
                new_password::ask(self, &progress, &user, None)
            }
            SignInOutcome::Unfinished(Step::SetUpFactor, progress, user) => {
                enrol::ask(self, &progress, &user, None)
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
