//! Turns the bytes of an input file into UTF-8 text with line numbers.

mod encoding;
mod source;

pub use encoding::{decode_document, detect};
pub use source::Source;
