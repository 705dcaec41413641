//! Rate limits on work that hashes or writes. Each isolate counts for itself; the optional binding
//! adds a count for the whole location.

use std::net::IpAddr;

use super::{Cache, Context};
use crate::error::{Error, Result};

const MINUTE_US: u64 = 60_000_000;
const TRACKED: usize = 10_000;

/// The generic cell rate algorithm: for each key, the time by which its debt is paid.
pub struct Limiter(Cache<String, u64>);

impl Default for Limiter {
    fn default() -> Self {
        Self(Cache::new(TRACKED))
    }
}

impl Limiter {
    /// Returns the seconds to wait, if the key has no allowance left.
    fn take(&mut self, key: &str, per_minute: u32, now_us: u64, spend: bool) -> Option<u64> {
        let cost = MINUTE_US.checked_div(per_minute.into())?;
        let paid_by = self
            .0
            .get(key)
            .map_or(now_us, |paid_by| now_us.max(*paid_by))
            + cost;
        if paid_by > now_us + MINUTE_US {
            return Some((paid_by - now_us - MINUTE_US).div_ceil(1_000_000));
        }
        if spend {
            self.0.insert(key.to_owned(), paid_by, 1);
        }
        None
    }

    fn give_back(&mut self, key: String, per_minute: u32) {
        if let Some((paid_by, cost)) = self
            .0
            .get(&key)
            .copied()
            .zip(MINUTE_US.checked_div(per_minute.into()))
        {
            self.0.insert(key, paid_by.saturating_sub(cost), 1);
        }
    }
}

#[derive(Clone, Copy)]
pub enum Bucket<'a> {
    Address,
    Client(&'a str),
    /// This address's failures of one kind, such as wrong secrets for one client.
    Failures(&'a str),
}

impl Context {
    fn bucket(&self, bucket: Bucket<'_>) -> (String, u32) {
        // One household or server has a whole /64.
        let address = || match self.request.address() {
            Some(IpAddr::V6(address)) => format!("{:x}", address.to_bits() >> 64),
            _ => self.address(),
        };
        let limits = &self.config().rate_limits;
        match bucket {
            Bucket::Address => (format!("address {}", address()), limits.per_address.0),
            Bucket::Client(id) => (format!("client {id}"), limits.per_client.0),
            Bucket::Failures(id) => (format!("failures {} {id}", address()), limits.per_address.0),
        }
    }

    fn take(&self, bucket: Bucket<'_>, spend: bool) -> Result<String> {
        let (key, per_minute) = self.bucket(bucket);
        match self.isolate.limiter.borrow_mut().take(
            &key,
            per_minute,
            self.host.now_ms() * 1000,
            spend,
        ) {
            Some(wait) => Err(Error::too_many(
                &format!("over the rate limit for {key}"),
                wait,
            )),
            None => Ok(key),
        }
    }

    /// Refuses if the bucket is empty, and takes nothing from it.
    pub fn check_allowance(&self, bucket: Bucket<'_>) -> Result<()> {
        self.take(bucket, false).map(drop)
    }

    pub async fn spend(&self, bucket: Bucket<'_>) -> Result<()> {
        let key = self.take(bucket, true)?;
        if matches!(bucket, Bucket::Client(_)) || self.host.admits(&key).await {
            return Ok(());
        }
        Err(Error::too_many(
            &format!("over the location's rate limit for {key}"),
            10,
        ))
    }

    /// Runs a look-up that anyone can cause, and charges the address if it finds nothing. The
    /// charge is taken first and given back, or else any number of parallel look-ups would pass on
    /// one allowance.
    pub async fn charging_misses<T>(
        &self,
        what: &str,
        look_up: impl Future<Output = Result<T>>,
        missed: fn(&T) -> bool,
    ) -> Result<T> {
        let key = self.take(Bucket::Failures(what), true)?;
        let outcome = look_up.await;
        if !outcome.as_ref().is_ok_and(missed) {
            self.isolate
                .limiter
                .borrow_mut()
                .give_back(key, self.config().rate_limits.per_address.0);
        }
        outcome
    }

    /// Charges a client's request that will hash or write. The address comes first, so that one
    /// caller cannot use up a public client's allowance.
    pub async fn spend_for(&self, client_id: &str) -> Result<()> {
        self.spend(Bucket::Address).await?;
        self.spend(Bucket::Client(client_id)).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_minute_s_allowance_can_be_used_at_once_and_comes_back_evenly() {
        let mut limiter = Limiter::default();
        assert!((0..6).all(|_| limiter.take("a", 6, 0, true).is_none()));
        assert_eq!(limiter.take("a", 6, 0, true), Some(10));
        assert_eq!(limiter.take("b", 6, 0, true), None);
        assert_eq!(limiter.take("a", 6, 10_000_000, true), None);
        assert_eq!(limiter.take("a", 0, 0, true), None);
    }
}
