//! Which route a request falls under, and whether that route's access expression lets the caller
//! in.

mod error;
mod expression;
mod host;
mod index;
mod path;
mod pattern;
mod reading;
mod regex;
mod segment;
mod table;
#[cfg(test)]
#[cfg(not(target_arch = "wasm32"))]
mod tests;

pub use error::SyntaxError;
pub use expression::{
    Caller, Expression, Facts, MAX_EXPRESSION_BYTES, MAX_EXPRESSION_DEPTH, Step, Verdict,
};
pub use host::{HostPattern, MAX_HOST_BYTES};
pub use path::{CanonicalPath, MAX_PATH_BYTES, PathError};
pub use pattern::{MAX_PATTERN_BYTES, Pattern};
pub use regex::MAX_COMPILED_REGEX_BYTES;
pub use table::{Match, Miss, RouteTable, Selector};

/// Marks one unit of matching work, so that tests can bound it without a clock. Outside them it is
/// nothing.
#[inline(always)]
fn count_step() {
    #[cfg(all(test, not(target_arch = "wasm32")))]
    tests::STEPS.set(tests::STEPS.get() + 1);
}
