//! The login cookie, which gives single sign-on.

use crate::{
    account::logins::{CheckLogin, Login, OpenLogin},
    directory::User,
    edge::{Context, Shared},
    error::Result,
    http::cookies,
    oauth::sessions,
    secret::{Secret, digest},
    token::{Opaque, OpaqueKind},
};

pub struct SignedIn {
    pub user: Shared<User>,
    pub login: Login,
}

pub async fn current(ctx: &Context) -> Result<Option<SignedIn>> {
    let cookie = cookies::get(&ctx.request, cookies::LOGIN)
        .and_then(|value| Opaque::parse(OpaqueKind::Login, &value));
    let Some((account, (id, secret))) = cookie
        .as_ref()
        .and_then(|it| Some((&it.account, it.secret.expose().split_once('.')?)))
    else {
        return Ok(None);
    };
    let Some(user) = ctx
        .user(account)
        .await?
        .filter(|user| user.check_usable().is_ok())
    else {
        return Ok(None);
    };
    let check = CheckLogin {
        id: id.to_owned(),
        digest: Some(digest(secret)),
        sessions_from: user.sessions_from,
    };
    Ok(ctx
        .account(account, &check)
        .await?
        .map(|login| SignedIn { user, login }))
}

/// Signs the user in, and returns the `Set-Cookie` value. The cookie is new each time, so one that
/// was planted beforehand is worth nothing. The same person keeps the login's public id, and with
/// it what other tabs hold.
pub async fn open(ctx: &Context, user: &Shared<User>, remember: bool, by: &str) -> Result<String> {
    let id = match current(ctx).await? {
        Some(earlier) if earlier.user.id == user.id => earlier.login.id,
        Some(other) => sessions::end(ctx, &other.user.id, &other.login.id)
            .await
            .and_then(|_| ctx.new_id())?,
        None => ctx.new_id()?,
    };
    let (settings, now, secret) = (&ctx.config().login, ctx.now(), ctx.new_secret()?);
    let ttl = if remember {
        settings.remember_ttl.0
    } else {
        settings.session_ttl.0
    };
    let value = Opaque::write(
        OpaqueKind::Login,
        &user.id,
        &Secret::new(format!("{id}.{}", secret.expose())),
    );
    let (stamp, device) = (ctx.stamp().await?, ctx.device());
    let login = Login {
        id,
        digest: secret.digest(),
        stamp,
        auth_time: now,
        last_used_at: now,
        expires: now + ttl,
        remember,
        device,
    };
    ctx.account(&user.id, &OpenLogin(login)).await?;
    ctx.log("signed_in", &[("user", &user.id), ("by", by)]);
    Ok(cookies::set(
        &ctx.request,
        cookies::LOGIN,
        &value,
        remember.then_some(ttl),
    ))
}
