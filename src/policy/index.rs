//! Narrows a route table to the few patterns that could match a request, in a time that does not
//! grow with the table.
//!
//! It is a trie: first the host, then a pattern's segments up to its first `**`, then one run of
//! the segments after a `**`. A node's key is a hash of the way to it, with letters folded. So a
//! look-up builds no strings, and finds the loose matches along with the strict ones. Callers check
//! each candidate, so a collision costs only time.

use std::collections::HashMap;

use super::{
    comparison::fold,
    host::{HostPattern, MAX_HOST_BYTES},
    pattern::Pattern,
    segment::Segment,
    split::{Segments, segments},
    steps::count_step,
};
use crate::hashing::{self, Premixed};

/// A pattern's place in the table. Ordered as the operator wrote them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub route: usize,
    pub pattern: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Index {
    nodes: HashMap<u64, Node, Premixed>,
    has_hosts: bool,
    has_wildcard_hosts: bool,
}

#[derive(Clone, Debug, Default)]
struct Node {
    /// The distinct kinds of edge that leave here. A thousand literal segments are one kind.
    edges: Vec<Edge>,
    /// Patterns that end here, if the path does too.
    closed: Vec<Entry>,
    /// Patterns whose `**` takes whatever is left of the path.
    open: Vec<Entry>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Edge {
    /// Chosen by the whole segment.
    Literal,
    /// Chosen by so many of the segment's first and last characters: none for `*`, the last four
    /// for `*.css`.
    Affixes(usize, usize),
    /// Crosses `**`. From here on, segments are taken from the path's end.
    Turn,
    /// Crosses the first `**` of a pattern that also ends in one. What follows may start at any
    /// later segment.
    Skip,
}

impl Index {
    pub(super) fn insert(&mut self, host: Option<&HostPattern>, pattern: &Pattern, entry: Entry) {
        self.has_hosts |= host.is_some();
        self.has_wildcard_hosts |= host.is_some_and(HostPattern::is_wildcard);
        let root = host_key(host.map_or("", HostPattern::key));
        let end = self.add_segments(root, pattern.head().iter());
        match pattern.runs() {
            [] => self.node(end).closed.push(entry),
            [tail] if tail.is_empty() => self.node(end).open.push(entry),
            [middle, .., tail] if tail.is_empty() => {
                let skip = self.add_edge(end, Edge::Skip, "", "");
                let end = self.add_segments(skip, middle.iter());
                self.node(end).open.push(entry);
            }
            [.., tail] => {
                let turn = self.add_edge(end, Edge::Turn, "", "");
                let end = self.add_segments(turn, tail.iter().rev());
                self.node(end).open.push(entry);
            }
        }
        if let Some(directory) = pattern.directory() {
            let end = self.add_segments(root, directory.iter());
            self.node(end).closed.push(entry);
        }
    }

    /// Visits, in no particular order, at least every pattern that matches `path` loosely on
    /// `host`.
    pub(super) fn candidates(&self, host: &str, path: &str, visit: &mut dyn FnMut(Entry)) {
        let mut search = |host| self.walk(host_key(host), segments(path), false, visit);
        search("");
        if self.has_hosts {
            search(host);
        }
        if self.has_wildcard_hosts {
            for (dot, _) in host.rmatch_indices('.') {
                match host.get(dot..) {
                    Some(ending) if ending.len() <= MAX_HOST_BYTES => search(ending),
                    _ => break,
                }
            }
        }
    }

    /// Goes no deeper than the longest pattern, and reaches each node once at most for each place
    /// where it starts.
    fn walk(&self, key: u64, names: Segments<'_>, from_end: bool, visit: &mut dyn FnMut(Entry)) {
        count_step();
        let Some(node) = self.nodes.get(&key) else {
            return;
        };
        for &entry in &node.open {
            visit(entry);
        }
        let mut rest = names.clone();
        let next = if from_end {
            rest.next_back()
        } else {
            rest.next()
        };
        let Some(name) = next else {
            for &entry in &node.closed {
                visit(entry);
            }
            return;
        };
        for &edge in &node.edges {
            let child = child_key(key, edge, name, name);
            match edge {
                Edge::Turn => self.walk(child, names.clone(), true, visit),
                Edge::Skip => self.walk_from_each(child, names.clone(), visit),
                Edge::Literal | Edge::Affixes(..) => {
                    self.walk(child, rest.clone(), from_end, visit)
                }
            }
        }
    }

    /// Visits a pattern only once however often the path repeats its segments, which keeps the work
    /// linear.
    fn walk_from_each(&self, key: u64, mut names: Segments<'_>, visit: &mut dyn FnMut(Entry)) {
        let mut seen = Vec::new();
        while names.clone().next().is_some() {
            self.walk(key, names.clone(), false, &mut |entry| {
                if !seen.contains(&entry) {
                    seen.push(entry);
                    visit(entry);
                }
            });
            names.next();
        }
    }

    fn node(&mut self, key: u64) -> &mut Node {
        self.nodes.entry(key).or_default()
    }

    fn add_segments<'a>(&mut self, from: u64, segments: impl Iterator<Item = &'a Segment>) -> u64 {
        let mut key = from;
        for segment in segments {
            let (start, end) = segment.affixes();
            let edge = if segment.literal().is_some() {
                Edge::Literal
            } else {
                Edge::Affixes(start.chars().count(), end.chars().count())
            };
            key = self.add_edge(key, edge, start, end);
        }
        key
    }

    fn add_edge(&mut self, from: u64, edge: Edge, start: &str, end: &str) -> u64 {
        let edges = &mut self.node(from).edges;
        if !edges.contains(&edge) {
            edges.push(edge);
        }
        child_key(from, edge, start, end)
    }
}

fn host_key(host: &str) -> u64 {
    mix_text(0xcbf2_9ce4_8422_2325, host.chars())
}

fn child_key(parent: u64, edge: Edge, start: &str, end: &str) -> u64 {
    // The tags lie above every character, so that no text can imitate one.
    const TAG: u64 = 1 << 32;
    match edge {
        Edge::Literal => mix_text(mix(parent, TAG), start.chars()),
        Edge::Turn => mix(parent, 2 * TAG),
        Edge::Skip => mix(parent, 5 * TAG),
        Edge::Affixes(first, last) => {
            let key = mix(parent, 3 * TAG + first as u64);
            let key = mix_text(key, start.chars().take(first));
            let key = mix(key, 4 * TAG + last as u64);
            mix_text(key, end.chars().rev().take(last))
        }
    }
}

fn mix_text(key: u64, characters: impl Iterator<Item = char>) -> u64 {
    characters.fold(key, |key, character| mix(key, fold(character).into()))
}

/// Needs no secret key: requests only look keys up, and the operator alone adds them.
fn mix(key: u64, value: u64) -> u64 {
    count_step();
    hashing::mix(key, value)
}
