//! Keeps the isolate's copy of the feed current.

use std::cell::Cell;

use super::{feed_source, feed_source::DatedPage, record_cache};
use crate::{
    context::Context,
    error::{Kind, Result},
};

/// How old the view may be when something is issued from it. A change to a client or a role that
/// takes access away is acknowledged only after this long, so nothing issued afterwards rests on
/// the old record.
const ISSUING_WINDOW_MS: u64 = 1000;
const LONGEST_STAGGER_MS: u64 = 1200;
const RETRY_MS: u64 = 1000;
const FAILURE_MEMORY_MS: u64 = 3000;

pub(crate) fn is_failing(ctx: &Context) -> bool {
    ctx.isolate.feed_failed_at.get().is_some()
}

fn failed_within(ctx: &Context, ms: u64) -> bool {
    let failed_at = ctx.isolate.feed_failed_at.get();
    failed_at.is_some_and(|at| ctx.host.now_ms() < at + ms)
}

fn view_age(ctx: &Context) -> u64 {
    ctx.view().age_ms(ctx.host.now_ms())
}

/// Makes the view good enough to check tokens against. Ordinarily this makes no call and does not
/// wait.
pub(crate) async fn follow(ctx: &Context) -> Result<()> {
    follow_within(ctx, ctx.config().revocation.window.0 * 1000).await
}

/// The request's stamp. The first call makes the view good enough to issue from.
pub(crate) async fn stamp(ctx: &Context) -> Result<u64> {
    if ctx.stamp.get().is_none() {
        follow_within(ctx, ISSUING_WINDOW_MS).await?;
    }
    Ok(ctx.stamp.get().unwrap_or(0))
}

async fn follow_within(ctx: &Context, window_ms: u64) -> Result<()> {
    let age = view_age(ctx);
    let due_at = window_ms * 2 / 3;
    if age >= due_at {
        let revocation = &ctx.config().revocation;
        let tolerated = (revocation.window.0 + revocation.outage_grace.0) * 1000;
        let nobody_is_asking = ctx.isolate.feed_refresh.is_free(&*ctx.host);
        // While the source is known to be failing, requests do not wait for it: within the grace
        // they carry on, and after it they are refused unless nobody else is trying.
        let riding_out =
            failed_within(ctx, FAILURE_MEMORY_MS) && (age < tolerated || !nobody_is_asking);
        if age >= window_ms && !riding_out {
            feed_source::note_region(ctx);
            Box::pin(refresh_view(ctx, due_at)).await?;
        } else if nobody_is_asking && !failed_within(ctx, RETRY_MS) {
            refresh_ahead(ctx, due_at, window_ms);
        }
        if is_failing(ctx) && view_age(ctx) >= tolerated {
            let reason = "revocations cannot be read, and the outage grace has run out";
            return Err(Kind::Unavailable.because(reason));
        }
    }
    if ctx.stamp.get().is_none() {
        ctx.stamp.set(Some(ctx.view().cursor()));
    }
    Ok(())
}

/// Until when a refresh is already planned, in milliseconds.
#[derive(Default)]
struct Planned(Cell<u64>);

/// The isolates of a data centre share pages, and so fall due together. Each waits a random time,
/// of which short ones are rare: the first asks, and the others find its page in the cache.
fn refresh_ahead(ctx: &Context, max_age: u64, window_ms: u64) {
    let planned = ctx.isolate.memory::<Planned>();
    if planned.0.get() > ctx.host.now_ms() {
        return;
    }
    let longest = (window_ms / 4).min(LONGEST_STAGGER_MS);
    let draw = f64::from(u8::from_le_bytes(ctx.random().unwrap_or_default())) / 255.0;
    let pause = (longest as f64 * draw.powf(0.4)) as u64;
    planned.0.set(ctx.host.now_ms() + pause + window_ms / 10);
    feed_source::note_region(ctx);
    ctx.later(async move |ctx| {
        ctx.host.sleep(pause).await;
        refresh_view(ctx, max_age).await
    });
}

/// An outage is remembered, not returned. Storage of a newer format is no outage, and is reported
/// by name.
async fn refresh_view(ctx: &Context, max_age: u64) -> Result<()> {
    let failed_at = &ctx.isolate.feed_failed_at;
    let asked_at = ctx.host.now_ms();
    let failed_before = failed_at.get();
    let _flight = ctx.isolate.feed_refresh.enter(&*ctx.host).await;
    // The request before this one may have done the work, or have just failed at it.
    let failed_meanwhile = failed_at.get() > failed_before;
    if ctx.view().age_ms(asked_at) < max_age || failed_meanwhile {
        return Ok(());
    }
    // A retry can take long to time out, and the failure before it must not be forgotten meanwhile.
    if failed_at
        .get()
        .is_some_and(|at| asked_at < at + FAILURE_MEMORY_MS)
    {
        failed_at.set(Some(asked_at));
    }
    match read_pages(ctx, Some(max_age)).await {
        Err(error) if error.kind() != Kind::Misconfigured => {
            ctx.log("feed_unreachable", &[("reason", error.reason())]);
            failed_at.set(Some(ctx.host.now_ms()));
            Ok(())
        }
        outcome => outcome,
    }
}

/// Asks the source itself, so that the view holds everything acknowledged before this call.
pub(crate) async fn catch_up(ctx: &Context) -> Result<()> {
    Box::pin(read_pages(ctx, None)).await
}

async fn read_pages(ctx: &Context, cached_within: Option<u64>) -> Result<()> {
    loop {
        let cursor = ctx.view().cursor();
        let DatedPage { asked_at, page, .. } = match cached_within {
            Some(max_age) => feed_source::nearest(ctx, cursor, max_age).await?,
            None => feed_source::from_directory(ctx, cursor).await?,
        };
        let mut view = ctx.isolate.view.borrow_mut();
        // The source is behind what it once told us, so it has been restored from a backup.
        if page.up_to < cursor || view.cursor() < cursor {
            view.forget();
            record_cache::clear(ctx);
            feed_source::forget_records(ctx);
            continue;
        }
        view.absorb(&page, asked_at);
        if !page.more {
            ctx.isolate.feed_failed_at.set(None);
            return Ok(());
        }
    }
}

/// Moves the stamp up to at least `revision`. Fails with `Stale` if a record that was read has
/// changed.
pub(super) async fn advance(ctx: &Context, revision: u64) -> Result<()> {
    if stamp(ctx).await? >= revision {
        return Ok(());
    }
    if ctx.view().cursor() < revision {
        catch_up(ctx).await?;
    }
    let view = ctx.view();
    for (topic, as_of) in ctx.reads.borrow().iter() {
        if view.revision_of(*topic) > *as_of {
            return Err(Kind::Stale.because("a record changed during the request"));
        }
    }
    ctx.stamp.set(Some(view.cursor()));
    Ok(())
}

/// Waits until no isolate can still be issuing from a view that lacks a change just made.
pub(crate) async fn let_change_settle(ctx: &Context) {
    ctx.host.sleep(ISSUING_WINDOW_MS).await;
}
