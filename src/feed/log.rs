//! The feed at its source, inside the directory object.

use serde::{Deserialize, Serialize};

use super::{
    entry::{Entry, Page, Topic},
    lasting,
};
use crate::{
    error::Result,
    limits,
    store::{NEVER, Operation, Repetition, Store, format},
};

const PAGE_ENTRIES: usize = 5000;
/// Outlasts differences between the clocks of two machines.
const MARGIN: u64 = limits::MINUTE;

pub(crate) fn revision(store: &Store<'_>) -> Result<u64> {
    Ok(store.get("revision")?.unwrap_or(0))
}

pub(crate) fn next_revision(store: &Store<'_>) -> Result<u64> {
    let next = revision(store)? + 1;
    store.put("revision", &next, NEVER)?;
    Ok(next)
}

/// Moves the count past every revision of the deployment that an export came from, so that the
/// cookies and links which it sealed are older than the restored records. No directory makes a
/// thousand changes a second for long.
pub(crate) fn pass_earlier_deployments(store: &Store<'_>) -> Result<()> {
    store.put("revision", &revision(store)?.max(store.now * 1000), NEVER)
}

/// The longest lifetime that any access token can have been given.
pub(crate) fn longest_ttl(store: &Store<'_>) -> Result<u64> {
    Ok(store
        .get("longest-ttl")?
        .unwrap_or(limits::DEFAULT_ACCESS_TTL))
}

pub(crate) fn allow_for_ttl(store: &Store<'_>, ttl: u64) -> Result<()> {
    if ttl > longest_ttl(store)? {
        store.put("longest-ttl", &ttl, NEVER)
    } else {
        Ok(())
    }
}

fn entry_key(position: u64) -> String {
    format!("feed/{position:016x}")
}

fn topic_key(topic: Topic) -> String {
    format!("topic/{}", topic.to_hex())
}

pub(crate) fn mentions(store: &Store<'_>, topic: Topic) -> Result<bool> {
    Ok(store.get_text(&topic_key(topic))?.is_some())
}

/// Writes an entry in place of the topic's last one.
pub(crate) fn announce(store: &Store<'_>, entry: Entry) -> Result<()> {
    place(store, next_revision(store)?, entry)
}

fn place(store: &Store<'_>, position: u64, entry: Entry) -> Result<()> {
    let Entry(topic, _, expires) = entry;
    if let Some(earlier) = store.get(&topic_key(topic))? {
        store.delete(&entry_key(earlier))?;
    }
    store.put(&topic_key(topic), &position, expires)?;
    store.put(&entry_key(position), &entry, expires)
}

/// Voids every token of a topic that was stamped before `revision`.
pub(crate) fn void_before(store: &Store<'_>, topic: Topic, revision: u64) -> Result<()> {
    lasting::mark(store, topic)?;
    announce(
        store,
        Entry(topic, revision, store.now + longest_ttl(store)? + MARGIN),
    )
}

fn void_until_now(store: &Store<'_>, topic: Topic) -> Result<()> {
    void_before(store, topic, revision(store)? + 1)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReadFeed {
    pub after: u64,
}

impl Operation for ReadFeed {
    const NAME: &'static str = "read_feed";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Page;

    fn apply(self, store: &Store<'_>) -> Result<Page> {
        let Stretch {
            up_to,
            more,
            entries,
            ..
        } = Stretch::read(store, self.after)?;
        let entries = entries.into_iter().map(|(_, entry)| entry).collect();
        Ok(Page {
            up_to,
            more,
            entries,
        })
    }
}

/// A page with each entry's position, from which a mirror keeps its own copy of the feed.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stretch {
    pub after: u64,
    pub up_to: u64,
    pub more: bool,
    entries: Vec<(u64, Entry)>,
}

impl Stretch {
    pub(crate) fn read(store: &Store<'_>, after: u64) -> Result<Self> {
        let mut entries = Vec::new();
        for (key, text) in store.scan_text("feed/", Some(&entry_key(after)), PAGE_ENTRIES)? {
            let position = u64::from_str_radix(key.trim_start_matches("feed/"), 16).unwrap_or(0);
            entries.push((position, format::decode(&text)?));
        }
        let more = entries.len() == PAGE_ENTRIES;
        let up_to = match entries.last() {
            Some((position, _)) if more => *position,
            _ => revision(store)?,
        };
        Ok(Self {
            after,
            up_to,
            more,
            entries,
        })
    }

    /// Adds what a copy lacks. One that is late, repeated or leaves a gap changes nothing.
    pub(crate) fn copy_into(&self, store: &Store<'_>) -> Result<()> {
        let known = revision(store)?;
        if self.after > known || self.up_to <= known {
            return Ok(());
        }
        for (position, entry) in &self.entries {
            if *position > known {
                place(store, *position, *entry)?;
            }
        }
        store.put("revision", &self.up_to, NEVER)
    }
}

/// Empties a copy of the feed.
pub(crate) fn clear(store: &Store<'_>) -> Result<()> {
    store.delete_all("feed/")?;
    store.delete_all("topic/")?;
    store.delete("revision")
}

/// Who answers for a revocation. Past `most` live ones, all of the owner's tokens are voided by one
/// entry instead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Owner {
    pub topic: Topic,
    pub most: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Revocation {
    /// A token, login or grant that is never good again. `until` is when its last token expires.
    One {
        topic: Topic,
        until: u64,
        owner: Option<Owner>,
        /// Whether it may be a token of the old server, whose life `until` may not cover.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        lasting: bool,
    },
    /// The tokens that a topic has now; later ones work.
    SoFar(Topic),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Revoke(pub Vec<Revocation>);

impl Operation for Revoke {
    const NAME: &'static str = "revoke";
    /// The revision that includes them all.
    type Reply = u64;

    fn apply(self, store: &Store<'_>) -> Result<u64> {
        for revocation in self.0 {
            match revocation {
                Revocation::SoFar(topic) => void_until_now(store, topic)?,
                Revocation::One {
                    topic,
                    until,
                    owner,
                    lasting,
                } => {
                    if lasting {
                        lasting::mark(store, topic)?;
                    }
                    revoke_one(store, topic, until.saturating_add(MARGIN).min(NEVER), owner)?;
                }
            }
        }
        revision(store)
    }
}

fn revoke_one(store: &Store<'_>, topic: Topic, expires: u64, owner: Option<Owner>) -> Result<()> {
    if expires <= store.now {
        return Ok(());
    }
    if let Some(Entry(_, _, expires_so_far)) = entry_of(store, topic)? {
        // A repeated revocation can only lengthen the entry, and takes nothing from the quota.
        if expires <= expires_so_far {
            return Ok(());
        }
    } else if let Some(owner) = owner
        && !take_from_quota(store, owner, expires)?
    {
        return void_until_now(store, owner.topic);
    }
    announce(store, Entry(topic, NEVER, expires))
}

fn entry_of(store: &Store<'_>, topic: Topic) -> Result<Option<Entry>> {
    match store.get(&topic_key(topic))? {
        Some(position) => store.get(&entry_key(position)),
        None => Ok(None),
    }
}

/// Live entries are counted by the quarter of an hour in which they expire.
fn take_from_quota(store: &Store<'_>, owner: Owner, expires: u64) -> Result<bool> {
    let key = format!("quota/{}", owner.topic.to_hex());
    let mut counts: Vec<(u64, u64)> = store.get(&key)?.unwrap_or_default();
    counts.retain(|(until, _)| *until > store.now);
    if counts.iter().map(|(_, count)| count).sum::<u64>() >= owner.most {
        return Ok(false);
    }
    let until = expires.next_multiple_of(15 * limits::MINUTE);
    match counts.iter_mut().find(|(known, _)| *known == until) {
        Some((_, count)) => *count += 1,
        None => counts.push((until, 1)),
    }
    let last = counts.iter().map(|(until, _)| *until).fold(until, u64::max);
    store.put(&key, &counts, last)?;
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{feed::View, store::memory::Memory};

    fn revoke(table: &Memory, count: u64, owner: Option<Owner>) {
        let one = |n: u64| Revocation::One {
            topic: Topic::token(&n.to_string()),
            until: 900,
            owner,
            lasting: false,
        };
        table.apply(0, Revoke((0..count).map(one).collect()));
    }

    fn view_of(table: &Memory, now: u64) -> View {
        let mut view = View::default();
        while view.age_ms(0) != 0 {
            view.absorb(
                &table.apply(
                    now,
                    ReadFeed {
                        after: view.cursor(),
                    },
                ),
                0,
            );
        }
        view
    }

    #[test]
    fn a_long_feed_arrives_whole_in_pages() {
        let table = Memory::default();
        revoke(&table, 5001, None);
        assert!(table.apply(0, ReadFeed { after: 0 }).more);
        let view = view_of(&table, 0);
        assert!((0..5001).all(|n| view.voids(&[Topic::token(&n.to_string())], view.cursor())));
        assert!(!view_of(&table, 900 + MARGIN).voids(&[Topic::token("1")], 0));
    }

    #[test]
    fn a_short_lived_revocation_does_not_reset_the_owner_s_count() {
        let table = Memory::default();
        let owner = Some(Owner {
            topic: Topic::holder("c", "u"),
            most: 3,
        });
        for (n, (now, until)) in [
            (0, 1),
            (0, 9000),
            (0, 9000),
            (1000, 9000),
            (1000, 9000),
            (1000, 9000),
        ]
        .into_iter()
        .enumerate()
        {
            table.apply(
                now,
                Revoke(vec![Revocation::One {
                    topic: Topic::token(&n.to_string()),
                    until,
                    owner,
                    lasting: false,
                }]),
            );
        }
        assert_eq!(
            table.apply(1000, ReadFeed { after: 0 }).entries.len(),
            3 + 1
        );
    }

    #[test]
    fn revoking_in_a_loop_folds_into_one_entry_that_still_voids_the_tokens() {
        let table = Memory::default();
        let topic = Topic::holder("c", "c");
        revoke(&table, 500, Some(Owner { topic, most: 10 }));
        assert_eq!(table.count("feed/"), 11);
        let view = view_of(&table, 0);
        assert!(view.voids(&[Topic::token("499"), topic], view.cursor() - 1));
        assert!(!view.voids(&[Topic::token("new"), topic], view.cursor()));
    }
}
