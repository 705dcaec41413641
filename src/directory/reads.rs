//! Reading and listing records at their source.

use serde::{Deserialize, Serialize};

use super::{membership::Memberships, rows::LISTING};
use crate::{
    error::Result,
    limits,
    store::{Operation, Repetition, Store, format},
};

/// Records as they are stored, by key.
#[derive(Serialize, Deserialize)]
pub(crate) struct Read(pub Vec<String>);

impl Operation for Read {
    const NAME: &'static str = "read";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Vec<Option<String>>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        let mut memberships = Memberships::default();
        self.0
            .iter()
            .map(|key| memberships.read(store, key))
            .collect()
    }
}

/// One page of records of a kind, by name.
#[derive(Serialize, Deserialize)]
pub(crate) struct List {
    pub kind: String,
    pub prefix: String,
    pub after: Option<String>,
    pub limit: usize,
}

impl Operation for List {
    const NAME: &'static str = "list";
    const REPETITION: Repetition = Repetition::Retried;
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
        let mut memberships = Memberships::default();
        let mut records = Vec::new();
        let mut bytes = 0;
        let mut last = None;
        for (row, id) in &rows {
            // Pages of very large records end early, so that an export of them can be imported
            // again.
            if records.len() == self.limit || bytes > limits::IMPORT_BODY_BYTES / 2 {
                return Ok((records, last));
            }
            let id: String = format::decode(id)?;
            let record = memberships.read(store, &format!("{}/{id}", self.kind))?;
            bytes += record.as_ref().map_or(0, String::len);
            records.extend(record);
            last = row.strip_prefix(&listing).map(str::to_owned);
        }
        Ok((records, None))
    }
}
