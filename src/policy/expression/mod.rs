//! Access expressions: the part of Spring's expression language that guards URLs, compiled once and
//! then evaluated.

mod arithmetic;
mod compiled;
mod evaluate;
mod facts;
mod functions;
mod lexer;
mod operand;
mod operand_parser;
mod parser;
mod tree;

pub use compiled::{Expression, MAX_EXPRESSION_BYTES, Step, Verdict};
pub use facts::{Caller, Facts};
pub use operand_parser::MAX_EXPRESSION_DEPTH;
