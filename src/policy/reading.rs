//! The looser ways in which origins read a path that we accept.
//!
//! Letter case and a trailing slash are compared loosely in place, on the pattern's side too. The
//! other habits change the path's text, and each combination of them gives another `Reading` to
//! match.

/// Stands for `%2F` in a decoded path. No accepted path holds a real NUL.
pub(super) const ENCODED_SLASH: char = '\0';

/// How a pattern is compared with a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Strict,
    /// Ignores letter case and a trailing slash, as Express and IIS do.
    Loose,
}

/// A decoded path, as some origin would see it.
pub(super) struct Reading {
    pub path: String,
    pub reason: &'static str,
    /// True if it only spells the same characters another way, so that a rule for the original is a
    /// rule for it too.
    pub respelled: bool,
}

/// One thing that some origins do to each segment.
struct Habit {
    rewrite: fn(&str) -> String,
    reason: &'static str,
    respells: bool,
}

/// Ends a rewritten segment after which the rest of the path is lost.
const CUT: char = '\u{3}';

/// In the order in which a chain of servers would apply them.
const HABITS: [Habit; 4] = [
    Habit {
        rewrite: |name| name.replace(ENCODED_SLASH, "/"),
        reason: "an origin that takes %2F for a slash would read this path under another rule",
        respells: false,
    },
    Habit {
        // nginx does this when it passes a decoded `$uri` on.
        rewrite: |name| name.replace(['?', '#'], CUT.encode_utf8(&mut [0; 4])),
        reason: "an origin that ends the path at %3F or %23 would read it under another rule",
        respells: false,
    },
    Habit {
        rewrite: expand,
        reason: "an origin that folds Unicode onto ASCII would read this path under another rule",
        respells: true,
    },
    Habit {
        rewrite: |names| names.split('/').map(trim).collect::<Vec<_>>().join("/"),
        reason: "an origin that drops trailing dots, spaces or ::$DATA would read this path under another rule",
        respells: false,
    },
];

/// Every distinct reading of `decoded` but itself: at most 15. Segments for which `keep` holds are
/// left as they are.
pub(super) fn others(decoded: &str, keep: impl Fn(&str) -> bool) -> Vec<Reading> {
    let mut readings: Vec<Reading> = Vec::new();
    if !segments(decoded).any(|name| name.contains(may_be_rewritten) || trim(name) != name) {
        return readings;
    }
    for habit in &HABITS {
        let so_far = readings
            .iter()
            .map(|reading| (reading.path.as_str(), reading.reason, reading.respelled));
        let mut further = Vec::new();
        for (source, reason, respelled) in
            std::iter::once((decoded, habit.reason, true)).chain(so_far)
        {
            let path = rewrite(source, |name| {
                if keep(name) {
                    name.to_owned()
                } else {
                    (habit.rewrite)(name)
                }
            });
            if path != source {
                further.push(Reading {
                    path,
                    reason,
                    respelled: respelled && habit.respells,
                });
            }
        }
        readings.append(&mut further);
    }
    readings
}

/// Rewrites each segment, then merges slashes as origins do.
fn rewrite(path: &str, rewrite_name: impl Fn(&str) -> String) -> String {
    let joined = path
        .split('/')
        .map(rewrite_name)
        .collect::<Vec<_>>()
        .join("/");
    let mut merged = String::with_capacity(joined.len());
    for character in joined.chars().take_while(|&character| character != CUT) {
        if character != '/' || !merged.ends_with('/') {
            merged.push(character);
        }
    }
    merged
}

/// The segments of a decoded path. A trailing slash adds none.
pub(super) fn segments(path: &str) -> Segments<'_> {
    let names = path.strip_prefix('/').unwrap_or(path);
    Segments((!names.is_empty()).then(|| names.strip_suffix('/').unwrap_or(names)))
}

/// `str::split`, less a searcher that pays off only in long texts. Every request's path is split
/// several times.
#[derive(Clone)]
pub(super) struct Segments<'a>(Option<&'a str>);

impl<'a> Iterator for Segments<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let rest = self.0.take()?;
        let Some(slash) = rest.bytes().position(|byte| byte == b'/') else {
            return Some(rest);
        };
        self.0 = rest.get(slash + 1..);
        rest.get(..slash)
    }
}

impl DoubleEndedIterator for Segments<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        let rest = self.0.take()?;
        let Some(slash) = rest.bytes().rposition(|byte| byte == b'/') else {
            return Some(rest);
        };
        self.0 = rest.get(..slash);
        rest.get(slash + 1..)
    }
}

/// Gives one character for all that an origin may take for the same letter, such as `k`, `K`, `K`
/// (kelvin) and `ｋ`.
pub(super) fn fold(character: char) -> char {
    match character {
        '\0'..='\x7f' => character.to_ascii_lowercase(),
        'İ' => 'i',
        '！'..='～' => char::from_u32(u32::from(character) - 0xFEE0)
            .map_or(character, |c| c.to_ascii_lowercase()),
        _ => {
            // Through upper case, since that is where `ı` and `ſ` meet `i` and `s`.
            let upper = only(character.to_uppercase()).unwrap_or(character);
            only(upper.to_lowercase()).unwrap_or(upper)
        }
    }
}

fn only(mut characters: impl Iterator<Item = char>) -> Option<char> {
    characters.next().filter(|_| characters.next().is_none())
}

/// The folds onto ASCII that `fold` cannot make, because they change the number of characters or of
/// segments.
fn expansion(character: char) -> Option<&'static str> {
    Some(match character {
        'ß' | 'ẞ' => "ss",
        'ﬀ' => "ff",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        'ﬃ' => "ffi",
        'ﬄ' => "ffl",
        'ﬅ' | 'ﬆ' => "st",
        '／' | '＼' => "/",
        _ => return None,
    })
}

fn expand(name: &str) -> String {
    let mut expanded = String::with_capacity(name.len());
    for character in name.chars() {
        expanded.push_str(expansion(character).unwrap_or(character.encode_utf8(&mut [0; 4])));
    }
    expanded
}

fn may_be_rewritten(character: char) -> bool {
    matches!(character, ENCODED_SLASH | '?' | '#') || expansion(character).is_some()
}

pub(super) fn may_separate(character: char) -> bool {
    matches!(character, '/' | ENCODED_SLASH) || expansion(character) == Some("/")
}

/// A dot, or a character that Unicode normalisation turns into one or two.
pub(super) fn is_dot(character: char) -> bool {
    matches!(character, '.' | '．' | '\u{2024}' | '\u{2025}' | '\u{FE52}')
}

/// Windows drops a name's trailing dots and spaces, and older Spring trims both of its ends.
pub(super) fn trim(name: &str) -> &str {
    let is_space = |character: char| character.is_whitespace() || character == '\u{FEFF}';
    without_stream(name)
        .trim_end_matches(|c| is_space(c) || is_dot(c))
        .trim_start_matches(is_space)
}

/// NTFS opens `name` for `name::$DATA` and for `name:$I30:$INDEX_ALLOCATION`.
pub(super) fn without_stream(name: &str) -> &str {
    name.split_once(':')
        .filter(|_| name.contains(":$"))
        .map_or(name, |(file, _)| file)
}

pub(super) fn without_query(name: &str) -> &str {
    name.split(['?', '#']).next().unwrap_or(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_are_those_of_split_terminator_from_either_end() {
        for length in 0..8 {
            for bits in 0..1 << length {
                let path: String = (0..length)
                    .map(|at| if bits >> at & 1 == 1 { '/' } else { 'é' })
                    .collect();
                let expected = path
                    .strip_prefix('/')
                    .unwrap_or(&path)
                    .split_terminator('/');
                assert!(
                    segments(&path).eq(expected.clone())
                        && segments(&path).rev().eq(expected.rev()),
                    "{path}"
                );
            }
        }
    }
}
