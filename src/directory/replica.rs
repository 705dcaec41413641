//! What a mirror stores: a copy of the feed, a snapshot, and the lease under which it may answer.

use serde::{Deserialize, Serialize};

use super::snapshot::{Snapshot, Version};
use crate::{
    error::Result,
    feed::{log, log::Stretch},
    store::{NEVER, Operation, Repetition, Store},
};

const STATE: &str = "mirror";
const SNAPSHOT: &str = "snapshot";

/// How far a mirror's copy reaches.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// Names one unbroken history. A restored directory begins another.
    pub epoch: String,
    pub revision: u64,
    pub snapshot: Version,
}

/// What the directory sends a mirror, as the answer to a renewal or as a push.
#[derive(Serialize, Deserialize)]
pub(super) struct Update {
    pub epoch: String,
    pub feed: Stretch,
    pub snapshot: Option<Snapshot>,
}

/// Times are by the mirror's own clock, in milliseconds.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Replica {
    pub progress: Progress,
    pub lease_until: u64,
    /// When the latest renewal that was answered had been sent.
    pub renewed_at: u64,
    /// Until when other requests wait for a renewal that is under way.
    pub renewing_until: u64,
    pub used_at: u64,
    /// When the alarm is to renew the lease, in seconds.
    pub next_renewal: u64,
}

impl Replica {
    pub(super) fn load(store: &Store<'_>) -> Result<Self> {
        Ok(store.get(STATE)?.unwrap_or_default())
    }

    pub(super) fn save(&self, store: &Store<'_>) -> Result<()> {
        store.put(STATE, self, NEVER)
    }

    pub(super) fn snapshot(store: &Store<'_>) -> Result<Option<Snapshot>> {
        store.get(SNAPSHOT)
    }

    pub(super) fn start_again(&mut self, store: &Store<'_>, epoch: &str) -> Result<()> {
        log::clear(store)?;
        store.delete(SNAPSHOT)?;
        self.progress = Progress {
            epoch: epoch.to_owned(),
            ..Progress::default()
        };
        self.lease_until = 0;
        Ok(())
    }

    pub(super) fn absorb(&mut self, store: &Store<'_>, update: &Update) -> Result<()> {
        if update.epoch != self.progress.epoch {
            return Ok(());
        }
        update.feed.copy_into(store)?;
        self.progress.revision = log::revision(store)?;
        if let Some(snapshot) = &update.snapshot
            && snapshot.version > self.progress.snapshot
        {
            store.put(SNAPSHOT, snapshot, NEVER)?;
            self.progress.snapshot = snapshot.version;
        }
        Ok(())
    }
}

impl Operation for Update {
    const NAME: &'static str = "update_mirror";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Progress;

    fn apply(self, store: &Store<'_>) -> Result<Progress> {
        let mut replica = Replica::load(store)?;
        replica.absorb(store, &self)?;
        replica.save(store)?;
        Ok(replica.progress)
    }
}
