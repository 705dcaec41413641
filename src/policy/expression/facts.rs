//! What an expression can ask about a request.

use crate::json::RawValue;
use std::net::IpAddr;

/// What is known about a request.
#[derive(Clone, Copy, Default)]
pub struct Facts<'a> {
    /// `None` for an anonymous request.
    pub caller: Option<Caller<'a>>,
    pub address: Option<IpAddr>,
    pub variables: &'a [(String, String)],
    /// The JSON that the rule may name, such as `body` or `filterObject`.
    pub document: Option<&'a RawValue>,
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
