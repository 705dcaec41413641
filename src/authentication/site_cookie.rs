//! The cookie of a site that has no OAuth code of its own. It names a session and holds no roles,
//! so it stays small.

use serde::{Deserialize, Serialize};

use super::{
    proof::{Admitted, AuthenticatedUser, SignIn},
    session,
};
use crate::{
    account::{
        logins::{CheckLogin, Login},
        sign_in::Assurance,
    },
    context::Context,
    credential_guard,
    credential_guard::Verdict,
    directory::{Entity, Record, User},
    error::{Kind, Result, unless_refused},
    feed::Topic,
    http::cookies,
    limits,
    secret::Purpose,
    state::{account_call, feed_sync, lookup, records::ChosenBy},
    token::jwt::invalid,
};

#[derive(Serialize, Deserialize)]
struct SiteCookie {
    user: String,
    sid: String,
    /// The sign-in that the cookie came from. A later one in the same session does not change this,
    /// or a copy of the cookie would gain by its owner's password.
    auth_time: u64,
    #[serde(default)]
    assurance: Assurance,
    /// Unknown until the cookie is renewed, if the first release made it.
    #[serde(default)]
    remember: Option<bool>,
    stamp: u64,
    /// Until when the session is believed without asking the account.
    renew_at: u64,
}

impl SiteCookie {
    fn latest_end(&self, ctx: &Context) -> u64 {
        session::latest_end(ctx, self.auth_time, self.remember.unwrap_or(true))
    }

    /// Dates the cookie anew for a session that the account has just confirmed, and gives its
    /// `Set-Cookie` value. It is sealed with its origin, so one site's is refused at another.
    async fn renew(&mut self, ctx: &Context, login: &Login) -> Result<String> {
        let remember = *self.remember.get_or_insert(login.remember);
        self.stamp = feed_sync::stamp(ctx).await?;
        self.renew_at = login.expires.min(ctx.now() + limits::SITE_COOKIE_TTL);
        let sealed = ctx.seal(Purpose::SiteCookie, &(ctx.request.origin(), &self))?;
        let max_age = if remember {
            Some(login.expires.saturating_sub(ctx.now()))
        } else {
            None
        };
        Ok(cookies::set(&ctx.request, cookies::SITE, &sealed, max_age))
    }
}

fn check_of(user: &Record<User>, session_id: &str) -> CheckLogin {
    CheckLogin {
        id: session_id.to_owned(),
        digest: None,
        sessions_from: user.sessions_from,
    }
}

/// The `Set-Cookie` value for a user whose ticket has just been redeemed.
pub(crate) async fn issue(ctx: &Context, user: &AuthenticatedUser) -> Result<String> {
    let check = check_of(user.user(), user.session().unwrap_or_default());
    let stored = account_call::send_unstamped(ctx, user.id(), &check).await?;
    let Some(login) = stored.and_then(|login| session::within_limits(ctx, login)) else {
        return Err(Kind::InvalidGrant.because("the ticket's session has ended"));
    };
    let mut cookie = SiteCookie {
        user: user.id().to_owned(),
        sid: login.id.clone(),
        // The first release's tickets have no time.
        auth_time: if user.signed_in_at() == 0 {
            login.auth_time
        } else {
            user.signed_in_at()
        },
        assurance: user.assurance().clone(),
        remember: None,
        stamp: 0,
        renew_at: 0,
    };
    cookie.renew(ctx, &login).await
}

pub(crate) struct Resumed {
    pub user: AuthenticatedUser,
    /// When the cookie must be looked at again.
    pub until: u64,
    /// The `Set-Cookie` value, if a renewal was due.
    pub renewed: Option<String>,
}

/// The caller has made the view of the feed as current as its route demands.
pub(crate) async fn resume(ctx: &Context, value: &str) -> Result<Resumed> {
    let cookie = match ctx.open::<(String, SiteCookie)>(Purpose::SiteCookie, value) {
        Some((origin, cookie)) if origin == ctx.request.origin() => cookie,
        _ => return Err(invalid("the cookie is not this site's")),
    };
    match credential_guard::guarded(ctx, value, true, confirm(ctx, cookie)).await? {
        Verdict::Live(resumed) => Ok(resumed),
        Verdict::Dead(reason) => Err(invalid(reason)),
    }
}

async fn confirm(ctx: &Context, mut cookie: SiteCookie) -> Result<Verdict<Resumed>> {
    const LOST_ACCESS: &str = "the cookie's user has lost access";
    const ENDED: &str = "the cookie's login has ended";
    let user = match lookup::user(ctx, &cookie.user, ChosenBy::Storage).await? {
        Some(user) if user.sessions_from <= cookie.stamp => user,
        _ => return Ok(Verdict::Dead(LOST_ACCESS)),
    };
    let topics = [
        Topic::session(&cookie.sid),
        Topic::revoked(&User::key(&user.id)),
    ];
    let mut renewed = None;
    if cookie.renew_at <= ctx.now() || ctx.view().voids(&topics, cookie.stamp) {
        let stored = account_call::send(ctx, &user.id, &check_of(&user, &cookie.sid)).await?;
        let Some(login) = stored.and_then(|login| session::within_limits(ctx, login)) else {
            return Ok(Verdict::Dead(ENDED));
        };
        renewed = Some(cookie.renew(ctx, &login).await?);
    }
    let until = cookie.renew_at.min(cookie.latest_end(ctx));
    if until <= ctx.now() {
        return Ok(Verdict::Dead(ENDED));
    }
    let admitted = unless_refused(Admitted::check(ctx, user).await)?;
    let admitted = admitted.ok_or_else(|| invalid(LOST_ACCESS))?;
    let sign_in = SignIn {
        time: cookie.auth_time,
        assurance: cookie.assurance,
        session: Some(cookie.sid),
    };
    let user =
        AuthenticatedUser::new(ctx, admitted, sign_in).map_err(|error| invalid(error.reason()))?;
    Ok(Verdict::Live(Resumed {
        user,
        until,
        renewed,
    }))
}
