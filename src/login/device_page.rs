//! The page on which a person enters a device's code, and answers its request. It always asks.

use super::browser::{ACCOUNT, AGAIN, Browser};
use crate::{
    authentication::session,
    directory::CLI_CLIENT,
    error::{Kind, Result},
    http::{Response, with_query},
    oauth::{
        authorization_request::is_fresh_enough_to_manage,
        device::{PAGE, Waiting},
    },
    pages::{Action, DeviceCodePage, DeviceRequestPage, Notice, Posts, Problem},
    rate_limit,
    rate_limit::Bucket,
};

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    let typed = browser
        .form
        .short("user_code")?
        .or(browser.query.short("user_code")?)
        .unwrap_or_default();
    let here = with_query(PAGE, &[("user_code", typed)]);
    let Some(session::SignedIn { user, .. }) = session::current(ctx).await? else {
        return browser.to_login(&here);
    };
    let csrf = &browser.csrf(user.id())?;
    let ask_for_code = |notice| {
        let page = DeviceCodePage {
            frame: browser.frame(),
            csrf,
            user_code: typed,
            notice,
        };
        Ok(browser.page(200, &page, Posts::Here))
    };
    // A link fills the code in. Only a post looks it up, so that no other site can use up the guesses.
    if ctx.request.is_read() {
        return ask_for_code(None);
    }
    browser.require_posted_by(user.id())?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let Some(waiting) = Waiting::find(ctx, &user, typed).await? else {
        return ask_for_code(Some(Notice::UnknownDeviceCode));
    };
    if waiting.client.id == CLI_CLIENT && !is_fresh_enough_to_manage(&user, ctx.now()) {
        return browser.to_login_as(user.user(), &here, AGAIN);
    }
    let draft = match waiting.draft(ctx, &user) {
        Err(error) if !error.kind().is_fault() => {
            let error = Kind::Forbidden
                .because(error.reason())
                .with_user(Some(user.user().username.clone()));
            return Ok(browser.error_page_offering(
                Problem::AppForbidden,
                &error,
                (Action::Home, ACCOUNT),
            ));
        }
        draft => draft?,
    };
    match browser.form.get("approve") {
        Some("true") => {
            waiting.approve(ctx, &user, &draft).await?;
            ask_for_code(Some(Notice::DeviceApproved))
        }
        Some(_) => {
            waiting.deny(ctx).await?;
            ask_for_code(Some(Notice::DeviceDenied))
        }
        None => {
            let page = DeviceRequestPage {
                frame: browser.frame(),
                csrf,
                user_code: &waiting.user_code,
                client_name: waiting.client.display_name(),
                username: &user.user().username,
                scopes: &browser.described(draft.scopes()),
            };
            Ok(browser.page(200, &page, Posts::Here))
        }
    }
}
