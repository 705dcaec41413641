//! Changes that people make to their own ways of signing in. Each is audited and told by mail, and
//! gives the progress with which their browser stays signed in if the change ends their sessions.

use super::{passkeys::Registered, progress::Progress, second_factor};
use crate::{
    account::sign_in::Method,
    context::Context,
    directory::{User, audit::Category, writes::Write},
    error::{Error, Kind, Result},
    mail,
    password::PasswordHash,
    secret::Secret,
    state::{audit, changes, restart},
};

pub(crate) async fn store(
    ctx: &Context,
    progress: &Progress,
    event: &str,
    change: impl Fn(&mut User),
) -> Result<Progress> {
    let user = progress.user(ctx).await?;
    user.check_usable()?;
    if !progress.may_change(&user) {
        return Err(Kind::Forbidden.because("the second factor has not been shown"));
    }
    write(ctx, progress, event, change).await
}

/// For a caller that has judged by itself that the change is allowed.
pub(super) async fn write(
    ctx: &Context,
    progress: &Progress,
    event: &str,
    change: impl Fn(&mut User),
) -> Result<Progress> {
    let user = progress.user(ctx).await?;
    let mut next = user.fields.clone();
    change(&mut next);
    let name = &user.username;
    let event = audit::event(ctx, Category::Security, event, name, name);
    let write = Write::replace(&user, &next)?.audited(event);
    let written = changes::write_user(ctx, &write)
        .await
        .map_err(Error::or_start_again)?;
    mail::tell_of_change(ctx, &user, &next);
    Ok(Progress {
        sessions_from: written.sessions_from,
        ..progress.clone()
    })
}

/// The old password, or the expired one, has been given in this sign-in.
pub(crate) async fn set_password(
    ctx: &Context,
    progress: &Progress,
    hash: &PasswordHash,
) -> Result<Progress> {
    let change = |user: &mut User| {
        user.password_hash = Some(hash.clone());
        user.password_expired = false;
    };
    let mut progress = store(ctx, progress, "password_changed", change).await?;
    progress.assurance.add(Method::Password);
    progress.session = None;
    progress.deadline = None;
    Ok(progress)
}

pub(crate) enum NewFactor<'a> {
    Passkey(&'a Registered),
    /// Its secret, and a code from it.
    App(&'a Secret, &'a str),
}

/// Also returns recovery codes to show, if this is the user's first factor.
pub(crate) async fn add_factor(
    ctx: &Context,
    progress: &Progress,
    factor: NewFactor<'_>,
) -> Result<(Progress, Vec<String>)> {
    let user = progress.user(ctx).await?;
    let (method, passkey, app) = match factor {
        NewFactor::Passkey(registered) => (Method::Passkey, Some(&registered.passkey), None),
        NewFactor::App(secret, code) => (
            Method::AuthenticatorApp,
            None,
            Some(second_factor::confirm_app(ctx, &user, secret, code).await?),
        ),
    };
    let (mut codes, digests) = second_factor::new_recovery_codes(ctx)?;
    if !user.factors.is_empty() {
        codes.clear();
    }
    let change = |user: &mut User| {
        let factors = &mut user.factors;
        if factors.is_empty() {
            factors.recovery_codes.clone_from(&digests);
        }
        if let Some(passkey) = passkey.filter(|it| factors.passkey(&it.id).is_none()) {
            factors.passkeys.push(passkey.clone());
        }
        if app.is_some() {
            factors.authenticator.clone_from(&app);
        }
    };
    // The code or the challenge has been spent.
    let progress = restart::on_stale(ctx, async || {
        store(ctx, progress, "factor_added", change).await
    })
    .await?;
    Ok((progress.with_factor(method), codes))
}
