//! The feed at its source, inside the directory object.

use serde::{Deserialize, Serialize};

use super::{Entry, Page, Topic};
use crate::{
    error::Result,
    limits,
    store::{NEVER, Operation, Store, format},
};

const PAGE_ENTRIES: usize = 5000;
/// Outlasts differences between the clocks of two machines.
const MARGIN: u64 = limits::MINUTE;

pub fn revision(store: &Store<'_>) -> Result<u64> {
    Ok(store.get("revision")?.unwrap_or(0))
}

pub fn next_revision(store: &Store<'_>) -> Result<u64> {
    let next = revision(store)? + 1;
    store.put("revision", &next, NEVER)?;
    Ok(next)
}

/// The longest lifetime that any access token can have been given.
pub fn longest_ttl(store: &Store<'_>) -> Result<u64> {
    Ok(store
        .get("longest-ttl")?
        .unwrap_or(limits::DEFAULT_ACCESS_TTL))
}

pub fn allow_for_ttl(store: &Store<'_>, ttl: u64) -> Result<()> {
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

pub fn mentions(store: &Store<'_>, topic: Topic) -> Result<bool> {
    Ok(store.get_text(&topic_key(topic))?.is_some())
}

/// Writes an entry in place of the topic's last one.
pub fn announce(store: &Store<'_>, entry: Entry) -> Result<()> {
    let Entry(topic, _, expires) = entry;
    if let Some(earlier) = store.get(&topic_key(topic))? {
        store.delete(&entry_key(earlier))?;
    }
    let position = next_revision(store)?;
    store.put(&topic_key(topic), &position, expires)?;
    store.put(&entry_key(position), &entry, expires)
}

/// Voids every token of a topic that was stamped before `revision`.
pub fn void_before(store: &Store<'_>, topic: Topic, revision: u64) -> Result<()> {
    announce(
        store,
        Entry(topic, revision, store.now + longest_ttl(store)? + MARGIN),
    )
}

fn void_until_now(store: &Store<'_>, topic: Topic) -> Result<()> {
    void_before(store, topic, revision(store)? + 1)
}

#[derive(Serialize, Deserialize)]
pub struct ReadFeed {
    pub after: u64,
}

impl Operation for ReadFeed {
    const NAME: &'static str = "read_feed";
    const REPEATABLE: bool = true;
    type Reply = Page;

    fn apply(self, store: &Store<'_>) -> Result<Page> {
        let rows = store.scan_text("feed/", Some(&entry_key(self.after)), PAGE_ENTRIES)?;
        let cut_at = rows
            .last()
            .filter(|_| rows.len() == PAGE_ENTRIES)
            .and_then(|(key, _)| key.strip_prefix("feed/"));
        let cut_at = cut_at.and_then(|position| u64::from_str_radix(position, 16).ok());
        Ok(Page {
            up_to: cut_at.map_or_else(|| revision(store), Ok)?,
            more: cut_at.is_some(),
            entries: rows
                .iter()
                .map(|(_, text)| format::decode(text))
                .collect::<Result<_>>()?,
        })
    }
}

/// Who answers for a revocation. Past `most` live ones, all of the owner's tokens are voided by one
/// entry instead.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Owner {
    pub topic: Topic,
    pub most: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Revocation {
    /// A token, login or grant that is never good again. `until` is when its last token expires.
    One {
        topic: Topic,
        until: u64,
        owner: Option<Owner>,
    },
    /// The tokens that a topic has now; later ones work.
    SoFar(Topic),
}

#[derive(Serialize, Deserialize)]
pub struct Revoke(pub Vec<Revocation>);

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
                } => revoke_one(store, topic, until.saturating_add(MARGIN), owner)?,
            }
        }
        revision(store)
    }
}

fn revoke_one(store: &Store<'_>, topic: Topic, expires: u64, owner: Option<Owner>) -> Result<()> {
    if expires <= store.now || mentions(store, topic)? {
        return Ok(());
    }
    if let Some(owner) = owner {
        // Live entries are counted by the quarter of an hour in which they expire.
        let key = format!("quota/{}", owner.topic.to_hex());
        let mut counts: Vec<(u64, u64)> = store.get(&key)?.unwrap_or_default();
        counts.retain(|(until, _)| *until > store.now);
        if counts.iter().map(|(_, count)| count).sum::<u64>() >= owner.most {
            return void_until_now(store, owner.topic);
        }
        let until = expires.min(NEVER).next_multiple_of(15 * limits::MINUTE);
        match counts.iter_mut().find(|(known, _)| *known == until) {
            Some((_, count)) => *count += 1,
            None => counts.push((until, 1)),
        }
        store.put(
            &key,
            &counts,
            counts.iter().map(|(until, _)| *until).fold(until, u64::max),
        )?;
    }
    announce(store, Entry(topic, NEVER, expires.min(NEVER)))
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
        let (table, owner) = (
            Memory::default(),
            Some(Owner {
                topic: Topic::holder("c", "u"),
                most: 3,
            }),
        );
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
        let (table, topic) = (Memory::default(), Topic::holder("c", "c"));
        revoke(&table, 500, Some(Owner { topic, most: 10 }));
        assert_eq!(table.count("feed/"), 11);
        let view = view_of(&table, 0);
        assert!(view.voids(&[Topic::token("499"), topic], view.cursor() - 1));
        assert!(!view.voids(&[Topic::token("new"), topic], view.cursor()));
    }
}
