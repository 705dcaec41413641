//! The variants of an accepted path: what origins may rewrite it to before they look it up.
//!
//! Each combination of their habits gives another `Variant` to match. Letter case and a trailing
//! slash give none, because `Comparison::Loose` ignores them in place.

use super::split::segments;

/// Stands for `%2F` in a decoded path. No accepted path holds a real NUL.
pub(super) const ENCODED_SLASH: char = '\0';

/// A decoded path, as some origin would see it.
pub(super) struct Variant {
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
        reason: "an origin that drops trailing dots, spaces or ::$DATA would read this path \
                 under another rule",
        respells: false,
    },
];

/// Every distinct variant of `decoded` but itself: at most 15. Segments for which `keep` holds are
/// left as they are.
pub(super) fn of(decoded: &str, keep: impl Fn(&str) -> bool) -> Vec<Variant> {
    let mut variants: Vec<Variant> = Vec::new();
    if !segments(decoded).any(|name| name.contains(may_be_rewritten) || trim(name) != name) {
        return variants;
    }
    for habit in &HABITS {
        let mut further = Vec::new();
        if let Some(path) = habit.apply(decoded, &keep) {
            further.push(Variant {
                path,
                reason: habit.reason,
                respelled: habit.respells,
            });
        }
        for earlier in &variants {
            if let Some(path) = habit.apply(&earlier.path, &keep) {
                further.push(Variant {
                    path,
                    reason: earlier.reason,
                    respelled: earlier.respelled && habit.respells,
                });
            }
        }
        variants.append(&mut further);
    }
    variants
}

impl Habit {
    /// `None` if it leaves the path as it is.
    fn apply(&self, path: &str, keep: impl Fn(&str) -> bool) -> Option<String> {
        let rewritten = rewrite(path, |name| {
            if keep(name) {
                name.to_owned()
            } else {
                (self.rewrite)(name)
            }
        });
        if rewritten == path {
            None
        } else {
            Some(rewritten)
        }
    }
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
    match name.split_once(':') {
        Some((file, _)) if name.contains(":$") => file,
        _ => name,
    }
}

pub(super) fn without_query(name: &str) -> &str {
    name.split(['?', '#']).next().unwrap_or(name)
}
