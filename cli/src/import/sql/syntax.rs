//! Expressions and queries, as the parsers leave them.

use super::tokens::TableName;
use crate::import::value::Value;

#[derive(Clone, Debug)]
pub enum Expression {
    Value(Value),
    /// The keyword DEFAULT.
    Default,
    /// `or_text`: in double quotes, so a string if there is no such column.
    Column {
        table: Option<String>,
        name: String,
        or_text: bool,
    },
    Variable(String),
    /// A function or an operator, by its lower-case name.
    Call(String, Vec<Expression>),
    Query(Box<Query>),
}

/// SELECTs joined by UNION.
pub type Query = Vec<Select>;

#[derive(Clone, Debug, Default)]
pub struct Select {
    /// Values with their aliases. Empty for `*`.
    pub items: Vec<(Expression, Option<String>)>,
    pub from: Vec<Relation>,
    /// Conditions that must all hold.
    pub filter: Vec<Expression>,
    pub limit: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Relation {
    pub rows: Rows,
    pub alias: String,
}

#[derive(Clone, Debug)]
pub enum Rows {
    Table(TableName),
    /// A query in brackets, and the names given to its columns.
    Derived(Query, Vec<String>),
}
