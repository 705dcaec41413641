//! The page behind a link. Opening it spends nothing, since mail scanners open links too.

use super::{
    browser::{ACCOUNT, Browser},
    new_password, passkey_options,
    steps::Journey,
};
use crate::{
    authentication::{
        emailed_link::{Credential, EmailedLink, LinkKind},
        session,
    },
    directory::User,
    error::{Kind, Result},
    http::Response,
    pages::{Action, ChooseCredentialPage, ConfirmAddressPage, Notice, Posts, Problem},
    rate_limit,
    rate_limit::Bucket,
};

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    match follow(browser).await {
        Err(error) if error.kind() == Kind::InvalidGrant => Ok(browser.error_page_offering(
            Problem::LinkExpired,
            &error,
            (Action::SignIn, ACCOUNT),
        )),
        outcome => outcome,
    }
}

async fn follow(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let (link, user) =
        EmailedLink::open(ctx, browser.query.get("token").unwrap_or_default()).await?;
    let user = match user {
        Some(user) => user.fields.clone(),
        None => User {
            username: link.address.clone().unwrap_or_default(),
            ..User::default()
        },
    };
    if link.kind == LinkKind::Verification {
        return confirm_address(browser, &link, &user).await;
    }
    if ctx.request.is_read() {
        return ask(browser, &link, &user, None);
    }
    browser.require_posted_by("")?;
    let journey = Journey::of(browser);
    let credential = if browser.form.get("attestation").is_some() && offers_passkey(&link, &user) {
        let name = passkey_options::name(browser);
        match journey
            .passkey_answer()?
            .register(ctx, &link.user_id, name)
            .await
        {
            Ok(registered) => Ok(Credential::Passkey(registered)),
            Err(error) if error.kind() == Kind::BadCredentials => Err(Notice::PasskeyRefused),
            Err(error) => return Err(error),
        }
    } else if ctx.config().login.passwords {
        new_password::chosen(browser, &link.user_id, None)
            .await?
            .map(Credential::Password)
    } else {
        return Err(Kind::InvalidRequest.saying("Signing in by password is turned off."));
    };
    match credential {
        Ok(credential) => {
            let (progress, codes) = link.redeem(ctx, credential).await?;
            journey.go_on_showing(&progress, &codes, "link").await
        }
        Err(notice) => ask(browser, &link, &user, Some(notice)),
    }
}

/// A reset is for the password, and must end the old one. A provider's user cannot sign in with a
/// passkey alone.
fn offers_passkey(link: &EmailedLink, user: &User) -> bool {
    link.kind != LinkKind::Reset && user.factors.is_empty() && !user.belongs_to_a_provider()
}

fn ask(
    browser: &Browser<'_>,
    link: &EmailedLink,
    user: &User,
    notice: Option<Notice>,
) -> Result<Response> {
    let mut passkey = None;
    if offers_passkey(link, user) {
        passkey = passkey_options::to_create(browser, &link.user_id, user, true)?;
    }
    let page = ChooseCredentialPage {
        frame: browser.frame(),
        action: browser.ctx.request.path_and_query(),
        csrf: &browser.csrf("")?,
        username: &user.username,
        is_reset: link.kind == LinkKind::Reset,
        takes_passwords: browser.ctx.config().login.passwords,
        passkey,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

async fn confirm_address(
    browser: &Browser<'_>,
    link: &EmailedLink,
    user: &User,
) -> Result<Response> {
    let ctx = browser.ctx;
    let here = ctx.request.path_and_query();
    let Some(current) = session::current(ctx)
        .await?
        .filter(|it| it.user.id() == link.user_id)
    else {
        return browser.to_login_as(user, here, &[("notice", "confirm")]);
    };
    if ctx.request.is_read() {
        let page = ConfirmAddressPage {
            frame: browser.frame(),
            action: here,
            csrf: &browser.csrf(&link.user_id)?,
            username: &current.user.user().username,
            address: link.address.as_deref().unwrap_or_default(),
        };
        return Ok(browser.page(200, &page, Posts::Here));
    }
    browser.require_posted_by(&link.user_id)?;
    let done = match link.verify_address(ctx, &current.user).await {
        Ok(()) => "verified",
        Err(error) if error.kind() == Kind::Conflict => "address_taken",
        Err(error) => return Err(error),
    };
    Ok(Response::redirect(
        &ctx.endpoint(&format!("{ACCOUNT}?done={done}")),
    ))
}
