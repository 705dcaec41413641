//! Which route a request falls under, and whether that route's access expression lets the caller
//! in.

mod comparison;
mod error;
mod expression;
pub(crate) mod glob;
mod host;
mod index;
mod lenient;
mod path;
mod pattern;
mod regex;
mod segment;
mod selector;
mod split;
mod steps;
mod table;
#[cfg(test)]
#[cfg(not(target_arch = "wasm32"))]
mod tests;
mod variants;

pub use error::SyntaxError;
pub use expression::{
    Caller, Expression, Facts, MAX_EXPRESSION_BYTES, MAX_EXPRESSION_DEPTH, Step, Verdict,
};
pub use host::{HostPattern, MAX_HOST_BYTES};
pub use lenient::interpretations;
pub use path::{CanonicalPath, MAX_PATH_BYTES, PathError};
pub use pattern::{MAX_PATTERN_BYTES, Pattern};
pub use regex::MAX_COMPILED_REGEX_BYTES;
pub use selector::Selector;
pub use table::{Match, Miss, RouteTable};
