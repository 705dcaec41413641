//! The one way to check a user's password, so that every endpoint shares the lockout.

use std::{cell::RefCell, rc::Rc};

use super::{Identity, Source, mapping};
use crate::{
    account::lockout::{CheckPassword, Checked, ReadLockout},
    directory::{Entity, Role, User, login_key},
    edge::{Bucket, Cache, Context, Shared},
    error::{Kind, Result},
    feed::Topic,
    http::Basic,
    limits,
    password::{MAX_PASSWORD_BYTES, PasswordHash},
    secret::{Purpose, Secret},
    token::AccessClaims,
};

pub fn hash(ctx: &Context, password: &str) -> Result<PasswordHash> {
    PasswordHash::create(password, ctx.random()?)
        .map_err(|error| Kind::InvalidRequest.saying(error.to_string()))
}

/// Finds the user and checks the password. An unknown name, a wrong password and a lockout cost the
/// same work and get the same answer. The caller has charged the rate limit, and judges an expired
/// password.
pub async fn sign_in(
    ctx: &Context,
    user_type: Option<&str>,
    name: &str,
    password: &str,
) -> Result<Shared<User>> {
    let key = login_key(user_type, name);
    let found = match &key {
        Some(key) => ctx.user_by(key).await?,
        None => None,
    };
    let Some(user) = found else {
        // An object of the name's own, so that parallel guesses queue up as they would for a real
        // user.
        let decoy = format!(
            "decoy:{}",
            ctx.tag(Purpose::ObjectName, &[key.as_deref().unwrap_or_default()])?
        );
        check_at(ctx, &decoy, None, password).await?;
        return Err(Kind::BadCredentials.because("no user has this name"));
    };
    if let Err(refusal) = check(ctx, &user, password).await {
        // An unknown name is looked up in the directory, so a known one pays for the same call.
        return ctx
            .read_source(key.unwrap_or_default())
            .await
            .and(Err(refusal));
    }
    // Only someone who knows the password learns the account's state.
    user.check_usable()?;
    if user
        .password_hash
        .as_ref()
        .is_some_and(|hash| !hash.is_current())
        && !user.password_expired
    {
        ctx.write_quietly(
            &user,
            &User {
                password_hash: Some(hash(ctx, password)?),
                ..user.fields.clone()
            },
        )
        .await;
    }
    Ok(user)
}

/// As `sign_in`, where there is no page on which to change an expired password.
pub async fn sign_in_directly(
    ctx: &Context,
    user_type: Option<&str>,
    name: &str,
    password: &str,
) -> Result<Shared<User>> {
    let user = sign_in(ctx, user_type, name, password).await?;
    if user.password_expired {
        Err(Kind::PasswordExpired.because("the password has expired"))
    } else {
        Ok(user)
    }
}

pub async fn check(ctx: &Context, user: &Shared<User>, password: &str) -> Result<()> {
    let reason = match check_at(ctx, &user.id, user.password_hash.clone(), password).await? {
        Checked::Right => return Ok(()),
        Checked::Wrong => "wrong password",
        Checked::Locked => "locked out, so the password was not checked,",
        Checked::WrongAndNowLocked => {
            ctx.report("locked_out", &ctx.address(), &user.username);
            "wrong password"
        }
    };
    Err(Kind::BadCredentials.because(format!("{reason} for {}", user.id)))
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
    ctx.account(account, &check).await
}

/// A user who is signed in with no client, by cookie or by Basic. Any change to the record voids
/// it.
pub(super) async fn direct(
    ctx: &Context,
    user: &Shared<User>,
    claims: impl FnOnce(&mut AccessClaims),
) -> Result<Identity> {
    let mut written = mapping::user_claims(user, ctx.authorities_of(user).await?);
    (written.iss, written.iat, written.ew_rev) = (
        Some(ctx.issuer().to_owned()),
        ctx.now(),
        Some(ctx.stamp().await?),
    );
    claims(&mut written);
    let json = mapping::to_json(
        &written,
        &mapping::custom_claims(ctx.config(), Some(user), None),
    );
    let records = user
        .roles
        .iter()
        .map(|name| Role::key(name))
        .chain([User::key(&user.id)]);
    let changes: Vec<Topic> = records.map(|key| Topic::changed(&key)).collect();
    Ok(Identity::new(Source::Direct, written, json, ctx.now())
        .resting_on(changes, ctx.stamp().await?))
}

/// Basic credentials that were right a moment ago, by keyed digest.
struct Recent(RefCell<Cache<String, Rc<Identity>>>);

impl Default for Recent {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(limits::RECORD_CACHE_BYTES)))
    }
}

/// Basic credentials come with every request, so a success spares the hash for a minute. The
/// account is still asked each time: otherwise guesses could go on against this memory during a
/// lockout.
pub async fn basic(ctx: &Context, basic: &Basic) -> Result<Rc<Identity>> {
    let (recent, key) = (
        ctx.isolate.memory::<Recent>(),
        ctx.tag(Purpose::ObjectName, &[&basic.name, basic.secret.expose()])?,
    );
    ctx.check_allowance(Bucket::Address)?;
    let known = recent
        .0
        .borrow()
        .get(&key)
        .filter(|identity| identity.expires > ctx.now())
        .cloned();
    if let Some(identity) = known
        && ctx.account(&identity.subject, &ReadLockout).await?.failures == 0
        && !identity.is_void(&ctx.view())
    {
        return Ok(identity);
    }
    ctx.spend(Bucket::Address).await?;
    let user = sign_in_directly(ctx, None, &basic.name, basic.secret.expose()).await?;
    let identity =
        Rc::new(direct(ctx, &user, |claims| claims.exp = ctx.now() + limits::MINUTE).await?);
    ctx.log("signed_in", &[("user", &user.id), ("by", "basic")]);
    recent
        .0
        .borrow_mut()
        .insert(key, identity.clone(), identity.weight());
    Ok(identity)
}
