//! The directory object: it answers calls, and copies its records to KV.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    audit::{Event, ListEvents},
    import::Import,
    leases,
    leases::Renew,
    mirror,
    mirror::ReadMirror,
    reads::{List, Read},
    replica::Update,
    rows::{OUTBOX, RECORDS, Uncopied, outbox},
    writes::Write,
};
use crate::{
    error::Result,
    feed::{
        Entry, Topic,
        lasting::{IsAnyMarked, ListMarks, RestoreMarks},
        log,
        log::{ReadFeed, Revoke},
    },
    host::Host,
    limits,
    store::{Answer, Call, Operation, Repetition, Storage, Store, dispatch, format, transact},
};

/// Well under KV's 1,000 operations an invocation.
const COPIES_PER_ALARM: usize = 200;
/// KV takes one write a second for each key, so a failed copy waits longer than that.
const RETRY_AFTER: u64 = 2;
/// How long after a successful copy KV is still not believed.
const KV_LAG_ALLOWANCE: u64 = limits::HOUR;

/// Asks to be the one isolate that makes a signing key during the next few seconds.
#[derive(Serialize, Deserialize)]
pub(crate) struct LeaseKeys {
    /// The revision of the keyring that is to be replaced, or 0.
    pub revision: u64,
}

impl Operation for LeaseKeys {
    const NAME: &'static str = "lease_keys";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let key = format!("lease/{}", self.revision);
        let free = store.get_text(&key)?.is_none();
        if free {
            store.put(&key, &(), store.now + 6)?;
        }
        Ok(free)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LongestTtl;

impl Operation for LongestTtl {
    const NAME: &'static str = "longest_ttl";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = u64;

    fn apply(self, store: &Store<'_>) -> Result<u64> {
        log::longest_ttl(store)
    }
}

pub(crate) async fn answer(host: &dyn Host, storage: &dyn Storage, message: &str) -> Answer {
    match reply(host, storage, message).await {
        Ok(reply) => Answer::Done {
            reply,
            published: None,
        },
        Err(error) => Answer::Failed(error),
    }
}

async fn reply(host: &dyn Host, storage: &dyn Storage, message: &str) -> Result<String> {
    let call: Call = format::decode(message)?;
    if call.name == ReadMirror::NAME {
        let mirrored = mirror::answer(host, storage, format::parse(&call.input)?).await?;
        return Ok(format::write(&mirrored));
    }
    let reply = transact(storage, host.now(), outbox(0), |store| {
        dispatch!(
            call,
            store,
            [
                ReadFeed,
                Read,
                List,
                Write,
                Import,
                Revoke,
                LeaseKeys,
                LongestTtl,
                Event,
                ListEvents,
                IsAnyMarked,
                ListMarks,
                RestoreMarks,
                Renew,
                Update
            ]
        )
    })?;
    if [Write::NAME, Import::NAME, Revoke::NAME].contains(&call.name.as_str()) {
        leases::spread(host, storage).await?;
    }
    Ok(reply)
}

pub(crate) async fn alarm(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    mirror::renew_if_due(host, storage).await?;
    copy_to_kv(host, storage).await?;
    // A finished copy is announced too, and a mirror that lagged would be passed over.
    leases::push_once(host, storage).await
}

/// Only the alarm writes to KV, and alarms never overlap, so an old value cannot overtake a new
/// one.
async fn copy_to_kv(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    let batch = transact(storage, host.now(), outbox(RETRY_AFTER), |store| {
        store.sweep()?;
        let with_value = |(key, row): (String, Uncopied)| {
            Ok((store.get_text(&format!("{RECORDS}{key}"))?, key, row))
        };
        store
            .scan(OUTBOX, COPIES_PER_ALARM)?
            .into_iter()
            .map(with_value)
            .collect::<Result<Vec<_>>>()
    })?;
    let results = join_all(
        batch
            .iter()
            .map(|(value, key, _)| host.kv_set(key, value.as_deref())),
    )
    .await;
    let mut retry_after = 0;
    if let Some(error) = results.iter().find_map(|result| result.as_ref().err()) {
        host.log(&json!({ "event": "kv_copy_failed", "reason": error.reason() }).to_string());
        // Once a day's quota of writes is spent, every copy fails until the next day.
        retry_after = if error.reason().contains("limit exceeded") {
            5 * limits::MINUTE
        } else {
            RETRY_AFTER
        };
    }
    transact(storage, host.now(), outbox(retry_after), |store| {
        for ((_, key, row), result) in batch.iter().zip(&results) {
            if result.is_ok() {
                finish_copy(store, key, row)?;
            }
        }
        Ok(())
    })
}

fn finish_copy(store: &Store<'_>, key: &str, copied: &Uncopied) -> Result<()> {
    let row = format!("{OUTBOX}{key}");
    // A record that changed again during the copy stays in the outbox.
    if store.get::<Uncopied>(&row)?.as_ref() != Some(copied) {
        return Ok(());
    }
    if copied.announced {
        log::announce(
            store,
            Entry(
                Topic::changed(key),
                copied.revision,
                store.now + KV_LAG_ALLOWANCE,
            ),
        )?;
    }
    store.delete(&row)
}
