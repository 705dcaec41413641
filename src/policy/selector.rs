//! The hosts, methods and paths that select a route.

use super::{comparison::Comparison, host::HostPattern, pattern::Pattern};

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

impl Selector {
    pub(super) fn takes_host(&self, host: &str) -> bool {
        self.hosts.is_empty() || self.hosts.iter().any(|pattern| pattern.matches(host))
    }

    /// Ignores case, because some origins take `delete` for `DELETE`.
    pub(super) fn takes_method(&self, method: &str) -> bool {
        let names = |method: &str| {
            self.methods
                .iter()
                .any(|listed| listed.eq_ignore_ascii_case(method))
        };
        self.methods.is_empty()
            || names(method)
            || (method.eq_ignore_ascii_case("HEAD") && names("GET"))
    }

    /// Whether this takes every request that `other` does.
    pub(super) fn covers(&self, other: &Self) -> bool {
        let covers_host = |theirs| self.hosts.iter().any(|ours| ours.covers(theirs));
        let covers_pattern = |theirs| {
            self.patterns
                .iter()
                .any(|ours| ours.covers(theirs, Comparison::Strict))
        };
        // An empty list takes everything, so only another empty list covers it.
        let hosts = if other.hosts.is_empty() {
            self.hosts.is_empty()
        } else {
            self.hosts.is_empty() || other.hosts.iter().all(covers_host)
        };
        let methods = if other.methods.is_empty() {
            self.methods.is_empty()
        } else {
            other.methods.iter().all(|method| self.takes_method(method))
        };
        hosts && methods && other.patterns.iter().all(covers_pattern)
    }
}
