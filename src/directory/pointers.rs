//! What points at a record: its aliases and its place in the listing. They are kept beside it, so
//! that they can be removed with it.

use serde::{Deserialize, Serialize};

use super::{
    record::Entity,
    rows::{LISTING, OUTBOX, RECORDS, Uncopied},
};
use crate::{
    error::{Kind, Result},
    store::{NEVER, Store},
};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Pointers {
    pub aliases: Vec<String>,
    pub listing: Option<String>,
}

impl Pointers {
    pub(super) fn of<T: Entity>(fields: &T) -> Self {
        Self {
            aliases: fields.aliases(),
            listing: fields
                .sort_name()
                .map(|name| format!("{LISTING}{}/{name}", T::KIND)),
        }
    }

    /// Refuses an alias that leads to another record than `id`.
    pub(super) fn check_free(&self, store: &Store<'_>, id: &str) -> Result<()> {
        for alias in &self.aliases {
            let owner: Option<String> = store.get(&format!("{RECORDS}{alias}"))?;
            if owner.is_none_or(|owner| owner == id) {
                continue;
            }
            let what = match alias
                .strip_prefix("name/")
                .and_then(|rest| rest.split_once('/'))
            {
                Some((_, name)) => name,
                None => "One of the linked identities",
            };
            return Err(Kind::Conflict.saying(format!("{what} belongs to another user.")));
        }
        Ok(())
    }

    /// Puts these in place of the ones that the record under `key` had.
    pub(super) fn replace(
        &self,
        store: &Store<'_>,
        key: &str,
        id: &str,
        revision: u64,
    ) -> Result<()> {
        let row = format!("pointers/{key}");
        let before: Self = store.get(&row)?.unwrap_or_default();
        // An alias is never believed without its record, so KV's copy of it needs no warning.
        let uncopied = Uncopied {
            revision,
            announced: false,
        };
        for alias in &before.aliases {
            if !self.aliases.contains(alias) {
                store.delete(&format!("{RECORDS}{alias}"))?;
                store.put(&format!("{OUTBOX}{alias}"), &uncopied, NEVER)?;
            }
        }
        for alias in &self.aliases {
            if !before.aliases.contains(alias) {
                store.put(&format!("{RECORDS}{alias}"), &id, NEVER)?;
                store.put(&format!("{OUTBOX}{alias}"), &uncopied, NEVER)?;
            }
        }
        if before.listing != self.listing {
            if let Some(listing) = &before.listing {
                store.delete(listing)?;
            }
            if let Some(listing) = &self.listing {
                store.put(listing, &id, NEVER)?;
            }
        }
        if self.aliases.is_empty() && self.listing.is_none() {
            return store.delete(&row);
        }
        store.put(&row, self, NEVER)
    }
}
