//! The functions that an expression can call, and the arguments that each takes.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{
    facts::Caller,
    operand::Operand,
    tree::{Holding, Kind},
};
use crate::policy::{error::SyntaxError, regex};

/// An argument, and where it stands in the source.
pub(super) type Argument = (usize, Operand);

#[derive(Clone, Copy)]
pub(super) enum Function {
    Constant(bool),
    State(fn(Option<&Caller>) -> bool),
    Holds(Holding),
    HoldsAny(Holding),
    ScopeMatching,
    AnyScopeMatching,
    Permission,
    Address,
}

const FUNCTIONS: [(&str, Function); 23] = [
    ("permitAll", Function::Constant(true)),
    ("denyAll", Function::Constant(false)),
    ("isAnonymous", Function::State(|caller| caller.is_none())),
    (
        "isAuthenticated",
        Function::State(|caller| caller.is_some()),
    ),
    (
        "isFullyAuthenticated",
        Function::State(|caller| caller.is_some_and(|caller| !caller.remembered)),
    ),
    (
        "isRememberMe",
        Function::State(|caller| caller.is_some_and(|caller| caller.remembered)),
    ),
    (
        "isUser",
        Function::State(|caller| caller.is_some_and(|caller| caller.is_user)),
    ),
    (
        "isClient",
        Function::State(|caller| caller.is_some_and(|caller| !caller.is_user)),
    ),
    (
        "isOAuth",
        Function::State(|caller| caller.is_some_and(|caller| caller.client_id.is_some())),
    ),
    (
        "denyOAuthClient",
        Function::State(|caller| caller.is_none_or(|caller| caller.client_id.is_none())),
    ),
    (
        "isMultiFactor",
        Function::State(|caller| caller.is_some_and(is_multi_factor)),
    ),
    ("hasRole", Function::Holds(Holding::Role)),
    ("hasAnyRole", Function::HoldsAny(Holding::Role)),
    ("hasAuthority", Function::Holds(Holding::Authority)),
    ("hasAnyAuthority", Function::HoldsAny(Holding::Authority)),
    ("hasScope", Function::Holds(Holding::Scope)),
    ("hasAnyScope", Function::HoldsAny(Holding::Scope)),
    ("clientHasRole", Function::Holds(Holding::ClientAuthority)),
    (
        "clientHasAnyRole",
        Function::HoldsAny(Holding::ClientAuthority),
    ),
    ("hasScopeMatching", Function::ScopeMatching),
    ("hasAnyScopeMatching", Function::AnyScopeMatching),
    ("hasPermission", Function::Permission),
    ("hasIpAddress", Function::Address),
];

/// The properties that Spring derives from the `is...()` methods, which rules use in their place.
const PROPERTIES: [(&str, &str); 4] = [
    ("anonymous", "isAnonymous"),
    ("authenticated", "isAuthenticated"),
    ("fullyAuthenticated", "isFullyAuthenticated"),
    ("rememberMe", "isRememberMe"),
];

/// RFC 8176 §2, which external issuers follow too.
fn is_multi_factor(caller: &Caller) -> bool {
    let methods = (caller.claim)("amr").unwrap_or_default();
    methods
        .as_array()
        .is_some_and(|methods| methods.iter().any(|method| method == "mfa"))
}

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|&(name, _)| name)
}

impl Function {
    pub(super) fn named(name: &str) -> Option<Self> {
        let name = match PROPERTIES.iter().find(|(property, _)| *property == name) {
            Some((_, method)) => method,
            None => name,
        };
        let (_, function) = FUNCTIONS.iter().find(|(known, _)| *known == name)?;
        Some(*function)
    }

    /// Compiles a call that was written with `name` at `offset`.
    pub(super) fn call(
        self,
        name: &str,
        offset: usize,
        arguments: &[Argument],
    ) -> Result<Kind, SyntaxError> {
        Ok(match (self, arguments) {
            (Self::Constant(value), []) => Kind::Constant(value),
            (Self::State(question), []) => Kind::State(question),
            (Self::Holds(holding), [_]) | (Self::HoldsAny(holding), [_, ..]) => {
                let names = arguments
                    .iter()
                    .map(|argument| held_name(argument, holding));
                Kind::Holds(holding, names.collect::<Result<_, _>>()?)
            }
            (Self::ScopeMatching, [_]) | (Self::AnyScopeMatching, [_, ..]) => Kind::ScopeMatching(
                arguments
                    .iter()
                    .map(regular_expression)
                    .collect::<Result<_, _>>()?,
            ),
            (Self::Permission, [target, action]) => Kind::Permission(
                held_name(target, Holding::Authority)?,
                held_name(action, Holding::Authority)?,
            ),
            (Self::Address, [range]) => Kind::Address(address_range(range)?),
            _ => {
                return Err(SyntaxError::new(
                    offset,
                    format!("`{name}` takes {}", self.usage(name)),
                ));
            }
        })
    }

    fn usage(self, name: &str) -> String {
        match self {
            Self::Constant(_) | Self::State(_) => "no arguments".to_owned(),
            Self::Holds(_) | Self::ScopeMatching => {
                format!(
                    "one argument; for several, use `{}`",
                    name.replace("has", "hasAny").replace("Has", "HasAny")
                )
            }
            Self::HoldsAny(_) | Self::AnyScopeMatching => {
                format!("one argument or more, as in {name}('a', 'b')")
            }
            Self::Permission => {
                "a target and an action, as in hasPermission('orders', 'read')".to_owned()
            }
            Self::Address => "one address or range, as in hasIpAddress('10.0.0.0/8')".to_owned(),
        }
    }
}

fn held_name((offset, operand): &Argument, holding: Holding) -> Result<Operand, SyntaxError> {
    let problem = match operand {
        Operand::Boolean(_) => "expected a name in quotes",
        Operand::Text(text) if text.is_empty() => "this name is empty",
        Operand::Text(text) if holding == Holding::Scope && text.contains(char::is_whitespace) => {
            "a scope has no spaces; give each scope its own quotes, \
             as in hasAnyScope('read', 'write')"
        }
        _ => return Ok(operand.clone()),
    };
    Err(SyntaxError::new(*offset, problem))
}

/// Only a literal will do: a request must not choose what it is matched against.
pub(super) fn regular_expression(
    (offset, operand): &Argument,
) -> Result<(String, regex_lite::Regex), SyntaxError> {
    match operand {
        Operand::Text(source) => Ok((source.clone(), regex::whole(source, false, *offset)?)),
        _ => Err(SyntaxError::new(
            *offset,
            "expected a regular expression in quotes",
        )),
    }
}

fn address_range((offset, operand): &Argument) -> Result<IpNet, SyntaxError> {
    let advice = "expected an address or a range in quotes, \
                  such as '192.0.2.7', '10.0.0.0/8' or '2001:db8::/32'";
    let Operand::Text(text) = operand else {
        return Err(SyntaxError::new(*offset, advice));
    };
    let range = if let Ok(range) = text.parse::<IpNet>() {
        range
    } else if let Ok(address) = text.parse::<IpAddr>() {
        IpNet::from(address)
    } else {
        return Err(SyntaxError::new(*offset, advice));
    };
    // Addresses are compared in their IPv4 form where they have one, so `::ffff:10.0.0.0/104` must
    // be too.
    let canonical = range.addr().to_canonical();
    if canonical != range.addr()
        && let Some(prefix) = range.prefix_len().checked_sub(96)
        && let Ok(ipv4) = IpNet::new(canonical, prefix)
    {
        return Ok(ipv4);
    }
    Ok(range)
}
