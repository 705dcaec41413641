//! A compiled expression, and the verdicts and explanations that it gives.

use std::cell::Cell;

use serde::Serialize;

use super::{
    facts::Facts,
    operand::Operand,
    operand_parser::Names,
    parser,
    tree::{Holding, Kind, Node},
};
use crate::policy::error::SyntaxError;

/// The longest expression.
pub const MAX_EXPRESSION_BYTES: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Allow,
    Deny {
        /// If not empty, the error is `insufficient_scope`. Each is a valid scope token, safe to
        /// put in a header.
        missing_scopes: Vec<String>,
    },
}

/// One part of an expression, and what it came to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Step {
    pub text: String,
    pub depth: usize,
    /// `None` if it needs a value that is missing.
    pub value: Option<bool>,
}

/// A compiled access expression.
#[derive(Clone, Debug)]
pub struct Expression {
    source: String,
    root: Node,
    uses_address: bool,
    reads_document: bool,
}

impl Expression {
    /// Compiles `source`, in which `#name` may be any of `variables`.
    pub fn compile(source: &str, variables: &[&str]) -> Result<Self, SyntaxError> {
        Self::compile_over(source, variables, None)
    }

    /// The same for a rule that has a JSON document, under the name `document`.
    pub fn compile_over(
        source: &str,
        variables: &[&str],
        document: Option<&str>,
    ) -> Result<Self, SyntaxError> {
        SyntaxError::check_length(source, "the expression", MAX_EXPRESSION_BYTES)?;
        let names = Names {
            variables,
            document,
            reads_document: Cell::new(false),
        };
        let root = parser::parse(source, &names)?;
        let mut uses_address = false;
        root.visit(0, &mut |node, _| {
            uses_address |= matches!(node.kind, Kind::Address(_))
        });
        Ok(Self {
            source: source.to_owned(),
            root,
            uses_address,
            reads_document: names.reads_document.get(),
        })
    }

    /// Allows only what is certainly true: an expression that turns on a missing value denies.
    pub fn evaluate(&self, facts: &Facts) -> Verdict {
        if self.root.value(facts) == Some(true) {
            return Verdict::Allow;
        }
        let mut missing_scopes = Vec::new();
        // An anonymous caller lacks a token, not a scope.
        if facts.caller.is_some() {
            self.root
                .collect_missing_scopes(facts, true, &mut missing_scopes);
        }
        Verdict::Deny { missing_scopes }
    }

    /// The whole expression, then each of its parts from left to right, those that `evaluate` would
    /// skip included.
    pub fn explain(&self, facts: &Facts) -> Vec<Step> {
        let mut steps = Vec::new();
        self.root.visit(0, &mut |node, depth| {
            let text = self
                .source
                .get(node.span.clone())
                .unwrap_or_default()
                .to_owned();
            steps.push(Step {
                text,
                depth,
                value: node.value(facts),
            });
        });
        steps
    }

    /// Quicker than `evaluate`, where no reason is needed.
    pub(crate) fn allows(&self, facts: &Facts) -> bool {
        self.root.value(facts) == Some(true)
    }

    /// Whether some document could make it allow, judged without one.
    pub(crate) fn could_allow(&self, facts: &Facts) -> bool {
        self.root.could_be(true, facts)
    }

    pub(crate) fn reads_document(&self) -> bool {
        self.reads_document
    }

    fn has_operand(&self, is_such: impl Fn(&Operand) -> bool) -> bool {
        let mut found = false;
        self.root.visit(0, &mut |node, _| {
            found |= node.operands().into_iter().any(&is_such);
        });
        found
    }

    pub(crate) fn reads_variable(&self, name: &str) -> bool {
        self.has_operand(|operand| matches!(operand, Operand::Variable(own) if own == name))
    }

    /// Whether it reads a top-level member of its document whose name `is_such`.
    pub(crate) fn reads_member(&self, is_such: impl Fn(&str) -> bool) -> bool {
        self.has_operand(|operand| match operand {
            Operand::Document(members) => members.first().is_some_and(|name| is_such(name)),
            _ => false,
        })
    }

    /// The scopes that it tests by name.
    pub(crate) fn scopes(&self) -> Vec<String> {
        let mut scopes = Vec::new();
        self.root.visit(0, &mut |node, _| {
            if let Kind::Holds(Holding::Scope, names) = &node.kind {
                for name in names {
                    if let Operand::Text(scope) = name {
                        scopes.push(scope.clone());
                    }
                }
            }
        });
        scopes
    }

    pub fn is_permit_all(&self) -> bool {
        matches!(self.root.kind, Kind::Constant(true))
    }

    /// Whether the client's address is needed.
    pub fn uses_address(&self) -> bool {
        self.uses_address
    }
}
