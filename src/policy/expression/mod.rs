//! Access expressions: the part of Spring's expression language that guards URLs, compiled once and
//! then evaluated.

mod evaluate;
mod functions;
mod lexer;
mod operand;
mod parser;
mod tree;

use std::net::IpAddr;

use serde::Serialize;

use super::SyntaxError;
use tree::{Kind, Node};

/// The longest expression.
pub const MAX_EXPRESSION_BYTES: usize = 4096;
/// How deep brackets and `not` may nest.
pub const MAX_EXPRESSION_DEPTH: usize = 32;

/// What is known about a request.
#[derive(Clone, Copy, Default)]
pub struct Facts<'a> {
    /// `None` for an anonymous request.
    pub caller: Option<Caller<'a>>,
    pub address: Option<IpAddr>,
    pub variables: &'a [(String, String)],
}

/// Who is calling.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    /// `authentication.name`. `None` for a client's own token, so that a client never passes for a
    /// user of its name.
    pub name: Option<&'a str>,
    pub subject: &'a str,
    /// `None` for a cookie or Basic credentials, which are not OAuth.
    pub client_id: Option<&'a str>,
    pub is_user: bool,
    pub remembered: bool,
    pub scopes: &'a [String],
    pub authorities: &'a [String],
    /// Looks up a top-level claim.
    pub claim: &'a dyn Fn(&str) -> Option<serde_json::Value>,
}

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
}

impl Expression {
    /// Compiles `source`, in which `#name` may be any of `variables`.
    pub fn compile(source: &str, variables: &[&str]) -> Result<Self, SyntaxError> {
        SyntaxError::check_length(source, "the expression", MAX_EXPRESSION_BYTES)?;
        let (root, mut uses_address) = (parser::parse(source, variables)?, false);
        root.visit(0, &mut |node, _| {
            uses_address |= matches!(node.kind, Kind::Address(_))
        });
        Ok(Self {
            source: source.to_owned(),
            root,
            uses_address,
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

    pub fn is_permit_all(&self) -> bool {
        matches!(self.root.kind, Kind::Constant(true))
    }

    /// Whether the client's address is needed.
    pub fn uses_address(&self) -> bool {
        self.uses_address
    }
}
