//! Keeps the isolate's copy of the feed current, through the data centre's cache.

use std::cell::{Cell, Ref, RefCell};

use super::{Context, Turn};
use crate::{
    error::{Kind, Result},
    feed::{Page, View, log::ReadFeed},
    limits::MINUTE,
    secret::Purpose,
    store::format,
};

/// How old the view may be when something is issued from it. A change to a client or a role that
/// takes access away is acknowledged only after this long, so nothing issued afterwards rests on
/// the old record.
pub(super) const ISSUING_WINDOW_MS: u64 = 1000;
/// Pages start at multiples of this, so that isolates at nearly the same revision share a cached
/// one.
const PAGE_ALIGNMENT: u64 = 64;
const RETRY_MS: u64 = 1000;
const FAILURE_MEMORY_MS: u64 = 3000;

#[derive(Default)]
pub struct Following {
    view: RefCell<View>,
    turn: Turn,
    failed_at: Cell<Option<u64>>,
}

impl Context {
    pub fn view(&self) -> Ref<'_, View> {
        self.isolate.feed.view.borrow()
    }

    pub fn feed_is_failing(&self) -> bool {
        self.isolate.feed.failed_at.get().is_some()
    }

    fn view_age(&self) -> u64 {
        self.view().age_ms(self.host.now_ms())
    }

    /// Makes the view good enough to check tokens against. Ordinarily this makes no call and does
    /// not wait.
    pub async fn follow_feed(&self) -> Result<()> {
        self.follow_within(self.config().revocation.window.0 * 1000)
            .await
    }

    /// The request's stamp. The first call makes the view good enough to issue from.
    pub async fn stamp(&self) -> Result<u64> {
        if self.stamp.get().is_none() {
            self.follow_within(ISSUING_WINDOW_MS).await?;
        }
        Ok(self.stamp.get().unwrap_or(0))
    }

    async fn follow_within(&self, window_ms: u64) -> Result<()> {
        let (feed, age, due_at) = (&self.isolate.feed, self.view_age(), window_ms * 2 / 3);
        if age >= due_at {
            let revocation = &self.config().revocation;
            let tolerated = (revocation.window.0 + revocation.outage_grace.0) * 1000;
            // While the source is known to be failing, requests do not wait for it: within the
            // grace they carry on, and after it they are refused unless it is their turn to try.
            let failing = feed
                .failed_at
                .get()
                .is_some_and(|at| self.host.now_ms() < at + FAILURE_MEMORY_MS);
            let riding_out = failing && (age < tolerated || !feed.turn.is_free(&*self.host));
            if age >= window_ms && !riding_out {
                Box::pin(self.refresh_view(due_at)).await?;
            } else if feed.turn.is_free(&*self.host) && self.may_retry() {
                self.later(async move |ctx| ctx.refresh_view(due_at).await);
            }
            if self.feed_is_failing() && self.view_age() >= tolerated {
                return Err(Kind::Unavailable
                    .because("revocations cannot be read, and the outage grace has run out"));
            }
        }
        self.stamp
            .set(self.stamp.get().or(Some(self.view().cursor())));
        Ok(())
    }

    fn may_retry(&self) -> bool {
        self.isolate
            .feed
            .failed_at
            .get()
            .is_none_or(|failed_at| self.host.now_ms() >= failed_at + RETRY_MS)
    }

    /// An outage is remembered, not returned. Storage of a newer format is no outage, and is
    /// reported by name.
    async fn refresh_view(&self, max_age: u64) -> Result<()> {
        let feed = &self.isolate.feed;
        let (asked_at, failed_before) = (self.host.now_ms(), feed.failed_at.get());
        let _turn = feed.turn.take(&*self.host).await;
        // Whoever had the turn may have done the work, or have just failed at it.
        let failed_meanwhile = feed.failed_at.get() > failed_before;
        if self.view().age_ms(asked_at) < max_age || failed_meanwhile {
            return Ok(());
        }
        // A retry can take long to time out, and the failure before it must not be forgotten
        // meanwhile.
        feed.failed_at.set(feed.failed_at.get().map(|at| {
            if asked_at < at + FAILURE_MEMORY_MS {
                asked_at
            } else {
                at
            }
        }));
        match self.read_pages(Some(max_age)).await {
            Err(error) if error.kind() != Kind::Misconfigured => {
                self.log("feed_unreachable", &[("reason", error.reason())]);
                feed.failed_at.set(Some(self.host.now_ms()));
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Asks the source itself, so that the view holds everything acknowledged before this call.
    pub async fn catch_up(&self) -> Result<()> {
        Box::pin(self.read_pages(None)).await
    }

    async fn read_pages(&self, cached_within: Option<u64>) -> Result<()> {
        loop {
            let cursor = self.view().cursor();
            let (asked_at, page) = match cached_within {
                Some(max_age) => self.shared_page(cursor, max_age).await?,
                None => (
                    self.host.now_ms(),
                    self.directory(&ReadFeed { after: cursor }).await?,
                ),
            };
            let mut view = self.isolate.feed.view.borrow_mut();
            // The source is behind what it once told us, so it has been restored from a backup.
            if page.up_to < cursor || view.cursor() < cursor {
                view.forget();
                self.isolate.records.borrow_mut().clear();
                continue;
            }
            view.absorb(&page, asked_at);
            if !page.more {
                self.isolate.feed.failed_at.set(None);
                return Ok(());
            }
        }
    }

    async fn shared_page(&self, cursor: u64, max_age: u64) -> Result<(u64, Page)> {
        let after = cursor - cursor % PAGE_ALIGNMENT;
        // The tag keeps deployments apart, and keeps other Workers of the zone from planting a
        // page.
        let url = self.endpoint(&format!(
            "/oauth/feed/{}",
            self.tag(Purpose::ObjectName, &["feed", &after.to_string()])?
        ));
        let cached = self
            .host
            .cache_get(&url)
            .await
            .and_then(|text| format::decode::<(u64, Page)>(&text).ok());
        let now = self.host.now_ms();
        // A page that is cut short says nothing of the present, so its age does not matter.
        let usable = |(asked_at, page): &(u64, Page)| {
            if page.more {
                page.up_to > cursor
            } else {
                page.up_to >= cursor && now.abs_diff(*asked_at) < max_age
            }
        };
        if let Some(hit) = cached.filter(usable) {
            return Ok(hit);
        }
        let fresh = (now, self.directory(&ReadFeed { after }).await?);
        self.host
            .cache_put(&url, &format::encode(&fresh), MINUTE)
            .await;
        Ok(fresh)
    }

    /// Moves the stamp up to at least `revision`. Fails with `Stale` if a record that was read has
    /// changed.
    pub(super) async fn advance(&self, revision: u64) -> Result<()> {
        if self.stamp().await? >= revision {
            return Ok(());
        }
        if self.view().cursor() < revision {
            self.catch_up().await?;
        }
        let view = self.view();
        if self
            .reads
            .borrow()
            .iter()
            .any(|(topic, as_of)| view.revision_of(*topic) > *as_of)
        {
            return Err(Kind::Stale.because("records kept changing during the request"));
        }
        self.stamp.set(Some(view.cursor()));
        Ok(())
    }

    /// Forgets what was read, for a request that starts again or has changed those records itself.
    pub fn restart(&self) {
        self.stamp.set(None);
        self.reads.borrow_mut().clear();
    }

    /// Waits until no isolate can still be issuing from a view that lacks a change just made.
    pub async fn let_change_settle(&self) {
        self.host.sleep(ISSUING_WINDOW_MS).await;
    }
}
