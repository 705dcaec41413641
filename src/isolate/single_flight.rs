//! Lets one request at a time do slow work while the others wait for its result.
//!
//! Requests may not share a future, and one can be cancelled without being dropped. So waiters
//! poll, and a flight lapses by itself.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use super::cache::Cache;
use crate::host::Host;

/// Work that is done twice does no harm, so a holder is not waited for long.
const LAPSES_MS: u64 = 2000;
/// The same for work that may itself stand in a queue.
const KEYED_LAPSES_MS: u64 = 10_000;
/// Longer than any one call may take, so that a queue behind a slow holder cannot wait without end.
const PATIENCE_MS: u64 = 12_000;
const POLL_MS: u64 = 4;
const TRACKED_KEYS: usize = 4096;

#[derive(Default)]
pub(crate) struct SingleFlight {
    /// In milliseconds.
    busy_until: Rc<Cell<u64>>,
}

/// The flight ends when this is dropped.
pub(crate) struct InFlight {
    busy_until: Rc<Cell<u64>>,
    own_until: u64,
}

impl SingleFlight {
    pub(crate) fn is_free(&self, host: &dyn Host) -> bool {
        self.busy_until.get() <= host.now_ms()
    }

    /// Waits for the flight before it. The caller then checks whether the work is still needed.
    pub(crate) async fn enter(&self, host: &dyn Host) -> InFlight {
        self.enter_for(host, LAPSES_MS).await
    }

    async fn enter_for(&self, host: &dyn Host, lapses_ms: u64) -> InFlight {
        let patience = host.now_ms() + PATIENCE_MS;
        while !self.is_free(host) && host.now_ms() < patience {
            host.sleep(POLL_MS).await;
        }
        let own_until = host.now_ms() + lapses_ms;
        self.busy_until.set(own_until);
        InFlight {
            busy_until: self.busy_until.clone(),
            own_until,
        }
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        if self.busy_until.get() == self.own_until {
            self.busy_until.set(0);
        }
    }
}

/// A single flight for each credential, so that a burst of requests with the same one checks it
/// once.
pub(crate) struct KeyedFlights(RefCell<Cache<String, Rc<SingleFlight>>>);

impl Default for KeyedFlights {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(TRACKED_KEYS)))
    }
}

impl KeyedFlights {
    /// `key` is a digest, never the credential itself.
    pub(crate) async fn enter(&self, host: &dyn Host, key: &str) -> InFlight {
        let known = self.0.borrow().get(key).cloned();
        let flight = known.unwrap_or_default();
        self.0
            .borrow_mut()
            .insert(key.to_owned(), flight.clone(), 1);
        flight.enter_for(host, KEYED_LAPSES_MS).await
    }
}
