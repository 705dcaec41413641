//! One segment of an Ant pattern: literal text around the gaps that `*`, `{name}` and
//! `{name:regex}` leave.

use regex_lite::Regex;

use super::{
    comparison::{Comparison, fold},
    error::SyntaxError,
    regex,
    steps::count_step,
    variants::ENCODED_SLASH,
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
        if self.rest.is_empty() && !self.head.contains('?') {
            Some(&self.head)
        } else {
            None
        }
    }

    /// Whether this is a lone `*`.
    pub(super) fn is_star(&self) -> bool {
        let [(gap, tail)] = self.rest.as_slice() else {
            return false;
        };
        self.head.is_empty() && tail.is_empty() && gap.name.is_none() && gap.regex.is_none()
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
        let mut outline = self.head.clone();
        for (_, text) in &self.rest {
            outline.push_str(GAP);
            outline.push_str(text);
        }
        outline
    }

    pub(super) fn matches(&self, name: &str, comparison: Comparison) -> bool {
        count_step();
        if self.rest.is_empty() && self.head == name {
            return true;
        }
        let Some(compiled) = &self.compiled else {
            return self.fill(name, comparison, &mut |_, _| ());
        };
        let name = if name.contains(ENCODED_SLASH) {
            &restore_slashes(name)
        } else {
            name
        };
        if compiled.strict.is_match(name) {
            return true;
        }
        if comparison == Comparison::Strict {
            return false;
        }
        let folded: String = name.chars().map(fold).collect();
        compiled.loose.is_match(&folded)
    }

    /// Adds the variables of a name that matches strictly.
    pub(super) fn capture(&self, name: &str, variables: &mut Vec<(String, String)>) {
        let first = variables.len();
        if let Some(compiled) = &self.compiled {
            let name = restore_slashes(name);
            let Some(groups) = compiled.strict.captures(&name) else {
                return;
            };
            for (number, gap) in self.gaps().enumerate() {
                if let Some(variable) = &gap.name
                    && let Some(group) = groups.name(&group_name(number))
                {
                    variables.push((variable.clone(), group.as_str().to_owned()));
                }
            }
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
        let ours = self.regex_source();
        let theirs = other.regex_source();
        match comparison {
            Comparison::Strict => ours == theirs,
            Comparison::Loose => ours.eq_ignore_ascii_case(&theirs),
        }
    }

    /// Whether `name` fits the segment. Reports what fills each gap, last gap first.
    ///
    /// Each text between two gaps takes its rightmost place. That is never a worse choice for the
    /// texts before it, so nothing is tried twice, and it gives the earlier gaps the most, as
    /// Spring's greedy groups do.
    fn fill(&self, name: &str, comparison: Comparison, report: &mut dyn FnMut(&Gap, &str)) -> bool {
        let mut characters = name.chars();
        if !consume(self.head.chars(), &mut characters, comparison) {
            return false;
        }
        let Some(((last_gap, tail), earlier)) = self.rest.split_last() else {
            return characters.as_str().is_empty();
        };
        let Some(mut unplaced) = strip_end(characters.as_str(), tail, comparison) else {
            return false;
        };
        let mut open_gap = last_gap;
        for (gap, text) in earlier.iter().rev() {
            let Some((before, after)) = split_at_last(unplaced, text, comparison) else {
                return false;
            };
            report(open_gap, after);
            open_gap = gap;
            unplaced = before;
        }
        report(open_gap, unplaced);
        true
    }

    fn regex_source(&self) -> String {
        let mut source = quote(&self.head);
        for (number, (gap, text)) in self.rest.iter().enumerate() {
            let regex = gap.regex.as_deref().unwrap_or(".*");
            source += &format!("(?P<{}>{regex}){}", group_name(number), quote(text));
        }
        source
    }
}

/// Text between gaps, as a regular expression.
fn quote(text: &str) -> String {
    let mut quoted = String::new();
    for character in text.chars() {
        if character == '?' {
            quoted.push('.');
        } else {
            quoted += &regex_lite::escape(&character.to_string());
        }
    }
    quoted
}

/// Folds the letters whose case the library cannot ignore by itself: those outside ASCII.
fn fold_regex(source: &str) -> String {
    let mut folded = String::new();
    for character in source.chars() {
        if character.is_ascii() {
            folded.push(character);
        } else {
            folded += &regex_lite::escape(&fold(character).to_string());
        }
    }
    folded
}

fn group_name(number: usize) -> String {
    format!("_gap{number}")
}

fn restore_slashes(text: &str) -> String {
    text.replace(ENCODED_SLASH, "/")
}

/// What lies before and after the rightmost place of `text` in `name`.
fn split_at_last<'a>(
    name: &'a str,
    text: &str,
    comparison: Comparison,
) -> Option<(&'a str, &'a str)> {
    for end in (0..=name.len()).rev() {
        if let Some((start, after)) = name.split_at_checked(end)
            && let Some(before) = strip_end(start, text, comparison)
        {
            return Some((before, after));
        }
    }
    None
}

fn strip_end<'a>(name: &'a str, text: &str, comparison: Comparison) -> Option<&'a str> {
    let mut characters = name.chars();
    let mut from_end = characters.by_ref().rev();
    if consume(text.chars().rev(), &mut from_end, comparison) {
        Some(characters.as_str())
    } else {
        None
    }
}

/// Takes one character from `found` for each of `expected`, and says whether all of them fit.
fn consume(
    expected: impl Iterator<Item = char>,
    found: &mut impl Iterator<Item = char>,
    comparison: Comparison,
) -> bool {
    for expected in expected {
        count_step();
        match found.next() {
            Some(found) if fits(expected, found, comparison) => {}
            _ => return false,
        }
    }
    true
}

fn fits(expected: char, found: char, comparison: Comparison) -> bool {
    if expected == '?' {
        return !GAP.contains(found);
    }
    if found == expected {
        return true;
    }
    comparison == Comparison::Loose && found != '?' && fold(found) == fold(expected)
}
