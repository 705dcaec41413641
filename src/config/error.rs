//! A mistake in the configuration, shown with its line, a caret and the likely fix.

use std::fmt;

/// A message and the byte of the file that it is about.
pub struct Mistake {
    offset: usize,
    message: String,
}

impl Mistake {
    pub fn at(offset: usize, message: impl Into<String>) -> Self {
        Self { offset, message: message.into() }
    }
}

impl From<toml::de::Error> for Mistake {
    fn from(error: toml::de::Error) -> Self {
        let message = error.message().trim();
        // serde writes: unknown field `pth`, expected one of `path`, `methods`
        let mut quoted = message.split('`').skip(1).step_by(2);
        let message = match quoted.next() {
            Some(name) if message.starts_with("unknown field") => unknown("key", name, quoted),
            Some(name) if message.starts_with("unknown variant") => unknown("value", name, quoted),
            Some(name) if message.starts_with("missing field") => format!("the key `{name}` is missing here"),
            _ => message.replace("expected a sequence", "expected a list in [brackets]"),
        };
        Self::at(error.span().map_or(0, |span| span.start), message)
    }
}

/// Says that a name is unknown, and offers the nearest known one or else all of them.
pub fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.collect();
    let distance = |candidate: &&&str| strsim::osa_distance(&name.to_lowercase(), &candidate.to_lowercase());
    match known.iter().min_by_key(distance) {
        Some(nearest) if distance(&nearest) <= 1 + name.len() / 4 => {
            format!("unknown {what} `{name}`. Did you mean `{nearest}`?")
        }
        Some(_) => format!("unknown {what} `{name}`. Use one of: {}", known.join(", ")),
        None => format!("unknown {what} `{name}`. None is defined"),
    }
}

#[derive(Debug)]
pub struct ConfigError {
    pub line: usize,
    pub column: usize,
    pub message: String,
    source: String,
}

pub fn line_of(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

impl ConfigError {
    pub(super) fn new(text: &str, Mistake { offset, message }: Mistake) -> Self {
        let line = line_of(text, offset);
        let before = text.get(..text.floor_char_boundary(offset)).and_then(|text| text.rsplit('\n').next());
        let source = text.lines().nth(line - 1).unwrap_or_default().replace(char::is_control, " ");
        Self { line, column: before.unwrap_or_default().chars().count() + 1, message, source }
    }

    /// Without the quoted line, which is not for strangers.
    pub fn summary(&self) -> String {
        format!("edgewarden.toml, line {}: {}", self.line, self.message)
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A very long line is shown around the mistake.
        let skipped = self.column.saturating_sub(160);
        let shown: String = self.source.chars().skip(skipped).take(240).collect();
        write!(f, "{}\n  {shown}\n  {}^", self.summary(), " ".repeat(self.column - 1 - skipped))
    }
}

impl std::error::Error for ConfigError {}
