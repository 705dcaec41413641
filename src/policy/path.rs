//! Accepts a request's path, or refuses it when origins would disagree about it whatever the rules
//! are.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use super::variants::{self, ENCODED_SLASH};

/// The longest path, as sent.
pub const MAX_PATH_BYTES: usize = 8192;

/// Why a path is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", self.reason())]
pub enum PathError {
    TooLong,
    NotAbsolute,
    Unescaped,
    BadEscape,
    BadUtf8,
    DoubleEncoding,
    ControlCharacter,
    Backslash,
    PathParameter,
    EmptySegment,
    DotSegment,
    SessionSegment,
    TooAmbiguous,
}

impl PathError {
    pub fn reason(self) -> &'static str {
        match self {
            Self::TooLong => "the path is longer than 8192 bytes",
            Self::NotAbsolute => "the path does not start with a slash",
            Self::Unescaped => "the path has a space, ? or # that is not percent-encoded",
            Self::BadEscape => "the path has a % that two hex digits do not follow",
            Self::BadUtf8 => "the path is not valid UTF-8",
            Self::DoubleEncoding => "the path is percent-encoded twice",
            Self::ControlCharacter => "the path has a control character",
            Self::Backslash => "the path has a backslash",
            Self::PathParameter => "the path has a semicolon",
            Self::EmptySegment => "the path has two slashes in a row",
            Self::DotSegment => "the path has a dot segment",
            Self::SessionSegment => "the path has an ASP.NET session segment",
            Self::TooAmbiguous => "the path can be read in too many ways",
        }
    }
}

/// A path that is safe to match and to forward. Nothing is rewritten: the origin gets the bytes
/// that the client sent.
#[derive(Clone, Debug)]
pub struct CanonicalPath<'a> {
    raw: &'a str,
    /// Decoded once, with `ENCODED_SLASH` for `%2F` so that only real slashes separate segments.
    decoded: Cow<'a, str>,
    plain: bool,
}

impl<'a> CanonicalPath<'a> {
    /// Checks a path, given without its query. Allocates only if it has a percent-escape.
    pub fn parse(raw_path: &'a str) -> Result<Self, PathError> {
        if raw_path.len() > MAX_PATH_BYTES {
            return Err(PathError::TooLong);
        }
        if !raw_path.starts_with('/') {
            return Err(PathError::NotAbsolute);
        }
        if is_plain(raw_path) {
            return Ok(Self {
                raw: raw_path,
                decoded: Cow::Borrowed(raw_path),
                plain: true,
            });
        }
        if raw_path.contains([' ', '?', '#']) {
            return Err(PathError::Unescaped);
        }
        let decoded = decode(raw_path)?;
        if decoded.contains("//") {
            return Err(PathError::EmptySegment);
        }
        for name in decoded.split(variants::may_separate) {
            check_name(name)?;
        }
        Ok(Self {
            raw: raw_path,
            decoded,
            plain: false,
        })
    }

    /// One way of reading a path that `parse` refuses.
    pub(super) fn interpreted(raw: &'a str, decoded: String) -> Self {
        Self {
            raw,
            decoded: Cow::Owned(decoded),
            plain: false,
        }
    }

    /// The path as it was sent, which is the path to forward.
    pub fn raw(&self) -> &'a str {
        self.raw
    }

    /// The first segment, decoded. It ends at `%2F` too, so that a reserved prefix cannot hide
    /// behind one.
    pub fn first_segment(&self) -> &str {
        self.decoded
            .split(['/', ENCODED_SLASH])
            .nth(1)
            .unwrap_or_default()
    }

    pub(super) fn decoded(&self) -> &str {
        &self.decoded
    }

    /// True if origins can differ on nothing in this path but letter case and a trailing slash.
    pub(super) fn is_plain(&self) -> bool {
        self.plain
    }
}

/// Recognises most real paths in one pass: harmless characters, no empty segment, and none that
/// ends in a dot.
fn is_plain(raw: &str) -> bool {
    let mut previous = 0;
    for byte in raw.bytes() {
        let harmless = match byte {
            b'/' => !matches!(previous, b'/' | b'.'),
            b'-' | b'_' | b'.' | b'~' | b'@' | b':' | b'+' | b',' | b'=' => true,
            _ => byte.is_ascii_alphanumeric(),
        };
        if !harmless {
            return false;
        }
        previous = byte;
    }
    previous != b'.'
}

fn decode(raw: &str) -> Result<Cow<'_, str>, PathError> {
    for after in raw.split('%').skip(1) {
        if !starts_with_hex(after, 2) {
            return Err(PathError::BadEscape);
        }
    }
    let decoded = percent_decode_str(raw)
        .decode_utf8()
        .map_err(|_| PathError::BadUtf8)?;
    if find_escape(&decoded).is_some() {
        return Err(PathError::DoubleEncoding);
    }
    if let Some(error) = decoded.chars().find_map(forbidden) {
        return Err(error);
    }
    if decoded.matches('/').count() == raw.matches('/').count() {
        return Ok(decoded);
    }
    let marked = raw.replace("%2F", "%00").replace("%2f", "%00");
    Ok(Cow::Owned(
        percent_decode_str(&marked).decode_utf8_lossy().into_owned(),
    ))
}

/// Finds a `%41` or an IIS-style `%u0041`.
pub(super) fn find_escape(text: &str) -> Option<usize> {
    text.match_indices('%').map(|(at, _)| at).find(|at| {
        let after = text.get(at + 1..).unwrap_or_default();
        starts_with_hex(after, 2)
            || after
                .strip_prefix(['u', 'U'])
                .is_some_and(|digits| starts_with_hex(digits, 4))
    })
}

fn starts_with_hex(text: &str, digits: usize) -> bool {
    text.as_bytes()
        .get(..digits)
        .is_some_and(|start| start.iter().all(u8::is_ascii_hexdigit))
}

/// The characters that no path may hold, raw or encoded.
pub(super) fn forbidden(character: char) -> Option<PathError> {
    match character {
        // IIS takes it for a slash.
        '\\' => Some(PathError::Backslash),
        // Tomcat drops the rest of the segment. A proxy in front of it may decode `%3B` first.
        ';' => Some(PathError::PathParameter),
        // Java's regular expressions take these two for line ends.
        '\u{2028}' | '\u{2029}' => Some(PathError::ControlCharacter),
        _ if character.is_control() => Some(PathError::ControlCharacter),
        _ => None,
    }
}

/// Refuses a name that some origin would resolve or drop instead of looking it up.
pub(super) fn check_name(name: &str) -> Result<(), PathError> {
    let before_query = variants::without_query(name);
    let is_dots = |name| {
        variants::without_stream(name).contains(variants::is_dot) && variants::trim(name).is_empty()
    };
    if is_dots(name) || is_dots(before_query) {
        return Err(PathError::DotSegment);
    }
    // ASP.NET removes a cookieless session, `/(S(id))/`, from anywhere in a path.
    if matches!(name.as_bytes(), [b'(', kind, b'(', .., b')', b')'] if kind.is_ascii_alphabetic()) {
        return Err(PathError::SessionSegment);
    }
    Ok(())
}
