//! One segment of an Ant pattern: literal text around the gaps that `*`, `{name}` and
//! `{name:regex}` leave.

use regex_lite::Regex;

use super::{
    SyntaxError, count_step,
    reading::{Comparison, ENCODED_SLASH, fold},
    regex,
};

/// Stands for a gap in a segment's outline. Only another gap can match it.
const GAP: &str = "\u{1}";

/// A stretch of any length within a segment.
#[derive(Clone, Debug, Default)]
pub(super) struct Gap {
    pub name: Option<String>,
    pub regex: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Segment {
    /// The text before the first gap. Here and after each gap, `?` stands for one character.
    head: String,
    /// Each gap, and the text that follows it.
    rest: Vec<(Gap, String)>,
    /// Present only if a gap has a regular expression.
    compiled: Option<Box<Compiled>>,
}

#[derive(Clone, Debug)]
struct Compiled {
    strict: Regex,
    loose: Regex,
}

impl Segment {
    pub(super) fn new(
        head: String,
        rest: Vec<(Gap, String)>,
        offset: usize,
    ) -> Result<Self, SyntaxError> {
        let mut segment = Self {
            head,
            rest,
            compiled: None,
        };
        if segment.gaps().any(|gap| gap.regex.is_some()) {
            let source = segment.regex_source();
            let strict = regex::whole(&source, false, offset)?;
            // Folding can turn a range inside out, as in `[Þ-ß]`.
            let loose = regex::whole(&fold_regex(&source), true, offset)
                .or_else(|_| regex::whole(&source, true, offset))?;
            segment.compiled = Some(Box::new(Compiled { strict, loose }));
        }
        Ok(segment)
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = &Gap> {
        self.rest.iter().map(|(gap, _)| gap)
    }

    /// The segment's text, if it has no wildcard.
    pub(super) fn literal(&self) -> Option<&str> {
        (self.rest.is_empty() && !self.head.contains('?')).then_some(&self.head)
    }

    /// Whether this is a lone `*`.
    pub(super) fn is_star(&self) -> bool {
        self.head.is_empty()
            && matches!(self.rest.as_slice(), [(Gap { name: None, regex: None }, tail)] if tail.is_empty())
    }

    /// The literal text with which every match starts, and with which it ends.
    pub(super) fn affixes(&self) -> (&str, &str) {
        let tail = self.rest.last().map_or(&self.head, |(_, tail)| tail);
        (
            self.head.split('?').next().unwrap_or_default(),
            tail.rsplit('?').next().unwrap_or_default(),
        )
    }

    /// A text that a segment without regular expressions matches only if it matches all that this
    /// one does.
    pub(super) fn outline(&self) -> String {
        self.rest
            .iter()
            .fold(self.head.clone(), |outline, (_, text)| outline + GAP + text)
    }

    pub(super) fn matches(&self, name: &str, comparison: Comparison) -> bool {
        count_step();
        if self.rest.is_empty() && self.head == name {
            return true;
        }
        let Some(compiled) = &self.compiled else {
            return self.fill(name, comparison, &mut |_, _| ()).is_some();
        };
        let restored = name.contains(ENCODED_SLASH).then(|| restore_slashes(name));
        let name = restored.as_deref().unwrap_or(name);
        compiled.strict.is_match(name)
            || comparison == Comparison::Loose
                && compiled
                    .loose
                    .is_match(&name.chars().map(fold).collect::<String>())
    }

    /// Adds the variables of a name that matches strictly.
    pub(super) fn capture(&self, name: &str, variables: &mut Vec<(String, String)>) {
        let first = variables.len();
        if let Some(compiled) = &self.compiled {
            let name = restore_slashes(name);
            let Some(groups) = compiled.strict.captures(&name) else {
                return;
            };
            variables.extend(self.gaps().enumerate().filter_map(|(number, gap)| {
                Some((
                    gap.name.clone()?,
                    groups.name(&group_name(number))?.as_str().to_owned(),
                ))
            }));
        } else if self.gaps().any(|gap| gap.name.is_some()) {
            self.fill(name, Comparison::Strict, &mut |gap, text| {
                if let Some(name) = &gap.name {
                    variables.insert(first, (name.clone(), restore_slashes(text)));
                }
            });
        }
    }

    /// Whether this matches every name that `other` does. When that is hard to tell, the answer is
    /// no.
    pub(super) fn covers(&self, other: &Self, comparison: Comparison) -> bool {
        if self.compiled.is_none() || other.literal().is_some() {
            return self.matches(&other.outline(), comparison);
        }
        let (ours, theirs) = (self.regex_source(), other.regex_source());
        ours == theirs || comparison == Comparison::Loose && ours.eq_ignore_ascii_case(&theirs)
    }

    /// Fits `name` to the segment and reports what fills each gap, last gap first.
    ///
    /// Each text between two gaps takes its rightmost place. That is never a worse choice for the
    /// texts before it, so nothing is tried twice, and it gives the earlier gaps the most, as
    /// Spring's greedy groups do.
    fn fill(
        &self,
        name: &str,
        comparison: Comparison,
        report: &mut dyn FnMut(&Gap, &str),
    ) -> Option<()> {
        let mut characters = name.chars();
        consume(self.head.chars(), &mut characters, comparison)?;
        let mut rest = self.rest.iter().rev();
        let Some((last_gap, tail)) = rest.next() else {
            return characters.as_str().is_empty().then_some(());
        };
        let mut open = (last_gap, strip_end(characters.as_str(), tail, comparison)?);
        for (gap, text) in rest {
            let (later_gap, unplaced) = open;
            let (before, after) = (0..=unplaced.len()).rev().find_map(|end| {
                let (start, after) = unplaced.split_at_checked(end)?;
                Some((strip_end(start, text, comparison)?, after))
            })?;
            report(later_gap, after);
            open = (gap, before);
        }
        report(open.0, open.1);
        Some(())
    }

    fn regex_source(&self) -> String {
        let quote = |text: &str| -> String {
            let quote_one = |c: char| {
                if c == '?' {
                    ".".to_owned()
                } else {
                    regex_lite::escape(&c.to_string())
                }
            };
            text.chars().map(quote_one).collect()
        };
        self.rest
            .iter()
            .enumerate()
            .fold(quote(&self.head), |source, (number, (gap, text))| {
                format!(
                    "{source}(?P<{}>{}){}",
                    group_name(number),
                    gap.regex.as_deref().unwrap_or(".*"),
                    quote(text)
                )
            })
    }
}

/// Folds the letters whose case the library cannot ignore by itself: those outside ASCII.
fn fold_regex(source: &str) -> String {
    let spell = |c: char| {
        if c.is_ascii() {
            c.to_string()
        } else {
            regex_lite::escape(&fold(c).to_string())
        }
    };
    source.chars().map(spell).collect()
}

fn group_name(number: usize) -> String {
    format!("_gap{number}")
}

fn restore_slashes(text: &str) -> String {
    text.replace(ENCODED_SLASH, "/")
}

fn strip_end<'a>(name: &'a str, text: &str, comparison: Comparison) -> Option<&'a str> {
    let mut characters = name.chars();
    consume(
        text.chars().rev(),
        &mut characters.by_ref().rev(),
        comparison,
    )?;
    Some(characters.as_str())
}

/// Takes from `found` one fitting character for each of `expected`.
fn consume(
    expected: impl Iterator<Item = char>,
    found: &mut impl Iterator<Item = char>,
    comparison: Comparison,
) -> Option<()> {
    for expected in expected {
        count_step();
        found.next().filter(|&found| match expected {
            '?' => !GAP.contains(found),
            _ => {
                found == expected
                    || comparison == Comparison::Loose
                        && found != '?'
                        && fold(found) == fold(expected)
            }
        })?;
    }
    Some(())
}
