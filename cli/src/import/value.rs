//! One cell of a table, whichever format it came from.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

/// A JSON object whose members are not parsed yet.
pub type Object<'a> = BTreeMap<String, &'a RawValue>;

/// A longer value is no login name, hash or list, and is not kept.
pub const MAX_VALUE_BYTES: usize = 64 << 10;

/// Said of whatever depends on the value of a `Value::Serial`.
pub const NEEDS_NUMBERS: &str = "depends on ids that the files do not give; add the file that \
    declares their counter, or pass --number-rows if they are 1, 2, 3... in the order of the rows";

const NOW: &str = "is the time at which the script is run";

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// The row does not mention the column, and the column's default is not known.
    #[default]
    Absent,
    Null,
    /// Text, or a number or boolean as it was written.
    Text(Box<str>),
    /// What the database would have made up, such as `UUID()`. It equals only itself, so rows can
    /// be joined on it.
    Random(u32),
    /// An id from a counter that the files do not declare. Only its order is known, so a query may
    /// copy it into a link, but no written number is known to equal it.
    Serial(u32),
    /// A value that cannot be worked out, with the reason.
    Unknown(Box<str>),
}

impl Value {
    pub fn text(text: impl Into<Box<str>>) -> Self {
        let text = text.into();
        if text.len() > MAX_VALUE_BYTES {
            Self::unknown("is longer than 64 KiB")
        } else {
            Self::Text(text)
        }
    }

    pub fn from_utf8(bytes: &[u8]) -> Self {
        match String::from_utf8_lossy(bytes) {
            // Pictures and serialised objects would fill the memory for nothing.
            text if text.len() > 256 && text.contains('\0') => Self::unknown("is binary data"),
            text => Self::text(text),
        }
    }

    pub fn unknown(reason: impl Into<Box<str>>) -> Self {
        Self::Unknown(reason.into())
    }

    /// What `NOW()` gives: a time that is not known, but has passed.
    pub fn now() -> Self {
        Self::unknown(NOW)
    }

    pub fn is_now(&self) -> bool {
        matches!(self, Self::Unknown(reason) if &**reason == NOW)
    }

    pub fn boolean(truth: bool) -> Self {
        Self::text(if truth { "true" } else { "false" })
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Absent | Self::Null)
    }

    pub fn is_serial(&self) -> bool {
        matches!(self, Self::Serial(_))
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The text, or `None` for NULL. An error says why the value cannot be trusted.
    pub fn known(&self) -> Result<Option<&str>, &str> {
        match self {
            Self::Absent | Self::Null => Ok(None),
            Self::Text(text) if text.contains('\u{fffd}') => Err(
                "is not valid text; name the file's encoding with --encoding, such as gbk or windows-1252",
            ),
            Self::Text(text) => Ok(Some(text)),
            Self::Random(_) => Err("is made at random by the database"),
            Self::Serial(_) => Err(NEEDS_NUMBERS),
            Self::Unknown(reason) => Err(reason),
        }
    }

    pub fn integer(&self) -> Option<i64> {
        integer(self.as_str()?)
    }

    /// The same for values that some database would call equal. `None` for NULL and for unknown
    /// values.
    pub fn key(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(key(text).to_lowercase()),
            Self::Random(serial) | Self::Serial(serial) => Some(format!("\0made up {serial}")),
            _ => None,
        }
    }
}

/// Text with the spellings of one number or boolean made alike.
pub fn key(text: &str) -> &str {
    match text.trim_matches(' ') {
        "true" | "TRUE" | "t" | "\u{1}" => "1",
        "false" | "FALSE" | "f" | "\0" => "0",
        text => whole(text)
            .filter(|digits| digits.parse::<i64>().is_ok())
            .unwrap_or(text),
    }
}

/// A whole number, also as Oracle and spreadsheets write it: `3600.00`.
pub fn integer(text: &str) -> Option<i64> {
    let text = text.trim();
    whole(text).unwrap_or(text).parse().ok()
}

/// `3.000` is not taken for 3: some locales write three thousand so.
fn whole(text: &str) -> Option<&str> {
    let (digits, fraction) = text.split_once('.')?;
    (fraction.bytes().all(|byte| byte == b'0') && (fraction.len() != 3 || digits.len() > 3))
        .then_some(digits)
}

/// The ways in which databases, bit columns and spreadsheets write yes and no.
pub fn truth(text: &str) -> Option<bool> {
    match key(text).to_lowercase().as_str() {
        "1" | "true" | "t" | "y" | "yes" | "on" | "是" | "b'1'" | "\\x01" => Some(true),
        "0" | "false" | "f" | "n" | "no" | "off" | "否" | "b'0'" | "\\x00" => Some(false),
        _ => None,
    }
}

/// A number or a UUID, which names nothing without the table that it refers to.
pub fn is_id(text: &str) -> bool {
    integer(text).is_some()
        || (text.len() >= 16
            && text
                .bytes()
                .all(|byte| byte.is_ascii_hexdigit() || byte == b'-'))
}
