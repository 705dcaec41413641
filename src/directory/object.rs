//! The directory object: it answers calls, and copies its records to KV.

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};

use super::{
    audit::{Event, ListEvents},
    writes::{Import, LISTING, OUTBOX, RECORDS, Uncopied, Write},
};
use crate::{
    dispatch,
    error::Result,
    feed::{
        Entry, Topic,
        log::{self, ReadFeed, Revoke},
    },
    host::Host,
    limits,
    store::{Answer, Call, Operation, Storage, Store, format, transact},
};

/// Well under KV's 1,000 operations an invocation.
const COPIES_PER_ALARM: usize = 200;
/// KV takes one write a second for each key, so a failed copy waits longer than that.
const RETRY_AFTER: u64 = 2;
/// How long after a successful copy KV is still not believed.
const KV_LAG_ALLOWANCE: u64 = limits::HOUR;

/// Records as they are stored, by key.
#[derive(Serialize, Deserialize)]
pub struct Read(pub Vec<String>);

impl Operation for Read {
    const NAME: &'static str = "read";
    const REPEATABLE: bool = true;
    type Reply = Vec<Option<String>>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        self.0
            .iter()
            .map(|key| store.get_text(&format!("{RECORDS}{key}")))
            .collect()
    }
}

/// One page of records of a kind, by name.
#[derive(Serialize, Deserialize)]
pub struct List {
    pub kind: String,
    pub prefix: String,
    pub after: Option<String>,
    pub limit: usize,
}

impl Operation for List {
    const NAME: &'static str = "list";
    const REPEATABLE: bool = true;
    /// The stored records, and where the next page starts.
    type Reply = (Vec<String>, Option<String>);

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        let listing = format!("{LISTING}{}/", self.kind);
        let after = self.after.map(|name| format!("{listing}{name}"));
        let rows = store.scan_text(
            &format!("{listing}{}", self.prefix),
            after.as_deref(),
            self.limit + 1,
        )?;
        let (mut records, mut bytes, mut last) = (Vec::new(), 0, None);
        for (row, id) in &rows {
            // Pages of very large records end early, so that an export of them can be imported
            // again.
            if records.len() == self.limit || bytes > limits::IMPORT_BODY_BYTES / 2 {
                return Ok((records, last));
            }
            let record = store.get_text(&format!(
                "{RECORDS}{}/{}",
                self.kind,
                format::decode::<String>(id)?
            ))?;
            bytes += record.as_ref().map_or(0, String::len);
            records.extend(record);
            last = row.strip_prefix(&listing).map(str::to_owned);
        }
        Ok((records, None))
    }
}

/// Asks to be the one isolate that makes a signing key during the next few seconds.
#[derive(Serialize, Deserialize)]
pub struct LeaseKeys {
    /// The revision of the keyring that is to be replaced, or 0.
    pub revision: u64,
}

impl Operation for LeaseKeys {
    const NAME: &'static str = "lease_keys";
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
pub struct LongestTtl;

impl Operation for LongestTtl {
    const NAME: &'static str = "longest_ttl";
    type Reply = u64;

    fn apply(self, store: &Store<'_>) -> Result<u64> {
        log::longest_ttl(store)
    }
}

pub fn answer(host: &dyn Host, storage: &dyn Storage, message: &str) -> Answer {
    let applied = format::decode::<Call>(message).and_then(|call| {
        transact(storage, host.now(), (OUTBOX, 0), |store| {
            dispatch!(
                call,
                store,
                [
                    ReadFeed, Read, List, Write, Import, Revoke, LeaseKeys, LongestTtl, Event,
                    ListEvents
                ]
            )
        })
    });
    applied.map_or_else(Answer::Failed, |reply| Answer::Done {
        reply,
        published: None,
    })
}

/// Only the alarm writes to KV, and alarms never overlap, so an old value cannot overtake a new
/// one.
pub async fn alarm(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    let batch = transact(storage, host.now(), (OUTBOX, RETRY_AFTER), |store| {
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
    let failure = results.iter().find_map(|result| result.as_ref().err());
    if let Some(error) = failure {
        host.log(
            &serde_json::json!({ "event": "kv_copy_failed", "reason": error.reason() }).to_string(),
        );
    }
    // Once a day's quota of writes is spent, every copy fails until the next day.
    let exhausted = failure.is_some_and(|error| error.reason().contains("limit exceeded"));
    let retry = failure.map_or(0, |_| {
        if exhausted {
            5 * limits::MINUTE
        } else {
            RETRY_AFTER
        }
    });
    transact(storage, host.now(), (OUTBOX, retry), |store| {
        let mut copied = batch
            .iter()
            .zip(&results)
            .filter(|(_, result)| result.is_ok());
        copied.try_for_each(|((_, key, row), _)| finish_copy(store, key, row))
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
