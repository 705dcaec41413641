//! A mistake in the configuration, shown with its line, a caret and the likely fix.

use std::fmt;

use crate::tree::Mistake;

#[derive(Debug)]
pub struct ConfigError {
    pub line: usize,
    pub column: usize,
    pub message: String,
    source: String,
}

fn line_of(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|byte| *byte == b'\n')
        .count()
        + 1
}

impl ConfigError {
    pub(super) fn new(text: &str, mistake: Mistake) -> Self {
        let offset = mistake.offset();
        let message = mistake.message().to_owned();
        let line = line_of(text, offset);
        let before = text
            .get(..text.floor_char_boundary(offset))
            .and_then(|text| text.rsplit('\n').next());
        let source = text
            .lines()
            .nth(line - 1)
            .unwrap_or_default()
            .replace(char::is_control, " ");
        // Text that was pasted from a web page brings characters which look right and are not.
        let lookalike = source
            .chars()
            .find(|c| (c.is_whitespace() && !c.is_ascii()) || "“”‘’\u{200b}".contains(*c));
        let message = match lookalike {
            Some(c) => format!(
                "{message} (the line has the character U+{:04X}; retype it)",
                u32::from(c)
            ),
            None => message,
        };
        Self {
            line,
            column: before.unwrap_or_default().chars().count() + 1,
            message,
            source,
        }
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
        write!(
            f,
            "{}\n  {shown}\n  {}^",
            self.summary(),
            " ".repeat(self.column - 1 - skipped)
        )
    }
}

impl std::error::Error for ConfigError {}
