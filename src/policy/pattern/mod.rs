//! Ant path patterns, matched as Spring's `AntPathMatcher` does but with no backtracking.

mod parser;

use super::path::CanonicalPath;
use super::{comparison::Comparison, error::SyntaxError, segment::Segment, split::segments};

/// The longest pattern. Matching takes at most about this many steps for each character of a path.
pub const MAX_PATTERN_BYTES: usize = 512;

/// A path pattern such as `/users/{name}/**` or `/static/*.css`.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The segments before the first `**`.
    head: Vec<Segment>,
    /// The run of segments after each `**`. Only the last can be empty.
    runs: Vec<Vec<Segment>>,
    trailing_slash: bool,
}

impl Pattern {
    pub fn parse(source: &str) -> Result<Self, SyntaxError> {
        SyntaxError::check_length(source, "the pattern", MAX_PATTERN_BYTES)?;
        let (head, runs) = parser::parse(source)?;
        Ok(Self {
            head,
            runs,
            trailing_slash: source.ends_with('/'),
        })
    }

    /// The names of its variables, from left to right.
    pub fn variables(&self) -> Vec<&str> {
        self.segments()
            .flat_map(Segment::gaps)
            .filter_map(|gap| gap.name.as_deref())
            .collect()
    }

    pub(super) fn head(&self) -> &[Segment] {
        &self.head
    }

    pub(super) fn runs(&self) -> &[Vec<Segment>] {
        &self.runs
    }

    /// For `/a/*`, the segments of `/a/`, which Spring lets it match as well.
    pub(super) fn directory(&self) -> Option<&[Segment]> {
        let (last, directory) = self.head.split_last()?;
        if self.runs.is_empty() && last.is_star() {
            Some(directory)
        } else {
            None
        }
    }

    /// Whether the operator wrote `name` out as one of the segments.
    pub(super) fn spells_out(&self, name: &str) -> bool {
        self.segments()
            .any(|segment| segment.literal() == Some(name))
    }

    /// A path that every pattern covering this one is filed under in the index.
    pub(super) fn outline(&self) -> String {
        self.segments()
            .map(|segment| format!("/{}", segment.outline()))
            .collect()
    }

    pub(crate) fn is_match(&self, path: &CanonicalPath<'_>) -> bool {
        self.matches(path.decoded(), Comparison::Strict)
    }

    pub(super) fn matches(&self, path: &str, comparison: Comparison) -> bool {
        let fits = |segment: &Segment, name| segment.matches(name, comparison);
        self.accepts(segments(path), path.ends_with('/'), comparison, &fits)
    }

    /// The variables of a path that matches strictly, in the order of `variables`.
    pub(super) fn capture(&self, path: &str) -> Vec<(String, String)> {
        let mut variables = Vec::new();
        let mut gaps = self.segments().flat_map(Segment::gaps);
        if !gaps.any(|gap| gap.name.is_some()) {
            return variables;
        }
        let head = match self.directory() {
            Some(directory) if directory.len() == segments(path).count() => directory,
            _ => &self.head,
        };
        let fits = |segment: &Segment, name| segment.matches(name, Comparison::Strict);
        let mut capture = |segment: &Segment, name| segment.capture(name, &mut variables);
        align(head, &self.runs, segments(path), &fits, &mut capture);
        variables
    }

    /// Whether this matches every path that `other` does. When that is hard to tell, the answer is
    /// no.
    pub(super) fn covers(&self, other: &Self, comparison: Comparison) -> bool {
        // `None` is one of the other's `**`, which only one of ours can take in.
        let fits = |ours: &Segment, theirs: Option<&Segment>| {
            theirs.is_some_and(|it| ours.covers(it, comparison))
        };
        let mut all: Vec<_> = other.head.iter().map(Some).collect();
        for run in &other.runs {
            all.push(None);
            all.extend(run.iter().map(Some));
        }
        let accepts =
            |count, slash| self.accepts(all.iter().take(count).copied(), slash, comparison, &fits);
        if !accepts(all.len(), other.trailing_slash) {
            return false;
        }
        if other.is_open_ended() && !accepts(all.len(), !other.trailing_slash) {
            return false;
        }
        match other.directory() {
            Some(directory) => accepts(directory.len(), true),
            None => true,
        }
    }

    fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.head.iter().chain(self.runs.iter().flatten())
    }

    fn is_open_ended(&self) -> bool {
        self.runs.last().is_some_and(Vec::is_empty)
    }

    fn accepts<T>(
        &self,
        names: impl Iterator<Item = T> + Clone,
        trailing_slash: bool,
        comparison: Comparison,
        fits: &dyn Fn(&Segment, T) -> bool,
    ) -> bool {
        let loose = comparison == Comparison::Loose;
        let aligns = |head, runs| align(head, runs, names.clone(), fits, &mut |_, _| ());
        let slash_fits = loose || trailing_slash == self.trailing_slash || self.is_open_ended();
        if slash_fits && aligns(&self.head, &self.runs) {
            return true;
        }
        match self.directory() {
            Some(directory) if loose || trailing_slash => aligns(directory, &[]),
            _ => false,
        }
    }
}

/// Whether a pattern lines up with `names`. Reports from left to right which name each segment
/// takes.
///
/// The head and the last run are held to the ends. Each run between takes its leftmost place, which
/// leaves the most for those after it, so a run once placed is never moved.
fn align<T, Names: Iterator<Item = T> + Clone>(
    head: &[Segment],
    runs: &[Vec<Segment>],
    mut names: Names,
    fits: &dyn Fn(&Segment, T) -> bool,
    report: &mut dyn FnMut(&Segment, T),
) -> bool {
    let starts = |run: &[Segment], mut names: Names| {
        run.iter()
            .all(|segment| names.next().is_some_and(|name| fits(segment, name)))
    };
    let mut take = |run: &[Segment], names: &mut Names| {
        for (segment, name) in run.iter().zip(names) {
            report(segment, name);
        }
    };
    if !starts(head, names.clone()) {
        return false;
    }
    take(head, &mut names);
    let Some((tail, middle)) = runs.split_last() else {
        return names.next().is_none();
    };
    for run in middle {
        while !starts(run, names.clone()) {
            if names.next().is_none() {
                return false;
            }
        }
        take(run, &mut names);
    }
    if tail.is_empty() {
        return true;
    }
    let Some(skipped) = names.clone().count().checked_sub(tail.len()) else {
        return false;
    };
    for _ in 0..skipped {
        names.next();
    }
    if !starts(tail, names.clone()) {
        return false;
    }
    take(tail, &mut names);
    true
}
