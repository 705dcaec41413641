//! One isolate's copy of the feed.

use std::collections::HashMap;

use super::entry::{Entry, Page, Topic};
use crate::hashing::Premixed;

const PURGE_EVERY: u64 = 300;

#[derive(Default)]
pub(crate) struct View {
    /// Revision and expiry by topic.
    entries: HashMap<Topic, (u64, u64), Premixed>,
    cursor: u64,
    /// When the source last confirmed that nothing follows `cursor`, in milliseconds.
    confirmed_at: Option<u64>,
    /// Counts changes, so that a token which passed need not be checked again until there is one.
    generation: u64,
    purged_at: u64,
}

impl View {
    pub(crate) fn cursor(&self) -> u64 {
        self.cursor
    }

    pub(crate) fn generation(&self) -> u64 {
        self.generation
    }

    pub(crate) fn age_ms(&self, now_ms: u64) -> u64 {
        self.confirmed_at
            .map_or(u64::MAX, |confirmed| now_ms.saturating_sub(confirmed))
    }

    /// The revision that the feed names for a topic, or 0.
    pub(crate) fn revision_of(&self, topic: Topic) -> u64 {
        self.entries
            .get(&topic)
            .map_or(0, |(revision, _)| *revision)
    }

    pub(crate) fn voids(&self, topics: &[Topic], stamp: u64) -> bool {
        !self.entries.is_empty() && topics.iter().any(|topic| stamp < self.revision_of(*topic))
    }

    /// Takes in a page that starts at or before the cursor and was asked of the source at
    /// `asked_at_ms`.
    pub(crate) fn absorb(&mut self, page: &Page, asked_at_ms: u64) {
        if page.up_to > self.cursor {
            for Entry(topic, revision, expires) in &page.entries {
                let known = self.entries.entry(*topic).or_insert((*revision, *expires));
                if *revision >= known.0 {
                    *known = (*revision, *expires);
                }
            }
            self.cursor = page.up_to;
            self.generation += 1;
        }
        if !page.more {
            self.confirmed_at = self.confirmed_at.max(Some(asked_at_ms));
        }
        self.purge(asked_at_ms / 1000);
    }

    /// Starts again from nothing, for when the source has been restored to an earlier state.
    pub(crate) fn forget(&mut self) {
        *self = Self {
            generation: self.generation + 1,
            ..Self::default()
        };
    }

    fn purge(&mut self, now: u64) {
        if now >= self.purged_at + PURGE_EVERY {
            self.entries.retain(|_, (_, expires)| *expires > now);
            self.purged_at = now;
        }
    }

    /// What the entries take in memory, at most.
    #[cfg(test)]
    fn bytes(&self) -> usize {
        self.entries.capacity() * 8 / 7 * (size_of::<(Topic, (u64, u64))>() + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn page(up_to: u64, more: bool, entries: Vec<Entry>) -> Page {
        Page {
            up_to,
            more,
            entries,
        }
    }

    #[test]
    fn only_stamps_from_before_a_revocation_are_void() {
        let mut view = View::default();
        let topic = Topic::revoked("user/a");
        view.absorb(&page(5, false, vec![Entry(topic, 5, 100)]), 1000);
        assert!(view.voids(&[Topic::token("x"), topic], 4));
        assert!(!view.voids(&[topic], 5));
        assert!(!view.voids(&[Topic::revoked("user/b")], 0));
    }

    #[test]
    fn a_view_is_current_only_after_the_last_page() {
        let mut view = View::default();
        view.absorb(&page(5, true, vec![]), 1000);
        assert_eq!(view.age_ms(1000), u64::MAX);
        view.absorb(&page(9, false, vec![]), 1000);
        view.absorb(&page(7, false, vec![]), 400);
        assert_eq!((view.cursor(), view.age_ms(1500)), (9, 500));
    }

    #[test]
    fn a_hundred_thousand_revocations_fit_in_16_mb_and_leave_when_they_expire() {
        let mut view = View::default();
        let entries = (0..100_000)
            .map(|n| Entry(Topic::token(&n.to_string()), 1, 900))
            .collect();
        view.absorb(&page(1, false, entries), 0);
        assert!(view.voids(&[Topic::token("99999")], 0) && view.bytes() < 16_000_000);
        view.absorb(&page(1, false, vec![]), 900_000);
        assert!(view.entries.is_empty());
    }
}
