//! One value of a document, with all that it holds.

use std::ops::Range;

pub struct Node {
    /// Its bytes in a TOML document. Empty for JSON.
    pub(super) span: Range<usize>,
    pub(super) shape: Shape,
}

pub(super) enum Shape {
    Null,
    Bool(bool),
    Unsigned(u64),
    Negative(i64),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    /// In the document's order. Every key is text.
    Table(Vec<(Node, Node)>),
}
