//! The directory's side of the mirrors.
//!
//! A change is acknowledged only when every mirror has it or has lost its lease. So a mirror that
//! holds a lease knows everything that was ever acknowledged, and can answer for the directory.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::{
    replica::{Progress, Update},
    rows::outbox,
    snapshot::Snapshot,
};
use crate::{
    error::Result,
    feed::{log, log::Stretch},
    host::{Host, Object},
    limits,
    region::Region,
    store::{Call, Operation, Repetition, Storage, Store, format, transact},
};

/// A mirror counts it from when it asked, which is before the directory does.
pub(super) const LEASE_SECONDS: u64 = 18;
/// Covers the rounding to seconds, and clocks that run at slightly different speeds.
const MARGIN: u64 = 2;
const LEASES: &str = "mirror-lease/";
const REGIONS: usize = 16;
const PAUSES_MS: [u64; 4] = [0, 50, 250, 1000];

#[derive(Serialize, Deserialize)]
struct Lease {
    region: Region,
    until: u64,
    /// The highest revision that the mirror was sent. It cannot know a higher one, unless the
    /// directory has been restored.
    sent: u64,
    /// What the mirror has said that it has.
    confirmed: Progress,
}

impl Lease {
    fn load(store: &Store<'_>, region: Region) -> Result<Option<Self>> {
        store.get(&format!("{LEASES}{}", region.name()))
    }

    fn save(&self, store: &Store<'_>) -> Result<()> {
        let key = format!("{LEASES}{}", self.region.name());
        store.put(&key, self, store.now + 30 * limits::DAY)
    }

    fn confirm(&mut self, progress: Progress) {
        if progress.epoch == self.confirmed.epoch && progress.revision >= self.confirmed.revision {
            self.confirmed = progress;
        }
    }

    fn next_update(&mut self, store: &Store<'_>, held: &Progress) -> Result<Update> {
        let feed = Stretch::read(store, held.revision)?;
        self.sent = self.sent.max(feed.up_to);
        self.save(store)?;
        Ok(Update {
            epoch: self.confirmed.epoch.clone(),
            feed,
            snapshot: Snapshot::in_place_of(store, held.snapshot)?,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Renew {
    pub region: Region,
    pub progress: Progress,
    /// Random, for the case that the directory needs a new one.
    pub spare_epoch: String,
}

impl Operation for Renew {
    const NAME: &'static str = "renew_lease";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Update;

    fn apply(self, store: &Store<'_>) -> Result<Update> {
        let held = self.progress;
        let mut lease = match Lease::load(store, self.region)? {
            Some(lease) if lease.confirmed.epoch != held.epoch || held.revision <= lease.sent => {
                lease
            }
            _ => Lease {
                region: self.region,
                until: 0,
                sent: 0,
                confirmed: Progress {
                    epoch: self.spare_epoch,
                    ..Progress::default()
                },
            },
        };
        lease.until = store.now + LEASE_SECONDS + MARGIN;
        if held.epoch != lease.confirmed.epoch {
            return lease.next_update(store, &Progress::default());
        }
        lease.confirm(held.clone());
        lease.next_update(store, &held)
    }
}

/// Returns when every mirror has all that has been committed so far, or may no longer answer.
pub(super) async fn spread(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    push_to_all(host, storage, usize::MAX).await
}

/// For a change that nobody waits for.
pub(super) async fn push_once(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    push_to_all(host, storage, 1).await
}

async fn push_to_all(host: &dyn Host, storage: &dyn Storage, most_attempts: usize) -> Result<()> {
    let (revision, leases) = transact(storage, host.now(), outbox(0), |store| {
        Ok((log::revision(store)?, store.scan::<Lease>(LEASES, REGIONS)?))
    })?;
    let pushes = leases
        .iter()
        .map(|(_, lease)| bring_up(host, storage, lease, revision, most_attempts));
    join_all(pushes).await.into_iter().collect()
}

/// A later lease comes with the change itself, so only the present one has to be outlasted.
async fn bring_up(
    host: &dyn Host,
    storage: &dyn Storage,
    present: &Lease,
    revision: u64,
    most_attempts: usize,
) -> Result<()> {
    let region = present.region;
    let mut attempts = 0;
    let mut failure = None;
    while host.now() < present.until && attempts < most_attempts {
        let update = transact(storage, host.now(), outbox(0), |store| {
            match Lease::load(store, region)? {
                Some(mut lease) if lease.confirmed.revision < revision => {
                    let held = lease.confirmed.clone();
                    lease.next_update(store, &held).map(Some)
                }
                _ => Ok(None),
            }
        })?;
        let Some(update) = update else {
            return Ok(());
        };
        match push(host, storage, region, &update).await {
            Ok(reached) if reached >= update.feed.up_to => continue,
            outcome => failure = outcome.err(),
        }
        host.sleep(PAUSES_MS.get(attempts).copied().unwrap_or(1000))
            .await;
        attempts += 1;
    }
    if let Some(error) = failure {
        let line = serde_json::json!({ "event": "push_failed", "region": region, "reason": error.reason() });
        host.log(&line.to_string());
    }
    Ok(())
}

/// Returns the revision that the mirror is now known to have.
async fn push(
    host: &dyn Host,
    storage: &dyn Storage,
    region: Region,
    update: &Update,
) -> Result<u64> {
    let answer = Call::of(update, None)
        .ask(host, Object::Mirror(region))
        .await?;
    let progress: Progress = format::parse(&answer)?;
    transact(storage, host.now(), outbox(0), |store| {
        let Some(mut lease) = Lease::load(store, region)? else {
            return Ok(0);
        };
        // A mirror that knows more than it was sent has a history from before a restore.
        if progress.revision <= lease.sent {
            lease.confirm(progress);
            lease.save(store)?;
        }
        Ok(lease.confirmed.revision)
    })
}
