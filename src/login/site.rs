//! Carries the issuer's login to a site's host by a ticket that works once, in one browser.

use super::{browser::Browser, enrol};
use crate::{
    account::{
        codes::{Code, IssueCode, RedeemCode},
        grants::Terms,
    },
    authentication::{GrantHolder, session, session::SignedIn, site_cookie},
    context::Context,
    error::{Kind, Result, unless_refused},
    http::{Response, with_query},
    rate_limit,
    rate_limit::Bucket,
    secret::{Purpose, digest},
    site_request::SiteRequest,
    state::{account_call, feed_sync},
    token::{MULTI_FACTOR, Opaque, OpaqueKind},
};

fn site_request<'b>(browser: &'b Browser<'_>) -> Result<(&'b str, SiteRequest)> {
    browser.ctx.request.allow("GET")?;
    let sealed = browser.query.require("site")?;
    let opened = browser.ctx.open(Purpose::SiteRequest, sealed);
    opened
        .map(|opened| (sealed, opened))
        .ok_or_else(|| Kind::InvalidGrant.because("the site's request is not ours"))
}

/// At the issuer.
pub(super) async fn hand_over(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let (sealed, site) = site_request(browser)?;
    let return_to = with_query(ctx.request.path(), &[("site", sealed)]);
    let current = session::current(ctx).await?;
    if browser.query.get("prompt") == Some("login") {
        let options = [("prompt", "login")];
        return match current {
            Some(current) => browser.to_login_as(current.user.user(), &return_to, &options),
            None => browser.to_login_with(&return_to, &options),
        };
    }
    let Some(SignedIn { user, login }) = current else {
        return browser.to_login(&return_to);
    };
    if browser.query.get("acr_values") == Some(MULTI_FACTOR) && !user.assurance().multi_factor {
        return Ok(enrol::step_up(browser, &return_to));
    }
    rate_limit::spend(ctx, Bucket::Address).await?;
    let secret = ctx.new_secret()?;
    let user_id = user.id();
    let terms = Terms {
        subject: user_id.to_owned(),
        sid: Some(login.id),
        auth_time: login.auth_time,
        assurance: login.assurance,
        stamp: feed_sync::stamp(ctx).await?,
        ..Terms::default()
    };
    let code = Code {
        terms,
        redirect_uri: site.origin.clone(),
        uri_was_sent: true,
        challenge: Some(site.browser),
        nonce: None,
    };
    account_call::send(
        ctx,
        user_id,
        &IssueCode {
            digest: secret.digest(),
            code,
            expires: None,
        },
    )
    .await?;
    let ticket = Opaque::write(OpaqueKind::Ticket, user_id, &secret);
    Ok(Response::redirect(&with_query(
        &format!("{}/oauth/callback", site.origin),
        &[("ticket", &ticket), ("site", sealed)],
    )))
}

/// At the site.
pub(super) async fn receive(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    let (_, site) = site_request(browser)?;
    let browser_id = browser
        .known_id()
        .filter(|_| site.origin == ctx.request.origin());
    let browser_id = browser_id.ok_or_else(|| {
        Kind::InvalidGrant.because("the sign-in began in another browser, or cookies are blocked")
    })?;
    let back = Response::redirect(&format!("{}{}", site.origin, site.path));
    // A ticket that is spent, or that lost a race with another tab, just starts the round again.
    Ok(
        match unless_refused(redeem(ctx, browser.query.require("ticket")?, browser_id).await)? {
            Some(cookie) => back.with("set-cookie", &cookie),
            None => back,
        },
    )
}

async fn redeem(ctx: &Context, ticket: &str, browser_id: &str) -> Result<String> {
    let refused = || Kind::InvalidGrant.because("the ticket is no good");
    let ticket = Opaque::parse(OpaqueKind::Ticket, ticket).ok_or_else(refused)?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let holder = GrantHolder::load(ctx, &ticket.account).await?;
    let redeem = RedeemCode {
        digest: ticket.secret.digest(),
        client_id: String::new(),
        redirect_uri: Some(ctx.request.origin().to_owned()),
        challenge: Some(digest(browser_id)),
        sessions_from: holder.sessions_from(),
        open: None,
        shares_tokens: false,
        proof_key: None,
    };
    let (user, _) = holder.redeem(ctx, &redeem).await?;
    site_cookie::issue(ctx, &user).await
}
