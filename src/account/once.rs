//! Things that were handed out without being stored, and must still work only once or a few times.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    limits::HOUR,
    store::{Operation, Store},
};

/// Remembers a value until it would have expired anyway. Callers have checked that it is genuine,
/// and have charged a rate limit.
#[derive(Serialize, Deserialize)]
pub(crate) struct Spend {
    pub digest: String,
    pub expires: u64,
}

impl Operation for Spend {
    const NAME: &'static str = "spend";
    /// Whether this was its first use.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let key = format!("spent/{}", self.digest);
        if self.expires <= store.now || store.get_text(&key)?.is_some() {
            return Ok(false);
        }
        store.put(&key, &(), self.expires)?;
        Ok(true)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TakeHourly {
    pub name: String,
    pub most: u32,
}

impl Operation for TakeHourly {
    const NAME: &'static str = "take_hourly";
    /// Whether any was left.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let key = format!("hourly/{}", self.name);
        let (taken, until): (u32, u64) = store.get(&key)?.unwrap_or((0, store.now + HOUR));
        if taken >= self.most {
            return Ok(false);
        }
        store.put(&key, &(taken + 1, until), until)?;
        Ok(true)
    }
}
