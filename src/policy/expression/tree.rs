//! The compiled form of an expression.

use std::{cmp::Ordering, ops::Range};

use ipnet::IpNet;
use regex_lite::Regex;

use super::{facts::Caller, operand::Operand};

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// Where it stands in the source.
    pub span: Range<usize>,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    Constant(bool),
    /// A chain of `and` is one node, as is one of `or`, so that a long chain adds no depth.
    And(Vec<Node>),
    Or(Vec<Node>),
    Not(Box<Node>),
    /// A question about the kind of caller, who may be anonymous.
    State(fn(Option<&Caller>) -> bool),
    /// Whether the caller holds any of these.
    Holds(Holding, Vec<Operand>),
    Permission(Operand, Operand),
    /// Each regular expression comes with its source.
    ScopeMatching(Vec<(String, Regex)>),
    Address(IpNet),
    Compare(Operand, Relation, Operand),
    Matches(Operand, Regex),
    /// Whether a claim that is a list has this element.
    Contains(Operand, Operand),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Holding {
    Role,
    Authority,
    Scope,
    ClientAuthority,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Relation {
    pub(super) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    pub(super) fn holds(self, ordering: Ordering) -> bool {
        match self {
            Self::Equal => ordering.is_eq(),
            Self::NotEqual => ordering.is_ne(),
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }
}

impl Node {
    /// The single values that this node's own test reads.
    pub(super) fn operands(&self) -> Vec<&Operand> {
        match &self.kind {
            Kind::Holds(_, names) => names.iter().flat_map(Operand::parts).collect(),
            Kind::Permission(left, right)
            | Kind::Compare(left, _, right)
            | Kind::Contains(left, right) => [left.parts(), right.parts()].concat(),
            Kind::Matches(operand, _) => operand.parts(),
            _ => Vec::new(),
        }
    }

    /// Visits this node and then all below it, each with its depth.
    pub(super) fn visit(&self, depth: usize, visit: &mut dyn FnMut(&Self, usize)) {
        visit(self, depth);
        match &self.kind {
            Kind::And(parts) | Kind::Or(parts) => {
                for part in parts {
                    part.visit(depth + 1, visit);
                }
            }
            Kind::Not(inner) => inner.visit(depth + 1, visit),
            _ => {}
        }
    }
}
