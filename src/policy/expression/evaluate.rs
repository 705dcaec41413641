//! Evaluates an expression in three-valued logic.
//!
//! `None` is "unknown": the test needs a value that the request lacks. `not` keeps it unknown, and
//! `and` and `or` lose it only when another part settles the result. So a result is true only if it
//! would be true whatever the value was.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{
    facts::Facts,
    operand::{Operand, Value},
    tree::{Holding, Kind, Node, Relation},
};
use crate::limits;

const ROLE_PREFIX: &str = "ROLE_";
const ANONYMOUS_AUTHORITY: &str = "ROLE_ANONYMOUS";
/// RFC 6749 §3.3: the ASCII characters that a scope token cannot hold.
const NOT_IN_A_SCOPE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'\\');

impl Node {
    pub(super) fn value(&self, facts: &Facts) -> Option<bool> {
        match &self.kind {
            Kind::Constant(value) => Some(*value),
            Kind::And(parts) => settle(false, parts.iter().map(|part| part.value(facts))),
            Kind::Or(parts) => settle(true, parts.iter().map(|part| part.value(facts))),
            Kind::Not(inner) => inner.value(facts).map(|value| !value),
            Kind::State(question) => Some(question(facts.caller.as_ref())),
            Kind::Holds(holding, names) => {
                let is_held = |name: &Operand| Some(holds(facts, *holding, &name.text(facts)?));
                settle(true, names.iter().map(is_held))
            }
            Kind::Permission(target, action) => {
                let target = target.text(facts)?;
                let action = action.text(facts)?;
                Some(authorities(facts).any(|held| is_permission(held, &target, &action)))
            }
            Kind::ScopeMatching(patterns) => {
                let matches = |scope| patterns.iter().any(|(_, pattern)| pattern.is_match(scope));
                Some(scopes(facts).any(matches))
            }
            Kind::Address(range) => Some(range.contains(&facts.address?.to_canonical())),
            Kind::Compare(left, relation, right) => {
                compare(&left.value(facts)?, *relation, &right.value(facts)?)
            }
            Kind::Matches(operand, pattern) => Some(pattern.is_match(&operand.text(facts)?)),
            Kind::Contains(list, element) => {
                let element = element.value(facts)?;
                let mut found = Some(false);
                list.each_item(facts, |item| {
                    let is_equal = item.and_then(|item| compare(&item, Relation::Equal, &element));
                    found = settle(true, [found, is_equal].into_iter());
                })?;
                found
            }
        }
    }

    /// Whether some document could give it the value `wanted`. `facts` has none.
    pub(super) fn could_be(&self, wanted: bool, facts: &Facts) -> bool {
        if let Some(value) = self.value(facts) {
            return value == wanted;
        }
        let could = |part: &Node| part.could_be(wanted, facts);
        match (&self.kind, wanted) {
            (Kind::And(parts), true) | (Kind::Or(parts), false) => parts.iter().all(could),
            (Kind::And(parts) | Kind::Or(parts), _) => parts.iter().any(could),
            (Kind::Not(inner), _) => inner.could_be(!wanted, facts),
            (kind, _) => {
                let operands = self.operands();
                let one_is_enough = wanted && matches!(kind, Kind::Holds(..));
                operands.iter().any(|it| matches!(it, Operand::Document(_)))
                    && (one_is_enough || !operands.iter().any(|it| it.is_missing(facts)))
            }
        }
    }

    /// Adds the scopes of the failed scope tests that evaluation reaches, as Spring does. `wanted`
    /// is the value that this node needs to have: under `not`, a scope that is absent is not
    /// missing.
    pub(super) fn collect_missing_scopes(
        &self,
        facts: &Facts,
        wanted: bool,
        missing: &mut Vec<String>,
    ) {
        if self.value(facts) == Some(wanted) {
            return;
        }
        let mut add = |scope: &str| {
            // It may come from a path variable, and it is bound for a header.
            let scope = utf8_percent_encode(scope, NOT_IN_A_SCOPE).to_string();
            if !scope.is_empty() && !missing.contains(&scope) {
                missing.push(scope);
            }
        };
        match &self.kind {
            Kind::Holds(Holding::Scope, names) if wanted => {
                for name in names {
                    // One from a body could be megabytes long.
                    if let Some(scope) = name.text(facts)
                        && scope.len() <= limits::NAME_BYTES
                    {
                        add(&scope);
                    }
                }
            }
            Kind::ScopeMatching(patterns) if wanted => {
                for (source, _) in patterns {
                    add(source);
                }
            }
            Kind::Not(inner) => inner.collect_missing_scopes(facts, !wanted, missing),
            Kind::And(parts) | Kind::Or(parts) => {
                let decisive = matches!(self.kind, Kind::Or(_));
                for part in parts {
                    part.collect_missing_scopes(facts, wanted, missing);
                    if part.value(facts) == Some(decisive) {
                        break;
                    }
                }
            }
            _ => {}
        }
    }
}

/// `or` if `decisive` is true, and `and` if it is false. Stops at the first decisive value.
fn settle(decisive: bool, values: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(!decisive);
    for value in values {
        match value {
            Some(value) if value == decisive => return Some(decisive),
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

fn holds(facts: &Facts, holding: Holding, name: &str) -> bool {
    match holding {
        Holding::Role => {
            let role = name.strip_prefix(ROLE_PREFIX).unwrap_or(name);
            authorities(facts).any(|held| held.strip_prefix(ROLE_PREFIX) == Some(role))
        }
        Holding::Authority => authorities(facts).any(|held| held == name),
        Holding::Scope => scopes(facts).any(|held| held == name),
        // A user's token carries the user's authorities, which say nothing about the client.
        Holding::ClientAuthority => {
            facts.caller.is_some_and(|caller| !caller.is_user)
                && holds(facts, Holding::Authority, name)
        }
    }
}

/// Whether `authority` is `target:action`.
fn is_permission(authority: &str, target: &str, action: &str) -> bool {
    match authority.strip_prefix(target) {
        Some(rest) => rest.strip_prefix(':') == Some(action),
        None => false,
    }
}

fn authorities<'a>(facts: &Facts<'a>) -> impl Iterator<Item = &'a str> {
    let (held, implied): (&[String], _) = match facts.caller {
        Some(caller) => (caller.authorities, None),
        None => (&[], Some(ANONYMOUS_AUTHORITY)),
    };
    held.iter().map(String::as_str).chain(implied)
}

fn scopes<'a>(facts: &Facts<'a>) -> impl Iterator<Item = &'a str> {
    let held = match facts.caller {
        Some(caller) => caller.scopes,
        None => &[],
    };
    held.iter().map(String::as_str)
}

/// Unknown for values of different kinds, so that a claim of an unexpected type cannot pass a `!=`.
fn compare(left: &Value, relation: Relation, right: &Value) -> Option<bool> {
    let ordering = match (left, right) {
        (Value::Text(left), Value::Text(right)) if relation.is_equality() => left.cmp(right),
        (Value::Boolean(left), Value::Boolean(right)) if relation.is_equality() => left.cmp(right),
        _ => left.integer()?.cmp(&right.integer()?),
    };
    Some(relation.holds(ordering))
}
