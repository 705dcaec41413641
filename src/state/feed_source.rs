//! Gets a page of the feed from the nearest place that has it: the data centre's cache, the
//! region's mirror, or the directory.

use std::cell::{Cell, RefCell};

use serde::{Deserialize, Serialize};

use super::directory_call;
use crate::{
    context::Context,
    directory::{
        mirror::{Mirrored, Places, ReadMirror},
        snapshot::{Snapshot, Version},
    },
    error::Result,
    feed::{Page, log::ReadFeed},
    host::Object,
    limits::MINUTE,
    region::Region,
    secret::Purpose,
    store::{Call, format},
};

/// Pages start at multiples of this, so that isolates at nearly the same revision share a cached
/// one.
const PAGE_ALIGNMENT: u64 = 64;
const SHUN_MIRROR_MS: u64 = 10_000;

#[derive(Serialize, Deserialize)]
pub(super) struct DatedPage {
    /// When its source was asked for it, in milliseconds.
    pub asked_at: u64,
    pub page: Page,
    /// The mirror's snapshot at that time.
    snapshot: Option<Version>,
}

/// What an isolate knows of its mirror.
#[derive(Default)]
struct Nearby {
    region: Cell<Option<Region>>,
    shunned_until: Cell<u64>,
    snapshot: RefCell<Snapshot>,
}

/// Work in the background has no request from which to tell the region.
pub(super) fn note_region(ctx: &Context) {
    if ctx.config().storage.mirrors
        && let Some(region) = ctx.request.region()
    {
        ctx.isolate.memory::<Nearby>().region.set(Some(region));
    }
}

/// A key, role or client as the mirror last gave it. The caller compares it with the feed.
pub(super) fn mirrored_record(ctx: &Context, key: &str) -> Option<String> {
    let nearby = ctx.isolate.memory::<Nearby>();
    let snapshot = nearby.snapshot.borrow();
    snapshot.get(key, ctx.now()).map(str::to_owned)
}

pub(super) fn forget_records(ctx: &Context) {
    ctx.isolate.memory::<Nearby>().snapshot.take();
}

pub(super) async fn from_directory(ctx: &Context, after: u64) -> Result<DatedPage> {
    let asked_at = ctx.host.now_ms();
    let page = directory_call::send(ctx, &ReadFeed { after }).await?;
    Ok(DatedPage {
        asked_at,
        page,
        snapshot: None,
    })
}

fn aligned(cursor: u64) -> u64 {
    cursor - cursor % PAGE_ALIGNMENT
}

/// The tag keeps deployments apart, and keeps other Workers of the zone from planting a page.
fn cache_url(ctx: &Context, cursor: u64) -> Result<String> {
    let tag = ctx.tag(
        Purpose::ObjectName,
        &["feed/2", &aligned(cursor).to_string()],
    )?;
    Ok(ctx.endpoint(&format!("/oauth/feed/{tag}")))
}

pub(super) async fn from_cache(
    ctx: &Context,
    cursor: u64,
    max_age: u64,
) -> Result<Option<DatedPage>> {
    let nearby = ctx.isolate.memory::<Nearby>();
    let held = nearby.snapshot.borrow().version;
    // A new isolate needs the mirror's records too, and gets both in one call.
    if cursor == 0 && held == Version::default() && nearby.region.get().is_some() {
        return Ok(None);
    }
    let text = ctx
        .host
        .cache_get(&cache_url(ctx, cursor)?)
        .await
        .unwrap_or_default();
    let Ok(cached) = format::decode::<DatedPage>(&text) else {
        return Ok(None);
    };
    // A page that is cut short says nothing of the present, so its age does not matter.
    let usable = if cached.page.more {
        cached.page.up_to > cursor
    } else {
        cached.page.up_to >= cursor && ctx.host.now_ms().abs_diff(cached.asked_at) < max_age
    };
    if !usable || cached.snapshot.is_some_and(|version| version > held) {
        return Ok(None);
    }
    Ok(Some(cached))
}

pub(super) async fn nearest(ctx: &Context, cursor: u64, max_age: u64) -> Result<DatedPage> {
    if let Some(cached) = from_cache(ctx, cursor, max_age).await? {
        return Ok(cached);
    }
    let fresh = match from_mirror(ctx, aligned(cursor)).await {
        // Only the directory can say whether it has gone back to an earlier revision.
        Some(mirrored) if mirrored.page.up_to >= cursor => mirrored,
        _ => from_directory(ctx, aligned(cursor)).await?,
    };
    let url = cache_url(ctx, cursor)?;
    let text = format::encode(&fresh);
    ctx.later(async move |ctx| {
        ctx.host.cache_put(&url, &text, MINUTE).await;
        Ok(())
    });
    Ok(fresh)
}

async fn from_mirror(ctx: &Context, after: u64) -> Option<DatedPage> {
    let nearby = ctx.isolate.memory::<Nearby>();
    let region = nearby.region.get()?;
    let asked_at = ctx.host.now_ms();
    if asked_at < nearby.shunned_until.get() {
        return None;
    }
    let read = ReadMirror {
        places: Places {
            region,
            directory: ctx.config().storage.directory_location,
        },
        after,
        snapshot: nearby.snapshot.borrow().version,
    };
    let answer = Call::of(&read, None)
        .ask(&*ctx.host, Object::Mirror(region))
        .await;
    match answer.and_then(|text| format::parse::<Mirrored>(&text)) {
        Ok(Mirrored {
            page,
            version,
            snapshot,
        }) => {
            if let Some(snapshot) = snapshot {
                nearby.snapshot.replace(snapshot);
            }
            Some(DatedPage {
                asked_at,
                page,
                snapshot: Some(version),
            })
        }
        Err(error) => {
            ctx.log(
                "mirror_unreachable",
                &[("region", &region.name()), ("reason", error.reason())],
            );
            nearby.shunned_until.set(ctx.host.now_ms() + SHUN_MIRROR_MS);
            None
        }
    }
}
