//! Paths that are refused by default because origins read them in different ways: with `;`, `//`, a
//! backslash, a second layer of percent-encoding or bytes that are not UTF-8. A route can take them
//! if all of those ways lead to it.

use percent_encoding::percent_decode_str;

use super::{
    path::{CanonicalPath, MAX_PATH_BYTES, PathError, check_name, find_escape, forbidden},
    variants::{self, ENCODED_SLASH},
};

/// More than a real path has, and few enough to match quickly.
const MOST_INTERPRETATIONS: usize = 48;

type Habit = fn(&str) -> Result<String, PathError>;

/// What some origins do to a decoded path. A chain of servers may do any of them, in any order.
const HABITS: [Habit; 9] = [
    decode_again,
    |path| Ok(path.replace('\\', "/")),
    |path| Ok(path.replace(ENCODED_SLASH, "/")),
    |path| Ok(path.replace(char::REPLACEMENT_CHARACTER, "")),
    |path| Ok(map_segments(path, before_parameters)),
    |path| Ok(before_parameters(path).to_owned()),
    |path| Ok(map_segments(path, without_session)),
    |path| Ok(merge_slashes(path)),
    // Patterns pass over an empty segment, but an origin may count it.
    |path| Ok(path.replace("//", "/\u{fffc}/")),
];

/// Every way of reading a path, starting with the literal one. None has a dot segment or a control
/// character.
pub fn interpretations(raw: &str) -> Result<Vec<CanonicalPath<'_>>, PathError> {
    if raw.len() > MAX_PATH_BYTES {
        return Err(PathError::TooLong);
    }
    if !raw.starts_with('/') {
        return Err(PathError::NotAbsolute);
    }
    if raw.contains([' ', '?', '#']) {
        return Err(PathError::Unescaped);
    }
    if raw.contains(ENCODED_SLASH) {
        return Err(PathError::ControlCharacter);
    }
    let bytes = decode(raw)?;
    let mut paths = vec![String::from_utf8_lossy(&bytes).into_owned()];
    if str::from_utf8(&bytes).is_err() {
        // As Latin-1.
        paths.push(bytes.iter().copied().map(char::from).collect());
    }
    let mut next = 0;
    while let Some(path) = paths.get(next).cloned() {
        check(&path)?;
        for habit in HABITS {
            let changed = habit(&path)?;
            if !paths.contains(&changed) {
                paths.push(changed);
            }
        }
        if paths.len() > MOST_INTERPRETATIONS {
            return Err(PathError::TooAmbiguous);
        }
        next += 1;
    }
    Ok(paths
        .into_iter()
        .map(|path| CanonicalPath::interpreted(raw, path))
        .collect())
}

/// With `ENCODED_SLASH` for `%2F`. A `%` that starts no escape stays as it is.
fn decode(text: &str) -> Result<Vec<u8>, PathError> {
    if text.contains("%00") {
        return Err(PathError::ControlCharacter);
    }
    let marked = text.replace("%2F", "%00").replace("%2f", "%00");
    let bytes: Vec<u8> = percent_decode_str(&marked).collect();
    // A careless decoder takes an overlong sequence for the ASCII character that it spells.
    let is_overlong = |pair: &[u8]| {
        matches!(
            pair,
            [0xc0 | 0xc1 | 0xf8.., _] | [0xe0, 0x80..0xa0] | [0xf0, 0x80..0x90]
        )
    };
    if bytes.windows(2).any(is_overlong) {
        return Err(PathError::BadUtf8);
    }
    Ok(bytes)
}

fn decode_again(path: &str) -> Result<String, PathError> {
    let decoded = String::from_utf8_lossy(&decode(path)?).into_owned();
    // Only IIS's `%u0041` is left, which can spell anything.
    if decoded == path && find_escape(path).is_some() {
        return Err(PathError::DoubleEncoding);
    }
    Ok(decoded)
}

fn check(path: &str) -> Result<(), PathError> {
    let is_control =
        |c: char| c != ENCODED_SLASH && forbidden(c) == Some(PathError::ControlCharacter);
    if path.contains(is_control) {
        return Err(PathError::ControlCharacter);
    }
    // What follows would be taken for a host.
    if path.starts_with("//") {
        return Err(PathError::EmptySegment);
    }
    for name in path.split(variants::may_separate) {
        if check_name(name) == Err(PathError::DotSegment) {
            return Err(PathError::DotSegment);
        }
    }
    Ok(())
}

fn before_parameters(text: &str) -> &str {
    text.split(';').next().unwrap_or(text)
}

fn without_session(name: &str) -> &str {
    match check_name(name) {
        Err(PathError::SessionSegment) => "",
        _ => name,
    }
}

fn map_segments(path: &str, change: fn(&str) -> &str) -> String {
    path.split('/').map(change).collect::<Vec<_>>().join("/")
}

fn merge_slashes(path: &str) -> String {
    let mut merged = String::with_capacity(path.len());
    for character in path.chars() {
        if character != '/' || !merged.ends_with('/') {
            merged.push(character);
        }
    }
    merged
}
