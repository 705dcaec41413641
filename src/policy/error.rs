//! A mistake in a pattern or an expression, with its place and its likely fix.

/// A mistake in text that an operator wrote.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// The byte in the source text at which to put the caret. Always on a character boundary.
    pub offset: usize,
    pub message: String,
}

impl SyntaxError {
    pub(super) fn new(offset: usize, message: impl Into<String>) -> Self {
        Self {
            offset,
            message: message.into(),
        }
    }

    pub(super) fn check_length(source: &str, what: &str, limit: usize) -> Result<(), Self> {
        if source.len() > limit {
            let length = source.len();
            let message = format!("{what} is {length} bytes long, and the limit is {limit}");
            return Err(Self::new(0, message));
        }
        Ok(())
    }

    /// Reports an unknown name, and suggests the nearest known one or else gives `advice`.
    pub(super) fn unknown<'a>(
        offset: usize,
        what: &str,
        name: &str,
        known: impl Iterator<Item = &'a str>,
        advice: &str,
    ) -> Self {
        let lower = name.to_ascii_lowercase();
        let distance = |known: &str| strsim::osa_distance(&lower, &known.to_ascii_lowercase());
        let tolerance = (name.len() / 3).clamp(1, 4);
        let nearest = known.min_by_key(|known| distance(known));
        match nearest {
            Some(nearest) if distance(nearest) <= tolerance => Self::new(
                offset,
                format!("unknown {what} `{name}`; did you mean `{nearest}`?"),
            ),
            _ => Self::new(offset, format!("unknown {what} `{name}`; {advice}")),
        }
    }
}
