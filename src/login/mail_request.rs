//! The forms that ask for a mail: to reset a password, and to sign up. Each answers alike for every
//! address, because the user is looked up, and the mail sent, after the response.

use super::{
    browser::{ACCOUNT, Browser},
    turnstile,
};
use crate::{
    authentication::emailed_link::{EmailedLink, LinkKind},
    config::{Config, is_mailable},
    context::Context,
    directory::{User, login_key},
    error::{Kind, Result},
    http::{Response, with_query},
    mail,
    mail::Letter,
    pages::{MailRequestPage, Notice, Posts},
    rate_limit,
    rate_limit::Bucket,
    state::{lookup, records::Shared, restart},
};

pub(super) const FORGOT: &str = "/oauth/forgot";
pub(super) const SIGN_UP: &str = "/oauth/sign-up";

pub(super) fn offers_reset(config: &Config) -> bool {
    config.email.is_some() && config.login.passwords
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let is_sign_up = ctx.request.path() == SIGN_UP;
    let is_offered = if is_sign_up {
        ctx.config().sign_up.enabled
    } else {
        offers_reset(ctx.config())
    };
    if !is_offered {
        return Err(Kind::NotFound.because("this page is turned off"));
    }
    ctx.request.allow("GET, POST")?;
    mail::check_links_are_safe(ctx)?;
    if ctx.request.is_read() {
        return show(browser, is_sign_up, None);
    }
    browser.require_posted_by("")?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let given = browser
        .form
        .short("email")?
        .unwrap_or_default()
        .trim()
        .to_owned();
    // The link leads on to where the person was going, if that is short enough for a mail.
    let return_to = Some(browser.return_to())
        .filter(|it| it.len() < 1500)
        .unwrap_or(ACCOUNT)
        .to_owned();
    let chinese = browser.is_chinese();
    if !is_sign_up {
        let key = login_key(browser.user_type().as_deref(), &given);
        ctx.later(async move |ctx| mail_reset(ctx, key, &return_to, chinese).await);
    } else if !is_mailable(&given) || !ctx.config().sign_up.allows(&given) {
        return show(browser, is_sign_up, Some(Notice::AddressNotAllowed));
    } else if !turnstile::is_passed(browser).await? {
        return show(browser, is_sign_up, Some(Notice::ChallengeFailed));
    } else {
        ctx.later(async move |ctx| mail_sign_up(ctx, &given, &return_to, chinese).await);
    }
    show(browser, is_sign_up, Some(Notice::MailOnItsWay))
}

fn show(browser: &Browser<'_>, is_sign_up: bool, notice: Option<Notice>) -> Result<Response> {
    let site_key = browser
        .ctx
        .config()
        .sign_up
        .turnstile_site_key
        .as_deref()
        .filter(|_| is_sign_up);
    let page = MailRequestPage {
        frame: browser.frame(),
        action: browser.ctx.request.path_and_query(),
        csrf: &browser.csrf("")?,
        is_sign_up,
        site_key,
        back: &browser.sibling_page("/oauth/login"),
        notice,
    };
    let posts = if site_key.is_some() {
        Posts::HereWithTurnstile
    } else {
        Posts::Here
    };
    Ok(browser.page(200, &page, posts))
}

async fn holder(ctx: &Context, key: Option<String>) -> Result<Option<Shared<User>>> {
    match key {
        Some(key) => restart::on_stale(ctx, async || lookup::user_by_alias(ctx, &key).await).await,
        None => Ok(None),
    }
}

fn url_of(ctx: &Context, link: &EmailedLink, return_to: &str) -> Result<String> {
    match return_to {
        ACCOUNT => link.url(ctx),
        _ => Ok(with_query(&link.url(ctx)?, &[("return_to", return_to)])),
    }
}

async fn mail_reset(
    ctx: &Context,
    key: Option<String>,
    return_to: &str,
    chinese: bool,
) -> Result<()> {
    let takes_unverified = ctx
        .config()
        .email
        .as_ref()
        .is_some_and(|it| it.reset_unverified);
    // A user of a provider must not gain a password that goes round the provider.
    let user = holder(ctx, key).await?.filter(|user| {
        user.check_usable().is_ok()
            && user.password_hash.is_some()
            && (user.email_verified || takes_unverified)
    });
    let Some((to, user)) = user.and_then(|user| Some((user.email.clone()?, user))) else {
        let reason = "no usable user with a password has this name and a verified address";
        ctx.log("mail_not_sent", &[("reason", reason)]);
        return Ok(());
    };
    let link = EmailedLink::new(ctx, LinkKind::Reset, &user, Some(to.clone()))?;
    let letter = Letter::Reset {
        username: user.username.clone(),
        url: url_of(ctx, &link, return_to)?,
    };
    mail::send(ctx, &to, &letter, chinese).await
}

async fn mail_sign_up(ctx: &Context, address: &str, return_to: &str, chinese: bool) -> Result<()> {
    let user_type = ctx
        .config()
        .sign_up
        .user_type
        .as_ref()
        .map(|name| name.0.as_str());
    let letter = match holder(ctx, login_key(user_type, address)).await? {
        Some(_) => Letter::AlreadyRegistered {
            url: match user_type {
                Some(name) => with_query(&ctx.endpoint("/oauth/login"), &[("user_type", name)]),
                None => ctx.endpoint(ACCOUNT),
            },
        },
        None => Letter::SignUp {
            url: url_of(ctx, &EmailedLink::for_sign_up(ctx, address)?, return_to)?,
        },
    };
    mail::send(ctx, address, &letter, chinese).await
}
