//! The browser's session at the issuer, which gives single sign-on, and its cookie.

use super::proof::{Admitted, AuthenticatedUser, SignIn};
use crate::{
    account::{
        end_session::EndSession,
        logins::{CheckLogin, Login, OpenLogin},
    },
    context::Context,
    credential_guard,
    credential_guard::Verdict,
    directory::User,
    error::{Result, unless_refused},
    http::cookies,
    secret::{Secret, digest},
    state::{
        account_call, feed_sync, lookup,
        records::{ChosenBy, Shared},
    },
    token::{Opaque, OpaqueKind},
};

pub(crate) struct SignedIn {
    pub user: AuthenticatedUser,
    pub login: Login,
}

/// A session's cookie, of which nothing is believed yet.
struct Cookie {
    text: String,
    user_id: String,
    session_id: String,
    secret: String,
}

impl Cookie {
    fn of(ctx: &Context) -> Option<Self> {
        let text = cookies::get(&ctx.request, cookies::LOGIN)?;
        let token = Opaque::parse(OpaqueKind::Login, &text)?;
        let (session_id, secret) = token.secret.expose().split_once('.')?;
        Some(Self {
            session_id: session_id.to_owned(),
            secret: secret.to_owned(),
            user_id: token.account,
            text,
        })
    }

    fn is_genuine(&self, ctx: &Context) -> bool {
        credential_guard::has_checksum(ctx, &binding(&self.user_id, &self.session_id), &self.secret)
    }
}

fn binding(user_id: &str, session_id: &str) -> String {
    format!("login {user_id} {session_id}")
}

/// The user and the session that this browser's cookie was issued for, even if that has expired. It
/// grants nothing: it only tells whose tokens a sign-out must end.
pub(crate) fn named_by_cookie(ctx: &Context) -> Option<(String, String)> {
    let cookie = Cookie::of(ctx).filter(|cookie| cookie.is_genuine(ctx))?;
    Some((cookie.user_id, cookie.session_id))
}

/// When a session that began at `signed_in_at` ends under today's settings, at the latest.
pub(crate) fn latest_end(ctx: &Context, signed_in_at: u64, remember: bool) -> u64 {
    let settings = &ctx.config().login;
    if remember {
        signed_in_at + settings.remember_ttl.0
    } else {
        signed_in_at + settings.session_ttl.0
    }
}

/// A stored session under today's settings, unless they have ended it.
pub(crate) fn within_limits(ctx: &Context, mut login: Login) -> Option<Login> {
    login.expires = login
        .expires
        .min(latest_end(ctx, login.auth_time, login.remember));
    if login.expires <= ctx.now() {
        return None;
    }
    Some(login)
}

pub(crate) async fn current(ctx: &Context) -> Result<Option<SignedIn>> {
    let Some(cookie) = Cookie::of(ctx) else {
        return Ok(None);
    };
    let look_up = Box::pin(look_up(ctx, &cookie));
    let verdict = credential_guard::guarded(ctx, &cookie.text, cookie.is_genuine(ctx), look_up);
    let Verdict::Live((user, login)) = verdict.await? else {
        return Ok(None);
    };
    let Some(admitted) = unless_refused(Admitted::check(ctx, user).await)? else {
        return Ok(None);
    };
    let sign_in = SignIn {
        time: login.auth_time,
        assurance: login.assurance.clone(),
        session: Some(login.id.clone()),
    };
    let user = unless_refused(AuthenticatedUser::new(ctx, admitted, sign_in))?;
    Ok(user.map(|user| SignedIn { user, login }))
}

async fn look_up(ctx: &Context, cookie: &Cookie) -> Result<Verdict<(Shared<User>, Login)>> {
    let Some(user) = lookup::user(ctx, &cookie.user_id, ChosenBy::Storage).await? else {
        return Ok(Verdict::Dead("the session's user does not exist"));
    };
    let check = CheckLogin {
        id: cookie.session_id.clone(),
        digest: Some(digest(&cookie.secret)),
        sessions_from: user.sessions_from,
    };
    let stored = account_call::send(ctx, &user.id, &check).await?;
    match stored.and_then(|login| within_limits(ctx, login)) {
        Some(login) => Ok(Verdict::Live((user, login))),
        None => Ok(Verdict::Dead("the session has ended")),
    }
}

/// Opens a session, and returns the `Set-Cookie` value. The cookie is new each time, so one that
/// was planted beforehand is worth nothing. The same person keeps the session's public id, and with
/// it what other tabs hold. `by` names the way in, for the log.
pub(crate) async fn open(
    ctx: &Context,
    user: &AuthenticatedUser,
    remember: bool,
    by: &str,
) -> Result<String> {
    let id = match current(ctx).await? {
        Some(earlier) if earlier.user.id() == user.id() => earlier.login.id,
        Some(other) => {
            end(ctx, other.user.id(), &other.login.id).await?;
            ctx.new_id()?
        }
        None => ctx.new_id()?,
    };
    let secret =
        credential_guard::with_checksum(ctx, &binding(user.id(), &id), ctx.new_secret()?.expose())?;
    let value = Opaque::write(
        OpaqueKind::Login,
        user.id(),
        &Secret::new(format!("{id}.{secret}")),
    );
    let now = ctx.now();
    let expires = latest_end(ctx, user.signed_in_at(), remember);
    let login = Login {
        id,
        digest: digest(&secret),
        stamp: feed_sync::stamp(ctx).await?,
        auth_time: user.signed_in_at(),
        last_used_at: now,
        expires,
        remember,
        device: ctx.device(),
        assurance: user.assurance().clone(),
    };
    account_call::send(ctx, user.id(), &OpenLogin(login)).await?;
    ctx.log(
        "signed_in",
        &[
            ("user", user.id()),
            ("username", &user.user().username),
            ("by", by),
        ],
    );
    let max_age = if remember {
        Some(expires.saturating_sub(user.signed_in_at()))
    } else {
        None
    };
    Ok(cookies::set(&ctx.request, cookies::LOGIN, &value, max_age))
}

/// Ends a session with its grants, or one grant. Returns whether there was one.
pub(crate) async fn end(ctx: &Context, user_id: &str, id: &str) -> Result<bool> {
    let end = EndSession {
        user_id: user_id.to_owned(),
        id: id.to_owned(),
    };
    let ended = account_call::send_unstamped(ctx, user_id, &end).await?;
    if ended {
        ctx.log(
            "revoked",
            &[("subject", user_id), ("kind", "login"), ("id", id)],
        );
    }
    Ok(ended)
}
