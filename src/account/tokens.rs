//! Access tokens that are stored: opaque ones, and those that a client is handed again.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    limits,
    store::{Operation, Repetition, Store},
};

const OPAQUE: &str = "token/";
const KEPT: &str = "kept/";

#[derive(Serialize, Deserialize)]
pub(crate) struct StoreToken {
    pub digest: String,
    /// What a JWT would have carried.
    pub claims: String,
    pub expires: u64,
}

impl Operation for StoreToken {
    const NAME: &'static str = "store_token";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.make_room(OPAQUE, limits::OPAQUE_TOKENS_PER_OBJECT)?;
        store.put(
            &format!("{OPAQUE}{}", self.digest),
            &self.claims,
            self.expires,
        )
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReadToken {
    pub digest: String,
}

impl Operation for ReadToken {
    const NAME: &'static str = "read_token";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Option<String>;

    fn apply(self, store: &Store<'_>) -> Result<Option<String>> {
        store.get(&format!("{OPAQUE}{}", self.digest))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReadKept {
    pub slot: String,
}

impl Operation for ReadKept {
    const NAME: &'static str = "read_kept";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Option<String>;

    fn apply(self, store: &Store<'_>) -> Result<Option<String>> {
        store.get(&format!("{KEPT}{}", self.slot))
    }
}

/// Keeps sealed tokens in a slot, unless a parallel request has put others there since `seen` was
/// read.
#[derive(Serialize, Deserialize)]
pub(crate) struct KeepTokens {
    pub slot: String,
    pub seen: Option<String>,
    pub sealed: String,
    pub expires: u64,
}

impl Operation for KeepTokens {
    const NAME: &'static str = "keep_tokens";
    /// The tokens of the request that won.
    type Reply = String;

    fn apply(self, store: &Store<'_>) -> Result<String> {
        let key = format!("{KEPT}{}", self.slot);
        if let Some(winner) = store
            .get(&key)?
            .filter(|kept| Some(kept) != self.seen.as_ref())
        {
            return Ok(winner);
        }
        store.make_room(KEPT, limits::GRANTS_PER_ACCOUNT)?;
        store.put(&key, &self.sealed, self.expires)?;
        Ok(self.sealed)
    }
}
