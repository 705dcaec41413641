//! Reads records from KV, and from the directory whenever KV could be behind.

use std::{any::Any, rc::Rc};

use futures_util::future::join_all;
use serde::de::IgnoredAny;

use super::{directory_call, feed_source, feed_sync, record_cache, record_cache::Loaded};
use crate::{
    context::Context,
    directory::{Entity, Record, reads::Read},
    error::Result,
    feed::Topic,
    rate_limit,
    store::format,
};

pub(crate) type Shared<T> = Rc<Record<T>>;

/// Who chose the ids that are looked up.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChosenBy {
    /// Anyone can make up an id, and each costs a call to the one directory. So finding nothing is
    /// charged to the caller's address. It is not remembered, since a new record must work at once.
    Caller,
    /// The ids stand in stored state. An absence costs the caller nothing, and is remembered.
    Storage,
}

/// What `load` needs to know of a kind of record. It is not generic, which keeps the Worker small.
#[derive(Clone, Copy)]
struct Shape {
    kind: &'static str,
    cacheable: bool,
    decode: fn(&str) -> Result<Rc<dyn Any>>,
}

impl Shape {
    fn of<T: Entity>() -> Self {
        Self {
            kind: T::KIND,
            cacheable: T::SHARED,
            decode: |text| Ok(Rc::new(format::decode::<Record<T>>(text)?)),
        }
    }
}

fn typed<T: Entity>(loaded: Loaded) -> Option<Shared<T>> {
    loaded.record?.downcast().ok()
}

/// Reads a record that something will be issued from. The stamp then covers it.
pub(crate) async fn read<T: Entity>(
    ctx: &Context,
    id: &str,
    chosen_by: ChosenBy,
) -> Result<Option<Shared<T>>> {
    let stamp = feed_sync::stamp(ctx).await?;
    let Some(loaded) = load_one::<T>(ctx, id, chosen_by).await? else {
        return Ok(None);
    };
    let record = rely_on::<T>(ctx, loaded, stamp);
    if let Some(record) = &record {
        feed_sync::advance(ctx, record.revision).await?;
    }
    Ok(record)
}

/// As `read`, in one round trip. It gives those that exist, in the order of `ids`.
pub(crate) async fn read_all<T: Entity>(
    ctx: &Context,
    ids: &[&str],
    chosen_by: ChosenBy,
) -> Result<Vec<Shared<T>>> {
    let stamp = feed_sync::stamp(ctx).await?;
    let keys: Vec<String> = ids.iter().map(|id| T::key(id)).collect();
    let mut records = Vec::new();
    for loaded in load(ctx, &keys, Shape::of::<T>(), chosen_by).await? {
        records.extend(rely_on::<T>(ctx, loaded, stamp));
    }
    let newest = records.iter().map(|record| record.revision).max();
    feed_sync::advance(ctx, newest.unwrap_or(0)).await?;
    Ok(records)
}

fn rely_on<T: Entity>(ctx: &Context, loaded: Loaded, stamp: u64) -> Option<Shared<T>> {
    let topic = loaded.topic;
    let record = typed::<T>(loaded);
    let as_of = match &record {
        Some(record) => record.revision.max(stamp),
        None => stamp,
    };
    ctx.reads.borrow_mut().push((topic, as_of));
    record
}

/// Reads a record without tying the request's stamp to it. Nothing is granted on this alone, so it
/// works from the last view while the feed is down, which keeps the JWKS and public routes working.
pub(crate) async fn read_untracked<T: Entity>(
    ctx: &Context,
    id: &str,
) -> Result<Option<Shared<T>>> {
    feed_sync::stamp(ctx).await.ok();
    let loaded = load_one::<T>(ctx, id, ChosenBy::Storage).await?;
    Ok(loaded.and_then(typed))
}

/// Reads a record from the directory itself, in order to change it.
pub(crate) async fn read_latest<T: Entity>(ctx: &Context, id: &str) -> Result<Option<Record<T>>> {
    match read_source(ctx, T::key(id)).await? {
        Some(text) => Ok(Some(format::decode(&text)?)),
        None => Ok(None),
    }
}

pub(crate) async fn read_source(ctx: &Context, key: String) -> Result<Option<String>> {
    let mut texts = directory_call::send(ctx, &Read(vec![key])).await?;
    Ok(texts.pop().flatten())
}

/// Whether this isolate has the record in memory.
pub(crate) fn is_cached<T: Entity>(ctx: &Context, id: &str) -> bool {
    cached(ctx, &T::key(id), ChosenBy::Caller).is_some()
}

fn cached(ctx: &Context, key: &str, chosen_by: ChosenBy) -> Option<Loaded> {
    let loaded = record_cache::get(ctx, key)?;
    if loaded.record.is_none() && chosen_by == ChosenBy::Caller {
        return None;
    }
    Some(loaded)
}

async fn load_one<T: Entity>(
    ctx: &Context,
    id: &str,
    chosen_by: ChosenBy,
) -> Result<Option<Loaded>> {
    let key = T::key(id);
    if let Some(loaded) = cached(ctx, &key, chosen_by) {
        return Ok(Some(loaded));
    }
    let mut loaded = Box::pin(load(ctx, &[key], Shape::of::<T>(), chosen_by)).await?;
    Ok(loaded.pop())
}

async fn load(
    ctx: &Context,
    keys: &[String],
    shape: Shape,
    chosen_by: ChosenBy,
) -> Result<Vec<Loaded>> {
    let as_of = ctx.view().cursor();
    let known: Vec<_> = keys.iter().map(|key| cached(ctx, key, chosen_by)).collect();
    let mut wanted = Vec::new();
    for (key, known) in keys.iter().zip(&known) {
        if known.is_none() {
            wanted.push(key.as_str());
        }
    }
    let mut fetched = Box::pin(fetch(ctx, &wanted, shape, chosen_by))
        .await?
        .into_iter();
    let mut records = Vec::new();
    for (key, known) in keys.iter().zip(known) {
        if let Some(loaded) = known {
            records.push(loaded);
            continue;
        }
        let text = fetched.next().flatten();
        let loaded = Loaded {
            record: text.as_deref().map(shape.decode).transpose()?,
            topic: Topic::changed(key),
        };
        if shape.cacheable && (text.is_some() || chosen_by == ChosenBy::Storage) {
            let bytes = text.map_or(0, |text| text.len());
            record_cache::put(ctx, key, loaded.clone(), as_of, bytes);
        }
        records.push(loaded);
    }
    Ok(records)
}

async fn fetch(
    ctx: &Context,
    keys: &[&str],
    shape: Shape,
    chosen_by: ChosenBy,
) -> Result<Vec<Option<String>>> {
    let mut texts = join_all(keys.iter().map(|key| current_copy(ctx, key))).await;
    let mut missing = Vec::new();
    for (key, text) in keys.iter().zip(&texts) {
        if text.is_none() {
            missing.push((*key).to_owned());
        }
    }
    if missing.is_empty() {
        return Ok(texts);
    }
    let is_charged = chosen_by == ChosenBy::Caller && missing.len() == keys.len();
    let read = Read(missing);
    let look_up = directory_call::send(ctx, &read);
    let originals = if is_charged {
        let what = format!("unknown {}s", shape.kind);
        let found_none = |found: &Vec<Option<String>>| found.iter().all(Option::is_none);
        rate_limit::charging_misses(ctx, &what, look_up, found_none).await?
    } else {
        look_up.await?
    };
    let gaps = texts.iter_mut().filter(|text| text.is_none());
    for (gap, original) in gaps.zip(originals) {
        *gap = original;
    }
    Ok(texts)
}

/// The mirror and KV are believed only if they have the record at the revision that the feed names,
/// or a later one.
async fn current_copy(ctx: &Context, key: &str) -> Option<String> {
    let least = ctx.view().revision_of(Topic::changed(key));
    let is_current = |text: &String| {
        format::decode::<Record<IgnoredAny>>(text).is_ok_and(|copy| copy.revision >= least)
    };
    if let Some(text) = feed_source::mirrored_record(ctx, key).filter(is_current) {
        return Some(text);
    }
    ctx.host.kv_get(key).await.ok()?.filter(is_current)
}
