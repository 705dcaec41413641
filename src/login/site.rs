//! Carries the issuer's login to a site's host by a ticket that works once, in one browser.

use super::{browser::Browser, session};
use crate::{
    account::{
        codes::{Code, IssueCode, RedeemCode, Redeemed},
        grants::Terms,
        logins::CheckLogin,
    },
    edge::{Bucket, Context},
    error::{Kind, Result, unless_refused},
    http::{Response, with_query},
    identity::site::{self, SiteRequest},
    secret::{Purpose, digest},
    token::{Opaque, OpaqueKind},
};

fn asked<'b>(browser: &'b Browser<'_>) -> Result<(&'b str, SiteRequest)> {
    browser.ctx.request.allow("GET")?;
    let sealed = browser.query.require("site")?;
    let opened = browser.ctx.open(Purpose::SiteRequest, sealed);
    opened
        .map(|opened| (sealed, opened))
        .ok_or_else(|| Kind::InvalidGrant.because("the site's request is not ours"))
}

/// At the issuer.
pub async fn hand_over(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, (sealed, asked)) = (browser.ctx, asked(browser)?);
    let Some(signed_in) = session::current(ctx)
        .await?
        .filter(|_| browser.query.get("prompt") != Some("login"))
    else {
        return browser.to_login(&with_query(ctx.request.path(), &[("site", sealed)]));
    };
    ctx.spend(Bucket::Address).await?;
    let (secret, user_id) = (ctx.new_secret()?, &signed_in.user.id);
    let terms = Terms {
        subject: user_id.clone(),
        sid: Some(signed_in.login.id),
        stamp: ctx.stamp().await?,
        ..Terms::default()
    };
    let code = Code {
        terms,
        redirect_uri: asked.origin.clone(),
        uri_was_sent: true,
        challenge: Some(asked.browser),
        nonce: None,
    };
    ctx.account(
        user_id,
        &IssueCode {
            digest: secret.digest(),
            code,
        },
    )
    .await?;
    let ticket = Opaque::write(OpaqueKind::Ticket, user_id, &secret);
    Ok(Response::redirect(&with_query(
        &format!("{}/oauth/callback", asked.origin),
        &[("ticket", &ticket), ("site", sealed)],
    )))
}

/// At the site.
pub async fn receive(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, (_, asked)) = (browser.ctx, asked(browser)?);
    let browser_id = browser
        .known_id()
        .filter(|_| asked.origin == ctx.request.origin());
    let browser_id = browser_id.ok_or_else(|| {
        Kind::InvalidGrant.because("the sign-in began in another browser, or cookies are blocked")
    })?;
    let back = Response::redirect(&format!("{}{}", asked.origin, asked.path));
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
    ctx.spend(Bucket::Address).await?;
    let user = ctx.user(&ticket.account).await?.ok_or_else(refused)?;
    let redeem = RedeemCode {
        digest: ticket.secret.digest(),
        client_id: String::new(),
        redirect_uri: Some(ctx.request.origin().to_owned()),
        challenge: Some(digest(browser_id)),
        sessions_from: user.sessions_from,
        open: None,
        shares_tokens: false,
    };
    let Redeemed::Once(code) = ctx.account(&user.id, &redeem).await? else {
        return Err(refused());
    };
    let check = CheckLogin {
        id: code.terms.sid.unwrap_or_default(),
        digest: None,
        sessions_from: user.sessions_from,
    };
    site::issue(
        ctx,
        &user.id,
        &ctx.account(&user.id, &check).await?.ok_or_else(refused)?,
    )
    .await
}
