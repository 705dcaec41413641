//! Keeps credentials that are no good from costing a call to an object each time they are sent.
//!
//! An opaque credential ends in a keyed checksum. One that has it was issued here, so it is looked
//! up at no charge, and remembered if it proves dead. One that lacks it is made up, or is older
//! than the checksum or than the secret: those share an allowance for each address. So made-up
//! credentials cannot use up anything that genuine ones need.

use std::cell::RefCell;

use crate::{
    context::Context,
    error::Result,
    isolate::{Cache, KeyedFlights},
    limits, rate_limit,
    secret::{Purpose, digest, same},
};

/// 96 bits.
const CHECKSUM_CHARS: usize = 16;
const REMEMBERED: usize = 10_000;
const REMEMBERED_FOR: u64 = limits::HOUR;

/// `random`, then its checksum. `bound_to` is the rest of the credential.
pub(crate) fn with_checksum(ctx: &Context, bound_to: &str, random: &str) -> Result<String> {
    let tag = ctx
        .isolate
        .sealer()?
        .tag(Purpose::Checksum, &format!("{bound_to} {random}"));
    Ok(format!("{random}{tag:.CHECKSUM_CHARS$}"))
}

pub(crate) fn has_checksum(ctx: &Context, bound_to: &str, text: &str) -> bool {
    let Some((random, checksum)) = text.split_at_checked(text.len().saturating_sub(CHECKSUM_CHARS))
    else {
        return false;
    };
    let Ok(sealer) = ctx.isolate.sealer() else {
        return false;
    };
    let tags = sealer.accepted_tags(Purpose::Checksum, &format!("{bound_to} {random}"));
    tags.iter()
        .any(|tag| same(tag.get(..CHECKSUM_CHARS).unwrap_or(tag), checksum))
}

pub(crate) enum Verdict<T> {
    Live(T),
    /// It will never be good again, for this reason.
    Dead(&'static str),
}

/// By digest: why each is dead, and until when that is remembered.
struct DeadCredentials(RefCell<Cache<String, (&'static str, u64)>>);

impl Default for DeadCredentials {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(REMEMBERED)))
    }
}

/// Runs `look_up` unless the answer is known already. `genuine` says that the credential is known
/// to have been issued: by its checksum, its seal or its signature.
pub(crate) async fn guarded<T>(
    ctx: &Context,
    credential: &str,
    genuine: bool,
    look_up: impl Future<Output = Result<Verdict<T>>>,
) -> Result<Verdict<T>> {
    if !genuine {
        let is_dead = |verdict: &Verdict<T>| matches!(verdict, Verdict::Dead(_));
        return rate_limit::charging_misses(ctx, "unknown credentials", look_up, is_dead).await;
    }
    let key = digest(credential);
    let flights = ctx.isolate.memory::<KeyedFlights>();
    let _flight = flights.enter(&*ctx.host, &key).await;
    let dead = ctx.isolate.memory::<DeadCredentials>();
    if let Some((reason, until)) = dead.0.borrow().get(&key)
        && *until > ctx.now()
    {
        return Ok(Verdict::Dead(reason));
    }
    let verdict = look_up.await?;
    if let Verdict::Dead(reason) = verdict {
        dead.0
            .borrow_mut()
            .insert(key, (reason, ctx.now() + REMEMBERED_FOR), 1);
    }
    Ok(verdict)
}
