//! Authorization requests that a client has pushed (RFC 9126), each in an object of its own.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    store::{Operation, Repetition, Store},
};

const PUSHED: &str = "pushed";

#[derive(Serialize, Deserialize)]
pub(crate) struct PushRequest {
    pub client_id: String,
    /// Its parameters, form-encoded and sealed: one of them may be an ID token.
    pub sealed: String,
    pub expires: u64,
}

impl Operation for PushRequest {
    const NAME: &'static str = "push_request";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.put(PUSHED, &self, self.expires)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReadPushed;

impl Operation for ReadPushed {
    const NAME: &'static str = "read_pushed";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Option<PushRequest>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        store.get(PUSHED)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TakePushed;

impl Operation for TakePushed {
    const NAME: &'static str = "take_pushed";
    /// Whether it was still there.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let is_there = ReadPushed.apply(store)?.is_some();
        if is_there {
            store.delete(PUSHED)?;
        }
        Ok(is_there)
    }
}
