//! A region's mirror: an object of the directory's class that answers isolates from its own copy.

use serde::{Deserialize, Serialize};

use super::{
    leases::{LEASE_SECONDS, Renew},
    replica::{Replica, Update},
    rows::outbox,
    snapshot::{Snapshot, Version},
};
use crate::{
    error::{Kind, Result},
    feed::{Page, log::ReadFeed},
    host::{Host, Object},
    limits::MINUTE,
    region::Region,
    secret::base64url,
    store::{Call, Operation, Repetition, Storage, Store, format, schedule, transact},
};

const RENEW_EVERY: u64 = 12;
/// A mirror that nobody has asked for this long lets its lease run out.
const IDLE_MS: u64 = 55 * MINUTE * 1000;
const RENEWAL_PATIENCE_MS: u64 = 2000;
const POLL_MS: u64 = 10;

/// Where a mirror is, and where the directory is to be. An object has no configuration of its own.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Places {
    pub region: Region,
    pub directory: Option<Region>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct ReadMirror {
    pub places: Places,
    pub after: u64,
    /// The snapshot that the isolate has.
    pub snapshot: Version,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Mirrored {
    pub page: Page,
    pub version: Version,
    /// Left out if the isolate has it.
    pub snapshot: Option<Snapshot>,
}

impl Operation for ReadMirror {
    const NAME: &'static str = "read_mirror";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Mirrored;

    /// Only `answer` knows whether the lease allows this.
    fn apply(self, store: &Store<'_>) -> Result<Mirrored> {
        let version = Replica::load(store)?.progress.snapshot;
        let snapshot = if version == self.snapshot {
            None
        } else {
            Replica::snapshot(store)?
        };
        let page = ReadFeed { after: self.after }.apply(store)?;
        Ok(Mirrored {
            page,
            version,
            snapshot,
        })
    }
}

enum Step {
    Answer(Mirrored),
    Renew,
    Wait,
}

pub(super) async fn answer(
    host: &dyn Host,
    storage: &dyn Storage,
    read: ReadMirror,
) -> Result<Mirrored> {
    let began = host.now_ms();
    let mut has_renewed = false;
    loop {
        let now_ms = host.now_ms();
        match transact(storage, host.now(), outbox(0), |store| {
            next_step(store, read, now_ms)
        })? {
            Step::Answer(mirrored) => return Ok(mirrored),
            Step::Renew if !has_renewed => {
                renew(host, storage, read.places).await?;
                has_renewed = true;
            }
            Step::Wait if now_ms < began + RENEWAL_PATIENCE_MS => host.sleep(POLL_MS).await,
            _ => return Err(Kind::Unavailable.because("the mirror has no lease")),
        }
    }
}

fn next_step(store: &Store<'_>, read: ReadMirror, now_ms: u64) -> Result<Step> {
    let mut replica = Replica::load(store)?;
    if now_ms < replica.lease_until {
        if replica.used_at + MINUTE * 1000 <= now_ms {
            replica.used_at = now_ms;
            plan_renewal(store, &mut replica, read.places)?;
        }
        return read.apply(store).map(Step::Answer);
    }
    if now_ms < replica.renewing_until {
        return Ok(Step::Wait);
    }
    replica.used_at = now_ms;
    replica.renewing_until = now_ms + RENEWAL_PATIENCE_MS;
    plan_renewal(store, &mut replica, read.places)?;
    Ok(Step::Renew)
}

fn plan_renewal(store: &Store<'_>, replica: &mut Replica, places: Places) -> Result<()> {
    if replica.next_renewal <= store.now {
        schedule::cancel(store, replica.next_renewal, "renew")?;
        let lease_needs_it =
            (replica.lease_until / 1000).saturating_sub(LEASE_SECONDS - RENEW_EVERY);
        replica.next_renewal = if lease_needs_it > store.now {
            lease_needs_it
        } else {
            store.now + RENEW_EVERY
        };
        schedule::add(store, replica.next_renewal, "renew", &places)?;
    }
    replica.save(store)
}

/// The alarm's part. The directory itself has nothing on its schedule.
pub(super) async fn renew_if_due(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    let now_ms = host.now_ms();
    let due = transact(storage, host.now(), outbox(0), |store| {
        let Some(places) = schedule::take_due::<Places>(store, 1)?.pop() else {
            return Ok(None);
        };
        let mut replica = Replica::load(store)?;
        if replica.used_at + IDLE_MS <= now_ms {
            return Ok(None);
        }
        plan_renewal(store, &mut replica, places)?;
        Ok(Some(places))
    })?;
    if let Some(places) = due
        && let Err(error) = renew(host, storage, places).await
    {
        let line = serde_json::json!({ "event": "renewal_failed", "region": places.region, "reason": error.reason() });
        host.log(&line.to_string());
    }
    Ok(())
}

async fn renew(host: &dyn Host, storage: &dyn Storage, places: Places) -> Result<()> {
    loop {
        let mut random = [0; 12];
        host.fill_random(&mut random)?;
        let asked_at = host.now_ms();
        let renew = Renew {
            region: places.region,
            progress: transact(storage, host.now(), outbox(0), Replica::load)?.progress,
            spare_epoch: base64url(&random),
        };
        let answer = Call::of(&renew, None)
            .ask(host, Object::directory(places.directory))
            .await;
        let update = answer.and_then(|text| format::parse::<Update>(&text));
        transact(storage, host.now(), outbox(0), |store| {
            let mut replica = Replica::load(store)?;
            if let Ok(update) = &update {
                accept(store, &mut replica, update, asked_at)?;
            }
            if !update.as_ref().is_ok_and(|update| update.feed.more) {
                replica.renewing_until = 0;
            }
            replica.save(store)
        })?;
        if !update?.feed.more {
            return Ok(());
        }
    }
}

fn accept(store: &Store<'_>, replica: &mut Replica, update: &Update, asked_at: u64) -> Result<()> {
    // An answer that a later one has overtaken must not bring an old history back.
    if update.epoch != replica.progress.epoch && asked_at >= replica.renewed_at {
        replica.start_again(store, &update.epoch)?;
    }
    replica.absorb(store, update)?;
    let progress = &replica.progress;
    if progress.epoch == update.epoch && progress.revision >= update.feed.up_to && !update.feed.more
    {
        replica.lease_until = replica.lease_until.max(asked_at + LEASE_SECONDS * 1000);
    }
    replica.renewed_at = replica.renewed_at.max(asked_at);
    Ok(())
}
