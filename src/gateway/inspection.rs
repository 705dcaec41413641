//! Judges an origin's response by `post_authorize` and `post_filter`, or filters an MCP list.

use std::{cell::OnceCell, net::IpAddr};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{mcp, permit::Permitted};
use crate::{
    config::{Config, Filter, List, Route},
    error::{Error, Kind, Result},
    http::{Request, media_type},
    json,
    json::RawValue,
    policy::{Caller, Facts},
};

/// What the rules need to know once the response comes. The platform holds it meanwhile, so a
/// request that is abandoned leaves nothing in Wasm.
#[derive(Serialize, Deserialize)]
pub(crate) struct Inspection {
    route: usize,
    address: Option<IpAddr>,
    variables: Vec<(String, String)>,
    caller: Option<KnownCaller>,
}

#[derive(Serialize, Deserialize)]
struct KnownCaller {
    name: Option<String>,
    subject: String,
    client_id: Option<String>,
    is_user: bool,
    remembered: bool,
    scopes: Vec<String>,
    authorities: Vec<String>,
    claims: String,
}

/// A response that is no error.
pub(crate) struct Answer<'a> {
    pub status: u16,
    pub content_type: &'a str,
    pub body: &'a str,
}

fn unreadable(problem: &str) -> Error {
    Kind::BadGateway.because(format!(
        "a rule must read the origin's response, which {problem}"
    ))
}

impl Inspection {
    pub(super) fn of(request: &Request, permitted: &Permitted<'_>) -> Self {
        let matched = permitted.matched();
        let identity = permitted.identity();
        let caller = matched.with_facts(identity, None, |facts| {
            let caller = facts.caller?;
            Some(KnownCaller {
                name: caller.name.map(str::to_owned),
                subject: caller.subject.to_owned(),
                client_id: caller.client_id.map(str::to_owned),
                is_user: caller.is_user,
                remembered: caller.remembered,
                scopes: caller.scopes.to_vec(),
                authorities: caller.authorities.to_vec(),
                claims: identity?.claims.clone(),
            })
        });
        Self {
            route: matched.index,
            address: request.address(),
            variables: matched.variables.clone(),
            caller,
        }
    }

    /// The body that the caller may have, if that is not the origin's as it is.
    pub(crate) fn judge(&self, config: &Config, answer: &Answer<'_>) -> Result<Option<String>> {
        let route = config
            .routes
            .get(self.route)
            .ok_or_else(|| unreadable("has no route"))?;
        let claims = OnceCell::<Map<String, Value>>::new();
        let claim = |name: &str| {
            let text = &self.caller.as_ref()?.claims;
            claims
                .get_or_init(|| serde_json::from_str(text).unwrap_or_default())
                .get(name)
                .cloned()
        };
        let caller = self.caller.as_ref().map(|known| Caller {
            name: known.name.as_deref(),
            subject: &known.subject,
            client_id: known.client_id.as_deref(),
            is_user: known.is_user,
            remembered: known.remembered,
            scopes: &known.scopes,
            authorities: &known.authorities,
            claim: &claim,
        });
        let facts = Facts {
            caller,
            address: self.address,
            variables: &self.variables,
            document: None,
        };
        match &route.mcp {
            Some(rules) => mcp::lists::filter(rules, &facts, answer.body).map_err(unreadable),
            None => by_body_rules(route, &facts, answer),
        }
    }
}

fn by_body_rules(route: &Route, facts: &Facts<'_>, answer: &Answer<'_>) -> Result<Option<String>> {
    // A redirect could lead to the very thing that the rule hides.
    let document = match answer.status {
        204 | 205 => None,
        206 | 300.. | ..200 => {
            return Err(unreadable(&format!("has the status {}", answer.status)));
        }
        _ if !media_type::is_json(answer.content_type) => return Err(unreadable("is not JSON")),
        _ => Some(json::parse(answer.body).map_err(unreadable)?),
    };
    if let Some(rule) = &route.post_authorize
        && !rule.allows(&Facts { document, ..*facts })
    {
        let kind = if facts.caller.is_some() {
            Kind::Forbidden
        } else {
            Kind::NoToken
        };
        return Err(kind.because(format!(
            "`post_authorize` at line {} refuses the response",
            route.line
        )));
    }
    match (&route.post_filter, document) {
        (Some(filter), Some(document)) => {
            post_filter(filter, facts, answer.body, document).map(Some)
        }
        _ => Ok(None),
    }
}

fn post_filter(
    filter: &Filter,
    facts: &Facts<'_>,
    text: &str,
    document: &RawValue,
) -> Result<String> {
    let no_list = || unreadable("has no list where `post_filter` expects one");
    let List::Json(path) = &filter.list else {
        return Err(no_list());
    };
    let list = json::at(document, path).ok_or_else(no_list)?;
    if list.get() == "null" {
        return Ok(text.to_owned());
    }
    json::filtered(text, list, |item| filter.keeps(facts, item)).ok_or_else(no_list)
}
