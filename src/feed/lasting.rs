//! Revocations that are kept for good, for the old server's tokens.
//!
//! Those tokens have no stamp and may never expire, so they can outlive any entry of the feed. A
//! mark says only that its topic was revoked at some time, which is enough: they are all older than
//! any revocation.

use serde::{Deserialize, Serialize};

use super::entry::Topic;
use crate::{
    error::Result,
    store::{NEVER, Operation, Repetition, Store},
};

const MARKS: &str = "lasting/";

fn key(topic: Topic) -> String {
    format!("{MARKS}{}", topic.to_hex())
}

pub(crate) fn mark(store: &Store<'_>, topic: Topic) -> Result<()> {
    store.put(&key(topic), &(), NEVER)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct IsAnyMarked(pub Vec<Topic>);

impl Operation for IsAnyMarked {
    const NAME: &'static str = "is_any_marked";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        for topic in self.0 {
            if store.get_text(&key(topic))?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// One page of marks, for an export.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListMarks {
    pub after: Option<String>,
    pub limit: usize,
}

impl Operation for ListMarks {
    const NAME: &'static str = "list_marks";
    const REPETITION: Repetition = Repetition::Retried;
    /// The topics in hexadecimal.
    type Reply = Vec<String>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<String>> {
        let after = self.after.map(|topic| format!("{MARKS}{topic}"));
        let rows = store.scan_text(MARKS, after.as_deref(), self.limit)?;
        let topics = rows.iter().filter_map(|(key, _)| key.strip_prefix(MARKS));
        Ok(topics.map(str::to_owned).collect())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RestoreMarks(pub Vec<Topic>);

impl Operation for RestoreMarks {
    const NAME: &'static str = "restore_marks";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        for topic in self.0 {
            mark(store, topic)?;
        }
        Ok(())
    }
}
