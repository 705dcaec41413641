//! The keys, roles and clients, in one piece for mirrors and isolates.
//!
//! A snapshot is believed as KV is: only where the feed names no later revision of a record. It is
//! given up long before the feed forgets a change.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    client::{Client, DYNAMIC_PREFIX},
    record::Entity,
    role::Role,
    rows::RECORDS,
};
use crate::{
    error::Result,
    limits,
    store::{NEVER, Store},
    token::keyring::Keyring,
};

const CHANGED_AT: &str = "shared-revision";
const RETAKEN_AFTER: u64 = 10 * limits::MINUTE;
const BELIEVED_FOR: u64 = 30 * limits::MINUTE;

/// Tells snapshots apart. A later one is greater.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Version {
    revision: u64,
    taken_at: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub version: Version,
    /// As they are stored, by key. Those that do not fit are left to KV.
    records: BTreeMap<String, String>,
}

pub(super) fn note_change(store: &Store<'_>, revision: u64) -> Result<()> {
    store.put(CHANGED_AT, &revision, NEVER)
}

impl Snapshot {
    /// A new snapshot, unless the one that a mirror has will do.
    pub(super) fn in_place_of(store: &Store<'_>, held: Version) -> Result<Option<Self>> {
        let revision = store.get(CHANGED_AT)?.unwrap_or(0);
        if held.revision == revision && held.taken_at + RETAKEN_AFTER > store.now {
            return Ok(None);
        }
        let mut records = BTreeMap::new();
        let mut room = limits::SNAPSHOT_BYTES;
        // Any user can add self-registered clients, which must not take the room of the operator's.
        let self_registered = ["https://", DYNAMIC_PREFIX];
        for (kind, skipped) in [
            (Keyring::KIND, &[][..]),
            (Role::KIND, &[]),
            (Client::KIND, &self_registered),
        ] {
            let prefix = format!("{RECORDS}{kind}/");
            for (row, text) in store.scan_text_except(&prefix, skipped, limits::SNAPSHOT_RECORDS)? {
                if let (Some(key), Some(left)) =
                    (row.strip_prefix(RECORDS), room.checked_sub(text.len()))
                {
                    records.insert(key.to_owned(), text);
                    room = left;
                }
            }
        }
        let version = Version {
            revision,
            taken_at: store.now,
        };
        Ok(Some(Self { version, records }))
    }

    pub(crate) fn get(&self, key: &str, now: u64) -> Option<&str> {
        if self.version.taken_at + BELIEVED_FOR <= now {
            return None;
        }
        self.records.get(key).map(String::as_str)
    }
}
