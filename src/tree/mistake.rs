//! Why a document cannot be read, with the place and the likely fix.

use std::fmt;

use serde::de;

#[derive(Debug)]
pub struct Mistake(Box<Detail>);

#[derive(Debug)]
struct Detail {
    message: String,
    offset: Option<usize>,
    member: Option<String>,
}

impl Mistake {
    pub fn at(offset: usize, message: impl Into<String>) -> Self {
        Self::new(message.into()).placed(offset)
    }

    #[inline(never)]
    pub(super) fn new(message: String) -> Self {
        Self(Box::new(Detail {
            message,
            offset: None,
            member: None,
        }))
    }

    /// The innermost place wins.
    pub(super) fn placed(mut self, offset: usize) -> Self {
        self.0.offset.get_or_insert(offset);
        self
    }

    pub(super) fn within(mut self, member: &str) -> Self {
        self.0.member.get_or_insert_with(|| member.to_owned());
        self
    }

    pub fn offset(&self) -> usize {
        self.0.offset.unwrap_or(0)
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(member) = &self.0.member {
            write!(f, "{member}: ")?;
        }
        f.write_str(self.message())
    }
}

impl std::error::Error for Mistake {}

impl de::Error for Mistake {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(unknown("key", name, known))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::new(unknown("value", name, known))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::new(format!("the key `{name}` is missing here"))
    }
}

/// Says that a name is unknown, and offers the nearest known one or else all of them.
pub fn unknown(what: &str, name: &str, known: &[&str]) -> String {
    let name: String = name.chars().take(100).collect();
    let lower = name.to_ascii_lowercase();
    let distance = |known: &str| strsim::osa_distance(&lower, &known.to_ascii_lowercase());
    match known.iter().min_by_key(|known| distance(known)) {
        Some(nearest) if distance(nearest) <= 1 + name.len() / 4 => {
            format!("unknown {what} `{name}`. Did you mean `{nearest}`?")
        }
        Some(_) => format!("unknown {what} `{name}`. Use one of: {}", known.join(", ")),
        None => format!("unknown {what} `{name}`. None is defined"),
    }
}
