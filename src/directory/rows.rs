//! Where the directory keeps what.

use crate::store::Outbox;
use serde::{Deserialize, Serialize};

pub(super) const RECORDS: &str = "record/";

pub(super) const LISTING: &str = "listing/";

/// Keys whose latest value KV does not have yet.
pub(super) const OUTBOX: &str = "outbox/";

/// A row of the outbox.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Uncopied {
    pub revision: u64,
    /// Whether the feed warns isolates off KV's copy meanwhile.
    pub announced: bool,
}

pub(super) fn outbox(retry_after: u64) -> Outbox {
    Outbox {
        prefix: OUTBOX,
        retry_after,
    }
}
