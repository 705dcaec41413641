//! The cookie of a site that has no OAuth code of its own. It names a login and holds no roles, so
//! it stays small.

use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::{Identity, Trust, cache, passwords};
use crate::{
    account::logins::{CheckLogin, Login},
    directory::{Entity, User},
    edge::Context,
    error::Result,
    feed::Topic,
    http::cookies,
    limits,
    secret::Purpose,
    token::jwt::invalid,
};

#[derive(Serialize, Deserialize)]
struct SiteCookie {
    user: String,
    sid: String,
    auth_time: u64,
    stamp: u64,
    /// Until when the login is believed without asking the account.
    renew_at: u64,
}

/// What a site asks of the issuer, sealed, when it sends a browser there to sign in.
#[derive(Serialize, Deserialize)]
pub struct SiteRequest {
    /// The site's origin, and the path and query to come back to.
    pub origin: String,
    pub path: String,
    /// The digest of the site's browser cookie, so that a ticket works in that browser only.
    pub browser: String,
}

/// The cookie is sealed together with its origin, so one site's is refused at another.
fn bound(ctx: &Context, value: &str) -> String {
    format!("{} {value}", ctx.request.origin())
}

/// The `Set-Cookie` value for a login that the account has just confirmed.
pub async fn issue(ctx: &Context, user_id: &str, login: &Login) -> Result<String> {
    seal(ctx, &fresh(ctx, user_id, login).await?, login)
}

async fn fresh(ctx: &Context, user_id: &str, login: &Login) -> Result<SiteCookie> {
    let renew_at = login.expires.min(ctx.now() + limits::SITE_COOKIE_TTL);
    Ok(SiteCookie {
        user: user_id.to_owned(),
        sid: login.id.clone(),
        auth_time: login.auth_time,
        stamp: ctx.stamp().await?,
        renew_at,
    })
}

fn seal(ctx: &Context, cookie: &SiteCookie, login: &Login) -> Result<String> {
    let sealed = ctx.seal(Purpose::SiteCookie, &(ctx.request.origin(), cookie))?;
    Ok(cookies::set(
        &ctx.request,
        cookies::SITE,
        &sealed,
        login
            .remember
            .then(|| login.expires.saturating_sub(ctx.now())),
    ))
}

/// The cookie's user, and a renewed cookie if one is due.
pub async fn verify(
    ctx: &Context,
    value: &str,
    trust: Trust<'_>,
) -> Result<(Rc<Identity>, Option<String>)> {
    let name = bound(ctx, value);
    if let Some(identity) =
        cache::get(ctx, cache::Slot::Cookie, &name).filter(|identity| identity.expires > ctx.now())
    {
        trust.follow_feed(ctx).await?;
        if !identity.is_void(&ctx.view()) {
            return Ok((identity, None));
        }
    }
    let (identity, renewed) = Box::pin(verify_anew(ctx, value, trust)).await?;
    Ok((
        cache::put(ctx, cache::Slot::Cookie, &name, identity),
        renewed,
    ))
}

async fn verify_anew(
    ctx: &Context,
    value: &str,
    trust: Trust<'_>,
) -> Result<(Identity, Option<String>)> {
    let opened = ctx
        .open::<(String, SiteCookie)>(Purpose::SiteCookie, value)
        .filter(|(origin, _)| origin == ctx.request.origin());
    let (_, mut cookie) = opened.ok_or_else(|| invalid("the cookie is not this site's"))?;
    trust.follow_feed(ctx).await?;
    let user = ctx
        .user(&cookie.user)
        .await?
        .filter(|user| user.check_usable().is_ok() && user.sessions_from <= cookie.stamp);
    let user = user.ok_or_else(|| invalid("the cookie's user has lost access"))?;
    let topics = [
        Topic::session(&cookie.sid),
        Topic::revoked(&User::key(&user.id)),
    ];
    let mut renewed = None;
    if cookie.renew_at <= ctx.now() || ctx.view().voids(&topics, cookie.stamp) {
        let check = CheckLogin {
            id: cookie.sid.clone(),
            digest: None,
            sessions_from: user.sessions_from,
        };
        let login = ctx
            .account(&user.id, &check)
            .await?
            .ok_or_else(|| invalid("the cookie's login has ended"))?;
        cookie = fresh(ctx, &user.id, &login).await?;
        renewed = Some(seal(ctx, &cookie, &login)?);
    }
    let identity = passwords::direct(ctx, &user, |claims| {
        (claims.exp, claims.auth_time, claims.sid) =
            (cookie.renew_at, Some(cookie.auth_time), Some(cookie.sid));
        claims.ew_remembered = is_remembered(ctx, cookie.auth_time);
    });
    Ok((identity.await?, renewed))
}

/// Whether a sign-in is older than an ordinary session, so that only "remember me" can be keeping
/// it alive.
pub fn is_remembered(ctx: &Context, auth_time: u64) -> bool {
    auth_time + ctx.config().login.session_ttl.0 <= ctx.now()
}

/// The browser's random value, and the header that sets it if it is new. All tabs share it, so
/// their sign-ins can finish in any order.
pub fn browser(ctx: &Context) -> Result<(String, Vec<(String, String)>)> {
    if let Some(known) = cookies::get(&ctx.request, cookies::BROWSER) {
        return Ok((known, Vec::new()));
    }
    let value = ctx.new_id()?;
    let header = (
        "set-cookie".to_owned(),
        cookies::set(&ctx.request, cookies::BROWSER, &value, None),
    );
    Ok((value, vec![header]))
}
