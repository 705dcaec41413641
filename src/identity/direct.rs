//! A user who is signed in with no client: by a site's cookie, or by Basic.

use std::{cell::RefCell, rc::Rc};

use super::{
    cache,
    cache::Slot,
    mapping,
    trust::Trust,
    verified::{Identity, Source},
};
use crate::{
    account::lockout::ReadLockout,
    authentication,
    authentication::{AuthenticatedUser, Evidence, passwords::Credentials, site_cookie},
    config::Carrier,
    context::Context,
    directory::{Entity, Role, User},
    error::Result,
    feed::Topic,
    http::Basic,
    isolate::{Cache, KeyedFlights},
    limits, rate_limit,
    rate_limit::Bucket,
    secret::Purpose,
    state::{account_call, feed_sync},
};

/// How long Basic credentials that were right are spared the hash.
const BASIC_MEMORY: u64 = limits::MINUTE;

/// Any change to the user's record or roles voids it.
async fn identity_of(ctx: &Context, signed_in: &AuthenticatedUser, until: u64) -> Result<Identity> {
    let user = signed_in.user();
    let stamp = feed_sync::stamp(ctx).await?;
    let mut claims = mapping::user_claims(signed_in);
    claims.iss = Some(ctx.issuer().to_owned());
    claims.iat = ctx.now();
    claims.exp = until;
    claims.ew_rev = Some(stamp);
    if let Some(session) = signed_in.session() {
        claims.sid = Some(session.to_owned());
        claims.auth_time = Some(signed_in.auth_time());
        claims.ew_remembered = signed_in.is_remembered(ctx);
        if !claims.ew_remembered {
            claims.exp = until.min(signed_in.remembered_from(ctx));
        }
    }
    let json = mapping::to_json(
        &claims,
        &mapping::custom_claims(ctx.config(), Carrier::AccessToken, None, Some(user), None),
    );
    let mut changes = vec![Topic::changed(&User::key(&user.id))];
    changes.extend(
        user.roles
            .iter()
            .map(|name| Topic::changed(&Role::key(name))),
    );
    Ok(Identity::new(Source::Direct, claims, json, ctx.now()).resting_on(changes, stamp))
}

/// The cookie's user, and a renewed cookie if one is due.
pub(crate) async fn by_cookie(
    ctx: &Context,
    value: &str,
    trust: Trust<'_>,
) -> Result<(Rc<Identity>, Option<String>)> {
    // A cookie is good at one origin only.
    let name = format!("{} {value}", ctx.request.origin());
    trust.follow_feed(ctx).await?;
    if let Some(identity) = cache::get(ctx, Slot::Cookie, &name)
        && identity.expires > ctx.now()
        && !identity.is_void(&ctx.view())
    {
        return Ok((identity, None));
    }
    let resumed = Box::pin(site_cookie::resume(ctx, value)).await?;
    let identity = Box::pin(identity_of(ctx, &resumed.user, resumed.until)).await?;
    Ok((
        cache::put(ctx, Slot::Cookie, &name, identity),
        resumed.renewed,
    ))
}

/// Basic credentials that were right a moment ago, by keyed digest.
struct RecentBasic(RefCell<Cache<String, Rc<Identity>>>);

impl Default for RecentBasic {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(limits::RECORD_CACHE_BYTES)))
    }
}

impl RecentBasic {
    fn get(&self, ctx: &Context, key: &str) -> Option<Rc<Identity>> {
        let known = self.0.borrow().get(key).cloned();
        known.filter(|identity| identity.expires > ctx.now())
    }
}

/// Basic credentials come with every request, so a success spares the hash for a while, and
/// requests that arrive together share one.
pub(crate) async fn by_basic(
    ctx: &Context,
    basic: &Basic,
    trust: Trust<'_>,
) -> Result<Rc<Identity>> {
    let recent = ctx.isolate.memory::<RecentBasic>();
    let key = ctx.tag(Purpose::ObjectName, &[&basic.name, basic.secret.expose()])?;
    rate_limit::check(ctx, Bucket::Address).await?;
    if trust.strict {
        feed_sync::catch_up(ctx).await?;
    }
    let earlier = recent.get(ctx, &key);
    if let Some(identity) = &earlier
        && still_holds(ctx, identity).await?
    {
        return Ok(identity.clone());
    }
    let flights = ctx.isolate.memory::<KeyedFlights>();
    let flight = flights.enter(&*ctx.host, &key).await;
    if let Some(identity) = recent.get(ctx, &key)
        && earlier.is_none_or(|earlier| !Rc::ptr_eq(&earlier, &identity))
    {
        drop(flight);
        if still_holds(ctx, &identity).await? {
            return Ok(identity);
        }
    }
    rate_limit::spend(ctx, Bucket::Address).await?;
    let credentials = Credentials {
        user_type: None,
        name: &basic.name,
        password: basic.secret.expose(),
    };
    let user = authentication::authenticate(ctx, &Evidence::Password(credentials))
        .await?
        .without_further_steps()?;
    let identity = Rc::new(identity_of(ctx, &user, ctx.now() + BASIC_MEMORY).await?);
    ctx.log(
        "signed_in",
        &[
            ("user", user.id()),
            ("username", &user.user().username),
            ("by", "basic"),
        ],
    );
    recent
        .0
        .borrow_mut()
        .insert(key, identity.clone(), identity.weight());
    Ok(identity)
}

/// The account is asked each time: otherwise guesses could go on against the memory during a
/// lockout.
async fn still_holds(ctx: &Context, identity: &Identity) -> Result<bool> {
    let lockout = account_call::send(ctx, &identity.subject, &ReadLockout).await?;
    Ok(lockout.failures == 0 && !identity.is_void(&ctx.view()))
}
