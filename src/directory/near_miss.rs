//! Roles and authorities that differ from what a rule looks for only by `ROLE_` or by letter case.

use crate::policy::{Caller, Expression, Facts, Verdict};

const ROLE_PREFIX: &str = "ROLE_";
/// Each candidate costs one evaluation of the rule.
const MOST_CANDIDATES: usize = 16;

/// What to tell whoever makes a role that `hasRole` can never match.
pub fn role_name_warning(name: &str) -> Option<String> {
    if name.starts_with(ROLE_PREFIX) {
        return None;
    }
    let bare = without_prefix(name);
    Some(format!(
        "hasRole('{bare}') looks for {ROLE_PREFIX}{bare}, so it never matches the role {name}. \
         Name the role {ROLE_PREFIX}{bare}, or test for it with hasAuthority('{name}')."
    ))
}

/// The name that `hasRole` looks for when it is given `name`.
pub fn with_role_prefix(name: &str) -> String {
    let bare = name.strip_prefix(ROLE_PREFIX).unwrap_or(name);
    format!("{ROLE_PREFIX}{bare}")
}

fn without_prefix(name: &str) -> &str {
    match name.split_at_checked(ROLE_PREFIX.len()) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case(ROLE_PREFIX) => rest,
        _ => name,
    }
}

/// The string literals in a piece of an expression.
pub(crate) fn literals(source: &str) -> Vec<&str> {
    let mut found = Vec::new();
    let mut rest = source;
    while let Some(quote) = rest.chars().find(|letter| matches!(letter, '\'' | '"')) {
        let mut parts = rest.splitn(3, quote).skip(1);
        found.extend(parts.next());
        rest = parts.next().unwrap_or_default();
    }
    found
}

struct Candidate<'a> {
    held: &'a str,
    wanted: String,
}

fn candidates<'a>(source: &str, authorities: &'a [String]) -> Vec<Candidate<'a>> {
    let mut found = Vec::new();
    for literal in literals(source) {
        let bare = without_prefix(literal);
        let resembles = |held: &&String| without_prefix(held).eq_ignore_ascii_case(bare);
        let Some(held) = authorities.iter().find(resembles) else {
            continue;
        };
        for wanted in [literal.to_owned(), with_role_prefix(literal)] {
            if !authorities.contains(&wanted) && found.len() < MOST_CANDIDATES {
                found.push(Candidate { held, wanted });
            }
        }
    }
    found
}

/// For a caller whom `rule` refuses: the slips of naming, if mending them would let the caller in.
pub(crate) fn near_miss(rule: &Expression, source: &str, facts: &Facts<'_>) -> Option<String> {
    let caller = facts.caller?;
    let allows_with = |added: &[Candidate<'_>]| {
        let mut authorities = caller.authorities.to_vec();
        authorities.extend(added.iter().map(|candidate| candidate.wanted.clone()));
        let caller = Some(Caller {
            authorities: &authorities,
            ..caller
        });
        rule.evaluate(&Facts { caller, ..*facts }) == Verdict::Allow
    };
    let mut needed = candidates(source, caller.authorities);
    if needed.is_empty() || !allows_with(&needed) {
        return None;
    }
    for index in (0..needed.len()).rev() {
        let candidate = needed.remove(index);
        if !allows_with(&needed) {
            needed.insert(index, candidate);
        }
    }
    let slips: Vec<String> = needed
        .iter()
        .map(|Candidate { held, wanted }| {
            format!("the caller has {held}, but the rule looks for {wanted}")
        })
        .collect();
    Some(slips.join("; "))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hint(source: &str, held: &[&str]) -> Option<String> {
        let authorities: Vec<String> = held.iter().map(|name| (*name).to_owned()).collect();
        let caller = Caller {
            name: Some("kim"),
            subject: "usr_1",
            client_id: None,
            is_user: true,
            remembered: false,
            scopes: &[],
            authorities: &authorities,
            claim: &|_| None,
        };
        let facts = Facts {
            caller: Some(caller),
            ..Facts::default()
        };
        near_miss(&Expression::compile(source, &[]).unwrap(), source, &facts)
    }

    #[test]
    fn a_slip_of_prefix_or_case_is_named() {
        for (source, held, wanted) in [
            ("hasRole('STAFF')", "STAFF", "ROLE_STAFF"),
            ("hasAnyRole('A', 'STAFF')", "role_staff", "ROLE_STAFF"),
            ("hasAuthority('STAFF')", "ROLE_STAFF", "STAFF"),
        ] {
            let expected = format!("the caller has {held}, but the rule looks for {wanted}");
            assert_eq!(hint(source, &[held]), Some(expected));
        }
        let both = hint("hasRole('A') and hasRole('B')", &["A", "B"]).unwrap();
        assert!(both.contains("for ROLE_A;") && both.ends_with("for ROLE_B"));
    }

    #[test]
    fn a_likeness_that_is_not_the_cause_is_not_named() {
        assert_eq!(hint("hasRole('A') and hasRole('B')", &["A"]), None);
        assert_eq!(hint("hasScope('read')", &["READ"]), None);
    }
}
