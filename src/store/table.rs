//! An ordered table of versioned, expiring rows.

use std::cell::Cell;

use serde::{Serialize, de::DeserializeOwned};

use super::format;
use crate::error::Result;

/// The expiry of a row that stays until it is deleted. JavaScript numbers hold it exactly.
pub(crate) const NEVER: u64 = (1 << 53) - 1;

/// What the platform provides. Keys sort by their bytes.
pub(crate) trait Table {
    /// Up to `limit` rows with `from <= key < to` that expire after `now`, in order.
    fn range(&self, from: &str, to: &str, now: u64, limit: usize) -> Result<Vec<(String, String)>>;
    fn put(&self, key: &str, value: &str, expires: u64) -> Result<()>;
    fn delete(&self, key: &str) -> Result<()>;
    /// Deletes all but the `keep` rows of a range that expire last.
    fn trim(&self, from: &str, to: &str, keep: usize) -> Result<()>;
    /// Deletes a bounded number of expired rows.
    fn sweep(&self, now: u64) -> Result<()>;
    /// `None` if the table is empty.
    fn next_expiry(&self) -> Result<Option<u64>>;
}

/// A table within one transaction, at one moment.
pub(crate) struct Store<'a> {
    table: &'a dyn Table,
    pub now: u64,
    wrote: Cell<bool>,
}

fn end_of(prefix: &str) -> String {
    format!("{prefix}{}", char::MAX)
}

/// The first key that can follow `key`: no key holds a NUL.
fn successor(key: &str) -> String {
    format!("{key}\u{1}")
}

impl<'a> Store<'a> {
    pub(crate) fn new(table: &'a dyn Table, now: u64) -> Self {
        Self {
            table,
            now,
            wrote: Cell::new(false),
        }
    }

    pub(crate) fn wrote(&self) -> bool {
        self.wrote.get()
    }

    /// A row as it is stored, with its format version.
    pub(crate) fn get_text(&self, key: &str) -> Result<Option<String>> {
        Ok(self
            .table
            .range(key, &successor(key), self.now, 1)?
            .pop()
            .map(|(_, value)| value))
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.get_text(key)?
            .map(|text| format::decode(&text))
            .transpose()
    }

    pub(crate) fn put<T: Serialize>(&self, key: &str, value: &T, expires: u64) -> Result<()> {
        self.writing()
            .put(key, &format::encode(value), expires.min(NEVER))
    }

    pub(crate) fn delete(&self, key: &str) -> Result<()> {
        self.writing().delete(key)
    }

    /// Stored rows under `prefix` whose keys come after the key `after`.
    pub(crate) fn scan_text(
        &self,
        prefix: &str,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<(String, String)>> {
        let from = after.map(successor).filter(|from| from.as_str() > prefix);
        self.table.range(
            from.as_deref().unwrap_or(prefix),
            &end_of(prefix),
            self.now,
            limit,
        )
    }

    /// Stored rows under `prefix`, but for those whose keys go on with any of `skipped`, which is in
    /// ascending order. Those are not read.
    pub(crate) fn scan_text_except(
        &self,
        prefix: &str,
        skipped: &[&str],
        limit: usize,
    ) -> Result<Vec<(String, String)>> {
        let mut rows = Vec::new();
        let mut from = prefix.to_owned();
        for start in skipped {
            let gap = format!("{prefix}{start}");
            rows.extend(
                self.table
                    .range(&from, &gap, self.now, limit - rows.len())?,
            );
            from = end_of(&gap);
        }
        rows.extend(
            self.table
                .range(&from, &end_of(prefix), self.now, limit - rows.len())?,
        );
        Ok(rows)
    }

    /// The rows under `prefix`, keyed by what follows it.
    pub(crate) fn scan<T: DeserializeOwned>(
        &self,
        prefix: &str,
        limit: usize,
    ) -> Result<Vec<(String, T)>> {
        let mut rows = Vec::new();
        for (key, text) in self.scan_text(prefix, None, limit)? {
            rows.push((
                key.strip_prefix(prefix).unwrap_or_default().to_owned(),
                format::decode(&text)?,
            ));
        }
        Ok(rows)
    }

    pub(crate) fn has_any(&self, prefix: &str) -> Result<bool> {
        Ok(!self.scan_text(prefix, None, 1)?.is_empty())
    }

    /// Makes room for one more row under `prefix`, dropping those that would expire first.
    pub(crate) fn make_room(&self, prefix: &str, most: usize) -> Result<()> {
        self.writing()
            .trim(prefix, &end_of(prefix), most.saturating_sub(1))
    }

    pub(crate) fn delete_all(&self, prefix: &str) -> Result<()> {
        self.writing().trim(prefix, &end_of(prefix), 0)
    }

    pub(crate) fn sweep(&self) -> Result<()> {
        self.writing().sweep(self.now)
    }

    pub(crate) fn next_expiry(&self) -> Result<Option<u64>> {
        self.table.next_expiry()
    }

    fn writing(&self) -> &dyn Table {
        self.wrote.set(true);
        self.table
    }
}
