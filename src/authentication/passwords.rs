//! The one way to check a user's password, so that every endpoint shares the lockout.

use super::slow_hash;
use crate::{
    account::lockout::{CheckPassword, Checked},
    context::Context,
    directory::{Record, User, login_key},
    error::{Kind, Result},
    password::{MAX_PASSWORD_BYTES, PasswordHash},
    secret::{Purpose, Secret},
    state::{account_call, audit, changes, lookup, records, records::Shared},
};

pub(crate) struct Credentials<'a> {
    pub user_type: Option<&'a str>,
    pub name: &'a str,
    pub password: &'a str,
}

/// Finds the user and checks the password. An unknown name, a wrong password and a lockout cost the
/// same work and get the same answer.
pub(super) async fn user_with(ctx: &Context, given: &Credentials<'_>) -> Result<Shared<User>> {
    let key = login_key(given.user_type, given.name);
    let found = match &key {
        Some(key) => lookup::user_by_alias(ctx, key).await?,
        None => None,
    };
    let key = key.unwrap_or_default();
    let Some(user) = found else {
        // An object of the name's own, so that parallel guesses queue up as for a real user.
        let decoy = format!("decoy:{}", ctx.tag(Purpose::ObjectName, &[&key])?);
        check_at(ctx, &decoy, None, given.password).await?;
        return Err(Kind::BadCredentials.because("no user has this name"));
    };
    if let Err(refusal) = check(ctx, &user, given.password).await {
        // An unknown name is looked up in the directory, so a known one pays for the same call.
        records::read_source(ctx, key).await?;
        return Err(refusal);
    }
    Ok(user)
}

/// Replaces an imported or outdated hash. If that fails, it can wait for the next sign-in.
pub(super) async fn upgrade_hash(ctx: &Context, user: &Record<User>, password: &str) {
    if user
        .password_hash
        .as_ref()
        .is_none_or(PasswordHash::is_current)
    {
        return;
    }
    let upgrade = async {
        let hash = slow_hash::create(ctx, &user.id, password).await?;
        changes::store_rehashed(ctx, user, hash).await
    };
    if let Err(error) = Box::pin(upgrade).await {
        ctx.log("rehash_postponed", &[("reason", error.reason())]);
    }
}

pub(crate) async fn check(ctx: &Context, user: &Record<User>, password: &str) -> Result<()> {
    let reason = match check_at(ctx, &user.id, user.password_hash.clone(), password).await? {
        Checked::Right => return Ok(()),
        Checked::Wrong => "wrong password",
        Checked::Locked => "locked out, so the password was not checked,",
        Checked::WrongAndNowLocked => {
            audit::report(ctx, "locked_out", &ctx.address(), &user.username, user);
            "wrong password"
        }
    };
    Err(Kind::BadCredentials
        .because(format!("{reason} for {}", user.id))
        .concerning(&user.username))
}

async fn check_at(
    ctx: &Context,
    account: &str,
    hash: Option<PasswordHash>,
    password: &str,
) -> Result<Checked> {
    if password.len() > MAX_PASSWORD_BYTES {
        return Err(Kind::BadCredentials.because("the password is longer than any can be"));
    }
    let lockout = &ctx.config().lockout;
    let check = CheckPassword {
        hash,
        password: Secret::new(password),
        attempts: lockout.attempts.0,
        duration: lockout.duration,
    };
    account_call::send(ctx, account, &check).await
}
