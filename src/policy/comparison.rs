//! Strict and loose comparison of a pattern with a path, and the letters that count as the same.

/// How a pattern is compared with a path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Comparison {
    Strict,
    /// Ignores letter case and a trailing slash, as Express and IIS do.
    Loose,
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
    match (characters.next(), characters.next()) {
        (Some(character), None) => Some(character),
        _ => None,
    }
}
