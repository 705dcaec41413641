//! Work that an object's alarm is to do at a given time.

use serde::{Serialize, de::DeserializeOwned};

use super::table::Store;
use crate::{error::Result, limits};

const DUE: &str = "due/";

fn key_of(at: u64, name: &str) -> String {
    format!("{DUE}{at:016x}/{name}")
}

fn time_of(key: &str) -> Option<u64> {
    u64::from_str_radix(key.split('/').next()?, 16).ok()
}

/// `name` tells apart tasks that fall due in the same second.
pub(crate) fn add<T: Serialize>(store: &Store<'_>, at: u64, name: &str, work: &T) -> Result<()> {
    store.put(&key_of(at, name), work, at + limits::DAY)
}

pub(crate) fn cancel(store: &Store<'_>, at: u64, name: &str) -> Result<()> {
    store.delete(&key_of(at, name))
}

/// Removes the tasks whose time has come, and returns them, oldest first.
pub(crate) fn take_due<T: DeserializeOwned>(store: &Store<'_>, limit: usize) -> Result<Vec<T>> {
    let mut tasks = Vec::new();
    for (key, work) in store.scan(DUE, limit)? {
        if time_of(&key).is_some_and(|at| at <= store.now) {
            store.delete(&format!("{DUE}{key}"))?;
            tasks.push(work);
        }
    }
    Ok(tasks)
}

pub(super) fn next_time(store: &Store<'_>) -> Result<Option<u64>> {
    let first = store.scan_text(DUE, None, 1)?.pop();
    Ok(first.and_then(|(key, _)| time_of(key.strip_prefix(DUE)?)))
}
