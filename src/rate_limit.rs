//! Rate limits on work that hashes or writes. Each isolate counts for itself; the optional binding
//! adds a count for the whole location.

use std::{cell::RefCell, net::IpAddr};

use crate::{
    context::Context,
    error::{Error, Result},
    isolate::Cache,
};

const MINUTE_US: u64 = 60_000_000;
const TRACKED: usize = 10_000;
/// How long a look-up waits for others to give their charges back.
const PATIENCE_MS: u64 = 10_000;
const POLL_MS: u64 = 10;

#[derive(Clone, Copy)]
pub(crate) enum Bucket<'a> {
    Address,
    Client(&'a str),
    /// This address's failures of one kind, such as wrong secrets for one client.
    Failures(&'a str),
}

/// A bucket's name, and what it admits in a minute. 0 admits everything.
struct Allowance {
    key: String,
    per_minute: u32,
}

impl Allowance {
    fn of(ctx: &Context, bucket: Bucket<'_>) -> Self {
        let limits = &ctx.config().rate_limits;
        match bucket {
            Bucket::Address => Self {
                key: format!("address {}", network(ctx)),
                per_minute: limits.per_address.0,
            },
            Bucket::Client(id) => Self {
                key: format!("client {id}"),
                per_minute: limits.per_client.0,
            },
            Bucket::Failures(what) => Self {
                key: format!("failures {} {what}", network(ctx)),
                per_minute: limits.per_address.0,
            },
        }
    }

    fn cost_us(&self) -> u64 {
        MINUTE_US.checked_div(self.per_minute.into()).unwrap_or(0)
    }

    fn exceeded(&self, wait: u64) -> Error {
        Error::too_many(&format!("over the rate limit for {}", self.key), wait)
    }
}

/// The caller's address. One household or server has a whole IPv6 /64.
pub(crate) fn network(ctx: &Context) -> String {
    match ctx.request.address() {
        Some(IpAddr::V6(address)) => format!("{:x}", address.to_bits() >> 64),
        _ => ctx.address(),
    }
}

/// The generic cell rate algorithm.
#[derive(Clone, Copy, Default)]
struct Debt {
    paid_by_us: u64,
    /// How many of its charges are for look-ups that are still running, and may come back.
    provisional: u32,
}

struct Limiter(RefCell<Cache<String, Debt>>);

impl Default for Limiter {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(TRACKED)))
    }
}

impl Limiter {
    fn debt(&self, allowance: &Allowance) -> Debt {
        self.0
            .borrow()
            .get(&allowance.key)
            .copied()
            .unwrap_or_default()
    }

    fn store(&self, allowance: &Allowance, debt: Debt) {
        self.0.borrow_mut().insert(allowance.key.clone(), debt, 1);
    }

    /// The seconds to wait, if nothing is left.
    fn wait(&self, allowance: &Allowance, now_us: u64) -> Option<u64> {
        let paid_by = self.debt(allowance).paid_by_us.max(now_us) + allowance.cost_us();
        if paid_by <= now_us + MINUTE_US {
            return None;
        }
        Some((paid_by - now_us - MINUTE_US).div_ceil(1_000_000))
    }

    fn charge(&self, allowance: &Allowance, now_us: u64, provisionally: bool) {
        let mut debt = self.debt(allowance);
        if debt.paid_by_us + MINUTE_US < now_us {
            // Whatever is still counted belongs to requests that were cancelled.
            debt.provisional = 0;
        }
        debt.paid_by_us = debt.paid_by_us.max(now_us) + allowance.cost_us();
        debt.provisional += u32::from(provisionally);
        self.store(allowance, debt);
    }

    fn settle(&self, allowance: &Allowance, give_back: bool) {
        let mut debt = self.debt(allowance);
        debt.provisional = debt.provisional.saturating_sub(1);
        if give_back {
            debt.paid_by_us = debt.paid_by_us.saturating_sub(allowance.cost_us());
        }
        self.store(allowance, debt);
    }
}

fn now_us(ctx: &Context) -> u64 {
    ctx.host.now_ms() * 1000
}

/// Waits while the bucket is empty only for look-ups that may yet give their charges back.
async fn await_room(ctx: &Context, limiter: &Limiter, allowance: &Allowance) -> Result<()> {
    let patience = ctx.host.now_ms() + PATIENCE_MS;
    while let Some(wait) = limiter.wait(allowance, now_us(ctx)) {
        if limiter.debt(allowance).provisional == 0 || ctx.host.now_ms() >= patience {
            return Err(allowance.exceeded(wait));
        }
        ctx.host.sleep(POLL_MS).await;
    }
    Ok(())
}

/// Refuses if the bucket is empty, and takes nothing from it.
pub(crate) async fn check(ctx: &Context, bucket: Bucket<'_>) -> Result<()> {
    let limiter = ctx.isolate.memory::<Limiter>();
    await_room(ctx, &limiter, &Allowance::of(ctx, bucket)).await
}

pub(crate) async fn spend(ctx: &Context, bucket: Bucket<'_>) -> Result<()> {
    let limiter = ctx.isolate.memory::<Limiter>();
    let allowance = Allowance::of(ctx, bucket);
    await_room(ctx, &limiter, &allowance).await?;
    limiter.charge(&allowance, now_us(ctx), false);
    if matches!(bucket, Bucket::Client(_)) || ctx.host.admits(&allowance.key).await {
        return Ok(());
    }
    let reason = format!("over the location's rate limit for {}", allowance.key);
    Err(Error::too_many(&reason, 10))
}

/// Charges a client's request that will hash or write. The address comes first, so that one caller
/// cannot use up a public client's allowance.
pub(crate) async fn spend_for_client(ctx: &Context, client_id: &str) -> Result<()> {
    spend(ctx, Bucket::Address).await?;
    spend(ctx, Bucket::Client(client_id)).await
}

/// Runs a look-up that anyone can cause, and charges the address if it finds nothing. The charge is
/// taken first and given back, or else any number of parallel look-ups would pass on one allowance.
pub(crate) async fn charging_misses<T>(
    ctx: &Context,
    what: &str,
    look_up: impl Future<Output = Result<T>>,
    missed: fn(&T) -> bool,
) -> Result<T> {
    let limiter = ctx.isolate.memory::<Limiter>();
    let allowance = Allowance::of(ctx, Bucket::Failures(what));
    await_room(ctx, &limiter, &allowance).await?;
    limiter.charge(&allowance, now_us(ctx), true);
    let outcome = look_up.await;
    limiter.settle(&allowance, !outcome.as_ref().is_ok_and(missed));
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(limiter: &Limiter, key: &str, per_minute: u32, now_us: u64) -> Option<u64> {
        let allowance = Allowance {
            key: key.to_owned(),
            per_minute,
        };
        let wait = limiter.wait(&allowance, now_us);
        if wait.is_none() {
            limiter.charge(&allowance, now_us, false);
        }
        wait
    }

    #[test]
    fn a_minute_s_allowance_can_be_used_at_once_and_comes_back_evenly() {
        let limiter = Limiter::default();
        assert!((0..6).all(|_| take(&limiter, "a", 6, 0).is_none()));
        assert_eq!(take(&limiter, "a", 6, 0), Some(10));
        assert_eq!(take(&limiter, "b", 6, 0), None);
        assert_eq!(take(&limiter, "a", 6, 10_000_000), None);
        assert_eq!(take(&limiter, "a", 0, 10_000_000), None);
    }
}
