//! Revocations that the account has decided on and the feed does not have yet.

use crate::{
    error::Result,
    feed::{
        Topic,
        log::{Owner, Revocation},
    },
    store::{NEVER, Outbox, Store},
};

pub(super) const OUTBOX: &str = "outbox/";
pub(super) const RETRY: Outbox = Outbox {
    prefix: OUTBOX,
    retry_after: 2,
};

/// Commits with the change that caused it, so a crash cannot end a login here and leave its tokens
/// alive.
pub(super) fn queue(store: &Store<'_>, revocation: &Revocation) -> Result<()> {
    let (Revocation::One { topic, .. } | Revocation::SoFar(topic)) = revocation;
    store.put(&format!("{OUTBOX}{}", topic.to_hex()), revocation, NEVER)
}

pub(super) fn end_session(store: &Store<'_>, id: &str, until: u64, owner: Owner) -> Result<()> {
    queue(
        store,
        &Revocation::One {
            topic: Topic::session(id),
            until,
            owner: Some(owner),
            lasting: false,
        },
    )
}
