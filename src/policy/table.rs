//! Finds the first route that a request matches, and makes sure that an origin could not read it
//! under another.

use super::{
    comparison::Comparison,
    host::HostPattern,
    index::{Entry, Index},
    path::CanonicalPath,
    pattern::Pattern,
    selector::Selector,
    steps::count_step,
    variants::{self, ENCODED_SLASH, Variant},
};

const SLASH_NOT_ALLOWED: &str =
    "the path has an encoded slash (%2F), which its route does not allow";
const CASE_OR_SLASH: &str = "an origin that ignores letter case or a trailing slash would read \
                             this path under another rule";

/// The route that a request falls under.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Match {
    pub index: usize,
    /// The path variables, decoded, of the route's first pattern that matches.
    pub variables: Vec<(String, String)>,
}

/// Why a request falls under no route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    NoRoute,
    /// The origin might not see the path that the rule saw. Holds the reason.
    Ambiguous(&'static str),
}

/// Routes in order of precedence, indexed.
#[derive(Clone, Debug, Default)]
pub struct RouteTable {
    selectors: Vec<Selector>,
    index: Index,
}

impl RouteTable {
    pub fn new(selectors: Vec<Selector>) -> Self {
        let mut index = Index::default();
        for (route, selector) in selectors.iter().enumerate() {
            if selector.hosts.is_empty() {
                insert_route(&mut index, route, None, &selector.patterns);
            }
            for host in &selector.hosts {
                insert_route(&mut index, route, Some(host), &selector.patterns);
            }
        }
        Self { selectors, index }
    }

    pub fn selector(&self, index: usize) -> Option<&Selector> {
        self.selectors.get(index)
    }

    /// Finds the first route that matches. `host` is in lower case, with no port and no trailing
    /// dot.
    pub fn find(&self, host: &str, method: &str, path: &CanonicalPath) -> Result<Match, Miss> {
        let search = Search {
            table: self,
            host,
            method,
        };
        let decoded = path.decoded();
        let (found, near_miss) = search.first(decoded);
        if !path.is_plain() && decoded.contains(ENCODED_SLASH) {
            let selector = found.and_then(|candidate| self.selector(candidate.route()));
            if !selector.is_some_and(|selector| selector.allow_encoded_slash) {
                return Err(Miss::Ambiguous(SLASH_NOT_ALLOWED));
            }
        }
        let chosen = found.ok_or(Miss::NoRoute)?;
        if near_miss < chosen.route() && search.has_rival(decoded, chosen, chosen.route()) {
            return Err(Miss::Ambiguous(CASE_OR_SLASH));
        }
        if !path.is_plain() {
            for variant in variants::of(decoded, |name| chosen.pattern.spells_out(name)) {
                if search.disagrees(&variant, chosen) {
                    return Err(Miss::Ambiguous(variant.reason));
                }
            }
        }
        Ok(Match {
            index: chosen.route(),
            variables: chosen.pattern.capture(decoded),
        })
    }

    /// Routes that can never be reached, each with the first route that takes all of its requests.
    /// A route that only several others hide together is not found.
    pub fn hidden(&self) -> Vec<(usize, usize)> {
        let mut hidden = Vec::new();
        for (route, selector) in self.selectors.iter().enumerate() {
            let Some(pattern) = selector.patterns.first() else {
                continue;
            };
            let host = selector.hosts.first().map_or("", HostPattern::key);
            let mut hidden_by = route;
            self.index
                .candidates(host, &pattern.outline(), &mut |entry| {
                    if entry.route < hidden_by
                        && let Some(earlier) = self.selector(entry.route)
                        && earlier.covers(selector)
                    {
                        hidden_by = entry.route;
                    }
                });
            if hidden_by < route {
                hidden.push((route, hidden_by));
            }
        }
        hidden
    }
}

fn insert_route(index: &mut Index, route: usize, host: Option<&HostPattern>, patterns: &[Pattern]) {
    for (number, pattern) in patterns.iter().enumerate() {
        let entry = Entry {
            route,
            pattern: number,
        };
        index.insert(host, pattern, entry);
    }
}

#[derive(Clone, Copy)]
struct Candidate<'a> {
    entry: Entry,
    pattern: &'a Pattern,
}

impl Candidate<'_> {
    fn route(self) -> usize {
        self.entry.route
    }
}

/// The table as one request sees it: the routes for its host and method.
struct Search<'a> {
    table: &'a RouteTable,
    host: &'a str,
    method: &'a str,
}

impl<'a> Search<'a> {
    fn candidates(&self, path: &str, visit: &mut dyn FnMut(Candidate<'a>)) {
        self.table.index.candidates(self.host, path, &mut |entry| {
            count_step();
            if let Some(selector) = self.table.selector(entry.route)
                && let Some(pattern) = selector.patterns.get(entry.pattern)
                && selector.takes_method(self.method)
                && selector.takes_host(self.host)
            {
                visit(Candidate { entry, pattern });
            }
        });
    }

    /// The first strict match, and the first route that was a candidate but failed. Only such a
    /// route can match loosely ahead of the strict match, so most requests need no second look.
    fn first(&self, path: &str) -> (Option<Candidate<'a>>, usize) {
        let mut first: Option<Candidate> = None;
        let mut near_miss = usize::MAX;
        self.candidates(path, &mut |candidate| {
            if first.is_none_or(|first| candidate.entry < first.entry) {
                if candidate.pattern.matches(path, Comparison::Strict) {
                    first = Some(candidate);
                } else {
                    near_miss = near_miss.min(candidate.route());
                }
            }
        });
        (first, near_miss)
    }

    /// Whether another route ahead of `before` matches loosely.
    ///
    /// One that loosely covers the chosen pattern is no rival: `/a/` after `/a` could never be used
    /// if it were, so the operator who wrote both is telling us that the origin keeps them apart.
    fn has_rival(&self, path: &str, chosen: Candidate, before: usize) -> bool {
        let mut found = false;
        self.candidates(path, &mut |rival| {
            if found || rival.route() >= before || rival.route() == chosen.route() {
                return;
            }
            found = rival.pattern.matches(path, Comparison::Loose)
                && !rival.pattern.covers(chosen.pattern, Comparison::Loose);
        });
        found
    }

    /// Whether a rewritten path falls under another route. Falling under none is no conflict.
    fn disagrees(&self, variant: &Variant, chosen: Candidate) -> bool {
        let (found, _) = self.first(&variant.path);
        let before = match found.map(Candidate::route) {
            Some(route) if route < chosen.route() => return true,
            _ if variant.respelled => chosen.route(),
            Some(route) if route > chosen.route() => return true,
            Some(route) => route,
            None => usize::MAX,
        };
        self.has_rival(&variant.path, chosen, before)
    }
}
