//! The queue in which slow hashes wait.
//!
//! A hash holds its isolate's one thread, and an object can share an isolate with other objects and
//! with the Worker itself. So hashes run one at a time with a pause between them, in which other
//! requests are served. Callers take turns, so one address's guesses delay another's sign-in by one
//! hash.

use std::cell::RefCell;

use crate::{
    error::{Error, Result},
    host::Host,
    limits,
};

/// Long enough for a proxied request to go to its origin and back a step or two.
const PAUSE_MS: u64 = 10;
/// The caller gives up on the object soon after this.
const PATIENCE_MS: u64 = 20_000;
/// A request can be cancelled without being dropped, so one that stops asking loses its place.
const LAPSES_MS: u64 = 2000;
const LONGEST_POLL_MS: u64 = 100;

struct Waiter {
    id: u64,
    caller: String,
    /// A caller has one waiter in each round.
    round: u64,
    seen_at_ms: u64,
}

#[derive(Default)]
struct Queue {
    /// In the order in which they are served.
    waiters: Vec<Waiter>,
    last_id: u64,
}

thread_local! {
    static QUEUE: RefCell<Queue> = RefCell::default();
}

impl Queue {
    /// `None` if the queue, or the caller's share of it, is full.
    fn join(&mut self, caller: &str, now_ms: u64) -> Option<u64> {
        self.drop_lapsed(now_ms);
        let mut round = self.waiters.first().map_or(0, |first| first.round);
        let mut own = 0;
        for waiter in self.waiters.iter().filter(|waiter| waiter.caller == caller) {
            round = waiter.round + 1;
            own += 1;
        }
        if own >= limits::HASHES_PER_ADDRESS || self.waiters.len() >= limits::HASHES_PER_ISOLATE {
            return None;
        }
        self.last_id += 1;
        let place = self.waiters.partition_point(|waiter| waiter.round <= round);
        let waiter = Waiter {
            id: self.last_id,
            caller: caller.to_owned(),
            round,
            seen_at_ms: now_ms,
        };
        self.waiters.insert(place, waiter);
        Some(self.last_id)
    }

    fn ahead_of(&mut self, id: u64, now_ms: u64) -> usize {
        if let Some(waiter) = self.waiters.iter_mut().find(|waiter| waiter.id == id) {
            waiter.seen_at_ms = now_ms;
        }
        self.drop_lapsed(now_ms);
        self.waiters
            .iter()
            .position(|waiter| waiter.id == id)
            .unwrap_or(0)
    }

    /// Only the first is judged: the others cannot ask while a long hash runs.
    fn drop_lapsed(&mut self, now_ms: u64) {
        if self
            .waiters
            .first()
            .is_some_and(|first| first.seen_at_ms + LAPSES_MS < now_ms)
        {
            self.waiters.remove(0);
        }
    }
}

/// The right to hash. The next waiter follows when it is dropped.
pub(crate) struct Turn(u64);

impl Drop for Turn {
    fn drop(&mut self) {
        QUEUE.with_borrow_mut(|queue| queue.waiters.retain(|waiter| waiter.id != self.0));
    }
}

pub(crate) async fn await_turn(host: &dyn Host, caller: &str) -> Result<Turn> {
    let too_many = || Error::too_many("too many slow hashes are waiting", 5);
    let id = QUEUE.with_borrow_mut(|queue| queue.join(caller, host.now_ms()));
    let turn = Turn(id.ok_or_else(too_many)?);
    let patience = host.now_ms() + PATIENCE_MS;
    // Even the first waits a moment, so that calls which arrived with it join the queue.
    let mut pause_ms = 1;
    loop {
        let ahead = QUEUE.with_borrow_mut(|queue| queue.ahead_of(turn.0, host.now_ms()));
        if ahead == 0 {
            host.sleep(pause_ms).await;
            return Ok(turn);
        }
        if host.now_ms() >= patience {
            return Err(too_many());
        }
        pause_ms = PAUSE_MS;
        host.sleep((2 * ahead as u64).min(LONGEST_POLL_MS)).await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_caller_waits_for_one_hash_of_a_flood_and_the_flood_is_bounded() {
        let mut queue = Queue::default();
        let admitted = (0..1000).filter_map(|_| queue.join("flood", 0)).count();
        assert_eq!(admitted, limits::HASHES_PER_ADDRESS);
        let other = queue.join("other", 0).unwrap();
        assert_eq!(queue.ahead_of(other, 0), 1);
    }

    #[test]
    fn many_callers_together_are_bounded_too() {
        let mut queue = Queue::default();
        let admitted = (0..5000).filter_map(|n| queue.join(&n.to_string(), 0));
        assert_eq!(admitted.count(), limits::HASHES_PER_ISOLATE);
    }

    #[test]
    fn a_cancelled_waiter_loses_its_place() {
        let mut queue = Queue::default();
        queue.join("cancelled", 0);
        let next = queue.join("next", 0).unwrap();
        assert_eq!(queue.ahead_of(next, LAPSES_MS), 1);
        assert_eq!(queue.ahead_of(next, LAPSES_MS + 1), 0);
    }
}
