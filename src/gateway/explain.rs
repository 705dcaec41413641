//! Shows how the gateway would judge a request, for the command line and the console.

use std::rc::Rc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Matched, forward, is_reserved};
use crate::{
    config::{Config, Field, Trusted},
    edge::wire,
    error::{Kind, Result},
    http::Request,
    identity::{Identity, Source, mapping},
    policy::Step,
    token::{AccessClaims, Words},
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub method: String,
    /// A whole URL, or a path on the issuer's host.
    pub url: String,
    pub address: Option<String>,
    pub identity: Option<Supposed>,
}

/// A caller to suppose. With a user and neither client nor scopes, it is a cookie login.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Supposed {
    pub user: Option<String>,
    pub user_type: Option<String>,
    pub client: Option<String>,
    pub scopes: Vec<String>,
    pub authorities: Vec<String>,
    pub remembered: bool,
    pub claims: Map<String, Value>,
}

#[derive(Serialize)]
pub struct RouteSummary {
    pub index: usize,
    pub line: usize,
    pub paths: Vec<String>,
    pub access: String,
    pub origin: String,
}

#[derive(Default, Serialize)]
pub struct Explanation {
    pub allowed: bool,
    pub status: u16,
    pub reason: String,
    pub route: Option<RouteSummary>,
    pub variables: Map<String, Value>,
    pub steps: Vec<Step>,
    pub target: Option<String>,
    pub headers: Vec<(String, String)>,
}

impl Case {
    pub fn request(&self, issuer: &str) -> Result<Request> {
        let url = if self.url.starts_with('/') {
            format!("{issuer}{}", self.url)
        } else {
            self.url.clone()
        };
        let headers: Vec<_> = self
            .address
            .iter()
            .map(|address| ("cf-connecting-ip".to_owned(), address.clone()))
            .collect();
        let request = Request::new(self.method.to_ascii_uppercase(), url, Box::new(headers));
        if !request.is_well_formed() || !request.url().starts_with("http") {
            return Err(Kind::InvalidRequest.saying(
                "The URL must be a path or an http(s) URL, percent-encoded, with no fragment.",
            ));
        }
        if self.address.is_some() && request.address().is_none() {
            return Err(Kind::InvalidRequest.saying("The address must be an IP address."));
        }
        Ok(request)
    }
}

impl Supposed {
    fn identity(&self, issuer: &str, matched: &Matched<'_>) -> Identity {
        let is_token = self.client.is_some() || !self.scopes.is_empty() || self.user.is_none();
        let client_id = self
            .client
            .clone()
            .or_else(|| is_token.then(|| "some-client".to_owned()));
        let text = |name: &str| mapping::pick_text(&self.claims, name);
        let claims = AccessClaims {
            iss: Some(issuer.to_owned()),
            sub: text("sub")
                .or_else(|| self.user.as_ref().map(|_| "usr_example".to_owned()))
                .or(client_id.clone())
                .unwrap_or_default(),
            scope: Some(Words::One(self.scopes.join(" "))),
            authorities: self.authorities.clone(),
            preferred_username: self.user.clone(),
            user_type: self.user_type.clone(),
            email: text("email"),
            ew_remembered: self.remembered,
            client_id,
            ..AccessClaims::default()
        };
        let source = match matched.route.issuers.first() {
            Some(Trusted::Outside(index)) if !matched.route.issuers.contains(&Trusted::Own) => {
                Source::Outside(*index)
            }
            _ => Source::Own,
        };
        // A repeated member takes its last value, so the given claims win.
        let json = mapping::to_json(&claims, &self.claims);
        Identity::supposed(source, claims, json)
    }
}

/// Explains a case with no server at hand.
pub fn explain(config: &Config, case: &Case) -> Explanation {
    let issuer = config.issuer.as_deref().unwrap_or("https://localhost");
    match case.request(issuer) {
        Ok(request) => explain_supposed(config, &request, issuer, case.identity.as_ref()),
        Err(error) => Explanation {
            status: 400,
            reason: error.reason().to_owned(),
            ..Explanation::default()
        },
    }
}

pub fn explain_supposed(
    config: &Config,
    request: &Request,
    issuer: &str,
    supposed: Option<&Supposed>,
) -> Explanation {
    let identify = |matched: &Matched<'_>| match supposed {
        Some(_) if matched.route.issuers.is_empty() => {
            Err(Kind::InvalidToken.because("the route trusts no issuer"))
        }
        supposed => Ok(supposed.map(|supposed| Rc::new(supposed.identity(issuer, matched)))),
    };
    explain_with(config, request, identify)
}

/// `identify` gives the caller that the matched route would see.
pub fn explain_with(
    config: &Config,
    request: &Request,
    identify: impl FnOnce(&Matched<'_>) -> Result<Option<Rc<Identity>>>,
) -> Explanation {
    let mut shown = Explanation::default();
    let judged = (|| {
        if is_reserved(config, request.path()) {
            return Err(Kind::NotFound.because("Edgewarden answers this path itself"));
        }
        let matched = Matched::find(config, &request.host(), &request.method, request.path())?;
        let (route, origin) = (matched.route, matched.origin);
        let (paths, access) = (route.paths.clone(), route.access_source.clone());
        shown.route = Some(RouteSummary {
            index: matched.index,
            line: route.line,
            paths,
            access,
            origin: origin.name.clone(),
        });
        shown.variables = matched
            .variables
            .iter()
            .map(|(name, value)| (name.clone(), value.as_str().into()))
            .collect();
        let (identity, refusal) = identify(&matched)
            .map_or_else(|error| (None, Some(error)), |identity| (identity, None));
        shown.steps = matched.with_facts(identity.as_deref(), request.address(), |facts| {
            route.access.explain(facts)
        });
        if route.require_https && !request.is_https() {
            return Err(Kind::Forbidden.because("the route requires HTTPS"));
        }
        let permitted = matched
            .permit(identity, request.address())
            .map_err(|error| refusal.unwrap_or(error))?;
        let mut lines = forward::described_headers(config, request, &permitted)?;
        origin
            .secret
            .iter()
            .for_each(|(header, name)| lines.set(header, &format!("(the secret {name})")));
        if origin.assertion {
            lines.set(config.headers.name_of(Field::Assertion), "(a signed JWT)");
        }
        shown.headers = lines
            .pairs()
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect();
        shown.target = Some(forward::target_of(request, &matched));
        Ok(if route.decision.is_some() {
            "the rule allows it; the decision service is asked next"
        } else {
            "the rule allows it"
        })
    })();
    match judged {
        Ok(reason) => Explanation {
            allowed: true,
            status: 200,
            reason: reason.to_owned(),
            ..shown
        },
        Err(error) => Explanation {
            status: wire::status_of(error.kind()),
            reason: error.reason().to_owned(),
            ..shown
        },
    }
}
