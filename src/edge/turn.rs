//! Lets one request at a time do a slow refresh while the others wait for its result.
//!
//! Requests may not share a future, and one can be cancelled without being dropped. So waiters
//! poll, and a turn lapses by itself.

use std::cell::Cell;

use crate::host::Host;

/// Work that is done twice does no harm, so a holder is not waited for long.
const LAPSES_MS: u64 = 2000;
/// Longer than any one call may take, so that a queue behind a slow holder cannot wait without end.
const PATIENCE_MS: u64 = 12_000;
const POLL_MS: u64 = 4;

#[derive(Default)]
pub struct Turn {
    taken_until: Cell<u64>,
}

pub struct Taken<'a> {
    turn: &'a Turn,
    until: u64,
}

impl Turn {
    pub fn is_free(&self, host: &dyn Host) -> bool {
        self.taken_until.get() <= host.now_ms()
    }

    /// The caller then checks whether the refresh is still needed.
    pub async fn take(&self, host: &dyn Host) -> Taken<'_> {
        let patience = host.now_ms() + PATIENCE_MS;
        while !self.is_free(host) && host.now_ms() < patience {
            host.sleep(POLL_MS).await;
        }
        self.taken_until.set(host.now_ms() + LAPSES_MS);
        Taken {
            turn: self,
            until: self.taken_until.get(),
        }
    }
}

impl Drop for Taken<'_> {
    fn drop(&mut self) {
        if self.turn.taken_until.get() == self.until {
            self.turn.taken_until.set(0);
        }
    }
}
