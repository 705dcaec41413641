//! Finds the first route that a request matches, and makes sure that an origin could not read it
//! under another.

use super::{
    CanonicalPath, HostPattern, Pattern, count_step,
    index::{Entry, Index},
    reading::{self, Comparison, ENCODED_SLASH, Reading},
};

const SLASH_NOT_ALLOWED: &str =
    "the path has an encoded slash (%2F), which its route does not allow";
const CASE_OR_SLASH: &str = "an origin that ignores letter case or a trailing slash would read this path under another rule";

/// The requests that one route applies to.
#[derive(Clone, Debug, Default)]
pub struct Selector {
    /// Empty for any host.
    pub hosts: Vec<HostPattern>,
    /// Empty for any method. GET covers HEAD.
    pub methods: Vec<String>,
    pub patterns: Vec<Pattern>,
    pub allow_encoded_slash: bool,
}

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
            let hosts = selector
                .hosts
                .iter()
                .map(Some)
                .chain(selector.hosts.is_empty().then_some(None));
            for host in hosts {
                for (number, pattern) in selector.patterns.iter().enumerate() {
                    index.insert(
                        host,
                        pattern,
                        Entry {
                            route,
                            pattern: number,
                        },
                    );
                }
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
        let slash_allowed = || {
            found
                .and_then(|it| self.selector(it.route()))
                .is_some_and(|it| it.allow_encoded_slash)
        };
        if !path.is_plain() && decoded.contains(ENCODED_SLASH) && !slash_allowed() {
            return Err(Miss::Ambiguous(SLASH_NOT_ALLOWED));
        }
        let chosen = found.ok_or(Miss::NoRoute)?;
        if near_miss < chosen.route() && search.has_rival(decoded, chosen, chosen.route()) {
            return Err(Miss::Ambiguous(CASE_OR_SLASH));
        }
        if !path.is_plain() {
            let readings = reading::others(decoded, |name| chosen.pattern.spells_out(name));
            if let Some(reading) = readings
                .iter()
                .find(|reading| search.disagrees(reading, chosen))
            {
                return Err(Miss::Ambiguous(reading.reason));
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
        let hidden_by = |(route, selector): (usize, &Selector)| {
            let host = selector.hosts.first().map_or("", HostPattern::key);
            let mut by = route;
            self.index
                .candidates(host, &selector.patterns.first()?.outline(), &mut |entry| {
                    if entry.route < by
                        && self
                            .selector(entry.route)
                            .is_some_and(|earlier| earlier.covers(selector))
                    {
                        by = entry.route;
                    }
                });
            (by < route).then_some((route, by))
        };
        self.selectors
            .iter()
            .enumerate()
            .filter_map(hidden_by)
            .collect()
    }
}

impl Selector {
    fn takes_host(&self, host: &str) -> bool {
        self.hosts.is_empty() || self.hosts.iter().any(|pattern| pattern.matches(host))
    }

    /// Ignores case, because some origins take `delete` for `DELETE`.
    fn takes_method(&self, method: &str) -> bool {
        let names = |method: &str| {
            self.methods
                .iter()
                .any(|listed| listed.eq_ignore_ascii_case(method))
        };
        self.methods.is_empty()
            || names(method)
            || method.eq_ignore_ascii_case("HEAD") && names("GET")
    }

    fn covers(&self, other: &Self) -> bool {
        let covers_host = |theirs| self.hosts.iter().any(|ours| ours.covers(theirs));
        let covers_pattern = |theirs| {
            self.patterns
                .iter()
                .any(|ours| ours.covers(theirs, Comparison::Strict))
        };
        (self.hosts.is_empty() || !other.hosts.is_empty() && other.hosts.iter().all(covers_host))
            && (self.methods.is_empty() || !other.methods.is_empty())
            && other.methods.iter().all(|method| self.takes_method(method))
            && other.patterns.iter().all(covers_pattern)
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
        let (mut first, mut near_miss) = (None::<Candidate>, usize::MAX);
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
            found = found
                || rival.route() < before
                    && rival.route() != chosen.route()
                    && rival.pattern.matches(path, Comparison::Loose)
                    && !rival.pattern.covers(chosen.pattern, Comparison::Loose);
        });
        found
    }

    /// Whether a rewritten path falls under another route. Falling under none is no conflict.
    fn disagrees(&self, reading: &Reading, chosen: Candidate) -> bool {
        let before = match self.first(&reading.path).0.map(Candidate::route) {
            Some(route) if route < chosen.route() => return true,
            _ if reading.respelled => chosen.route(),
            Some(route) if route > chosen.route() => return true,
            Some(route) => route,
            None => usize::MAX,
        };
        self.has_rival(&reading.path, chosen, before)
    }
}
