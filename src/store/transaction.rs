//! One transaction on an object's storage, and the alarm that follows from it.

use super::{
    schedule,
    table::{NEVER, Store, Table},
};
use crate::error::{Kind, Result};

/// One object's storage.
pub(crate) trait Storage {
    /// Commits what `work` wrote, or nothing if it fails.
    fn transaction(&self, work: &mut dyn FnMut(&dyn Table) -> Result<()>) -> Result<()>;
    /// Sets the object's one alarm. It commits together with the transaction just before it.
    fn wake_in(&self, seconds: u64);
    /// Frees an empty object's database.
    fn discard(&self);
}

/// Rows that wait to be sent elsewhere, and how many seconds to wait while there are any.
#[derive(Clone, Copy)]
pub(crate) struct Outbox {
    pub prefix: &'static str,
    pub retry_after: u64,
}

/// Runs `work` in a transaction. If it wrote, the alarm is set for what is next due: the outbox, the
/// schedule or the first expiry.
pub(crate) fn transact<T>(
    storage: &dyn Storage,
    now: u64,
    outbox: Outbox,
    work: impl FnOnce(&Store<'_>) -> Result<T>,
) -> Result<T> {
    let mut work = Some(work);
    let mut output = None;
    let mut wake = None;
    storage.transaction(&mut |table| {
        let store = Store::new(table, now);
        if let Some(work) = work.take() {
            output = Some(work(&store)?);
        }
        if store.wrote() {
            wake = Some(next_wake(&store, outbox)?);
        }
        Ok(())
    })?;
    match wake {
        Some(Wake::In(seconds)) => storage.wake_in(seconds),
        Some(Wake::Empty) => storage.discard(),
        Some(Wake::Never) | None => {}
    }
    output.ok_or_else(|| Kind::Unavailable.because("the transaction did not run"))
}

enum Wake {
    In(u64),
    Never,
    Empty,
}

fn next_wake(store: &Store<'_>, outbox: Outbox) -> Result<Wake> {
    // Expired rows are already invisible, so one alarm may wait and clear several.
    const BATCHING: u64 = 600;
    let mut waits = Vec::new();
    if store.has_any(outbox.prefix)? {
        waits.push(outbox.retry_after);
    }
    if let Some(at) = schedule::next_time(store)? {
        waits.push(at.saturating_sub(store.now));
    }
    match store.next_expiry()? {
        None => return Ok(Wake::Empty),
        Some(NEVER) => {}
        Some(expiry) => waits.push((expiry + BATCHING).saturating_sub(store.now).max(1)),
    }
    Ok(waits.into_iter().min().map_or(Wake::Never, Wake::In))
}
