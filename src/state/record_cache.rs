//! The clients, roles and keys that an isolate has read.

use std::{any::Any, cell::RefCell, rc::Rc};

use crate::{context::Context, feed::Topic, hashing::Premixed, isolate::Cache, limits};

/// Far shorter than the feed remembers a change, so an isolate that slept cannot keep an old
/// record.
const KEEP_SECONDS: u64 = 5 * limits::MINUTE;

/// A record or its absence, and the topic under which the feed announces its changes.
#[derive(Clone)]
pub(super) struct Loaded {
    pub record: Option<Rc<dyn Any>>,
    pub topic: Topic,
}

struct Cached {
    loaded: Loaded,
    /// The revision up to which it is known to be current.
    as_of: u64,
    until: u64,
}

struct Records(RefCell<Cache<String, Cached, Premixed>>);

impl Default for Records {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(limits::RECORD_CACHE_BYTES)))
    }
}

/// The isolate's own copy, unless the feed says that it has changed.
pub(super) fn get(ctx: &Context, key: &str) -> Option<Loaded> {
    let memory = ctx.isolate.memory::<Records>();
    let records = memory.0.borrow();
    let cached = records.get(key)?;
    let has_changed = ctx.view().revision_of(cached.loaded.topic) > cached.as_of;
    if has_changed || cached.until <= ctx.now() {
        return None;
    }
    Some(cached.loaded.clone())
}

pub(super) fn put(ctx: &Context, key: &str, loaded: Loaded, as_of: u64, stored_bytes: usize) {
    let cached = Cached {
        loaded,
        as_of,
        until: ctx.now() + KEEP_SECONDS,
    };
    let weight = 512 + 2 * stored_bytes;
    let memory = ctx.isolate.memory::<Records>();
    memory.0.borrow_mut().insert(key.to_owned(), cached, weight);
}

pub(super) fn clear(ctx: &Context) {
    ctx.isolate.memory::<Records>().0.borrow_mut().clear();
}
