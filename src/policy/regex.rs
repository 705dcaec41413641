//! Operators' regular expressions: matched against the whole text, as Java's `matches` does, and in
//! linear time.

use regex_lite::{Regex, RegexBuilder};

use super::error::SyntaxError;

/// The largest compiled regular expression. Its size bounds the work done for each character.
pub const MAX_COMPILED_REGEX_BYTES: usize = 64 * 1024;

/// Compiles `source` to match whole texts. A mistake is reported at `offset`.
pub(super) fn whole(source: &str, ignore_case: bool, offset: usize) -> Result<Regex, SyntaxError> {
    // Alone first: `a)|(b` is balanced only inside our brackets, where it would escape the anchors.
    check(source, offset)?;
    build(&format!(r"\A(?:{source})\z"), ignore_case, offset)
}

pub(super) fn check(source: &str, offset: usize) -> Result<(), SyntaxError> {
    build(source, false, offset)?;
    Ok(())
}

fn build(source: &str, ignore_case: bool, offset: usize) -> Result<Regex, SyntaxError> {
    RegexBuilder::new(source)
        .case_insensitive(ignore_case)
        .size_limit(MAX_COMPILED_REGEX_BYTES)
        .build()
        .map_err(|error| {
            SyntaxError::new(
                offset,
                format!("this regular expression cannot be used: {error}"),
            )
        })
}
