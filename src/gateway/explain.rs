//! Shows how the gateway would judge a request, for the command line and the console.

use std::{cell::RefCell, rc::Rc};

use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{
    admission,
    admission::{Admission, Requester},
    bodies,
    destination::Destination,
    forward,
    inspection::{Answer, Inspection},
    permit::{Identified, Matched, Permitted},
    target::Target,
};
use crate::{
    config::{Config, Field, Route, Service, Trusted},
    error::{Kind, Result},
    error_response,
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
    /// The request's JSON body.
    pub body: Option<Value>,
    /// The JSON that the origin would answer with.
    pub response: Option<Value>,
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
    /// The body that the origin gets, if a rule has read it.
    pub body: Option<Value>,
    /// What the caller gets of the case's response.
    pub response: Option<Value>,
    /// What was looked up about the caller, and what was only supposed.
    pub notes: Vec<String>,
}

impl Case {
    pub fn request(&self, issuer: &str) -> Result<Request> {
        let url = if self.url.starts_with('/') {
            format!("{issuer}{}", self.url)
        } else {
            self.url.clone()
        };
        let mut headers: Vec<_> = self
            .address
            .iter()
            .map(|address| ("cf-connecting-ip".to_owned(), address.clone()))
            .collect();
        headers.push(("content-type".to_owned(), "application/json".to_owned()));
        let body = self.body.as_ref().map(Value::to_string).unwrap_or_default();
        let request =
            Request::new(self.method.to_ascii_uppercase(), url, Box::new(headers)).with_text(body);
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
        let mut client_id = self.client.clone();
        if is_token {
            client_id.get_or_insert_with(|| "some-client".to_owned());
        }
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

/// A supposed caller, or none.
struct Imagined<'a> {
    supposed: Option<&'a Supposed>,
    issuer: &'a str,
}

impl Requester for Imagined<'_> {
    fn presents_credential(&self, _: &Route) -> bool {
        self.supposed.is_some()
    }

    async fn identify(&self, matched: &Matched<'_>) -> Result<Option<Identified>> {
        let Some(supposed) = self.supposed else {
            return Ok(None);
        };
        if matched.route.issuers.is_empty() {
            return Err(Kind::InvalidToken.because("the route trusts no issuer"));
        }
        Ok(Some(Identified::of(Rc::new(
            supposed.identity(self.issuer, matched),
        ))))
    }

    async fn ask(&self, _: &Service, _: &Permitted<'_>) -> Result<()> {
        Ok(())
    }
}

/// Notes how the rule judges whoever is identified, and asks no decision service.
struct Observed<'a, R> {
    requester: &'a R,
    request: &'a Request,
    steps: RefCell<Vec<Step>>,
}

impl<R: Requester> Requester for Observed<'_, R> {
    fn presents_credential(&self, route: &Route) -> bool {
        self.requester.presents_credential(route)
    }

    async fn identify(&self, matched: &Matched<'_>) -> Result<Option<Identified>> {
        let outcome = self.requester.identify(matched).await;
        let identity = match &outcome {
            Ok(Some(caller)) => Some(&*caller.identity),
            _ => None,
        };
        if matched.route.access.reads_document() {
            admission::read_body(self.request, matched).await.ok();
        }
        let steps = matched.with_facts(identity, self.request.address(), |facts| {
            matched.route.access.explain(facts)
        });
        self.steps.replace(steps);
        outcome
    }

    async fn ask(&self, _: &Service, _: &Permitted<'_>) -> Result<()> {
        Ok(())
    }
}

/// Explains a case with no server at hand.
pub fn explain(config: &Config, case: &Case) -> Explanation {
    let issuer = config.issuer.as_deref().unwrap_or("https://localhost");
    match case.request(issuer) {
        Ok(request) => explain_supposed(config, &request, issuer, case),
        Err(error) => Explanation {
            status: 400,
            reason: error.reason().to_owned(),
            ..Explanation::default()
        },
    }
}

pub(crate) fn explain_supposed(
    config: &Config,
    request: &Request,
    issuer: &str,
    case: &Case,
) -> Explanation {
    // An imagined caller waits for nothing.
    let requester = Imagined {
        supposed: case.identity.as_ref(),
        issuer,
    };
    explain_for(config, request, &requester, case.response.as_ref())
        .now_or_never()
        .unwrap_or_default()
}

pub(crate) async fn explain_for(
    config: &Config,
    request: &Request,
    requester: &impl Requester,
    response: Option<&Value>,
) -> Explanation {
    let mut shown = Explanation::default();
    if let Err(error) = follow(config, request, requester, response, &mut shown).await {
        shown.status = error_response::status_of(error.kind());
        shown.reason = error.reason().to_owned();
    }
    shown
}

/// Takes the gateway's path, and notes what it meets.
async fn follow(
    config: &Config,
    request: &Request,
    requester: &impl Requester,
    response: Option<&Value>,
    shown: &mut Explanation,
) -> Result<()> {
    let matched = Destination::of(config, request)?.route()?;
    let Matched { route, origin, .. } = matched;
    shown.route = Some(RouteSummary {
        index: matched.index,
        line: route.line,
        paths: route.paths.clone(),
        access: route.access_source.clone(),
        origin: origin.name.clone(),
    });
    for (name, value) in &matched.variables {
        shown.variables.insert(name.clone(), json!(value));
    }
    let observed = Observed {
        requester,
        request,
        steps: RefCell::default(),
    };
    let admission = admission::admit(request, &matched, &observed).await;
    shown.steps = observed.steps.take();
    let permitted = match admission? {
        Admission::Permitted(permitted) => permitted,
        Admission::UseHttps(location) => {
            shown.status = 308;
            shown.reason = format!("the route requires HTTPS, and redirects to {location}");
            return Ok(());
        }
    };
    let mut lines = forward::described_headers(config, request, &permitted)?;
    if let Some((header, name)) = &origin.secret {
        lines.set(header, &format!("(the secret {name})"));
    }
    if origin.assertion {
        lines.set(config.headers.name_of(Field::Assertion), "(a signed JWT)");
    }
    let mut target = Target::of(request, &matched, &mut lines)?;
    if route.reads_bodies() {
        let body = bodies::prepare(request, &permitted, &mut target, &mut lines).await?;
        shown.body = body.and_then(|text| serde_json::from_str(&text).ok());
    }
    shown.target = Some(target.url);
    shown.response = response.cloned();
    if let Some(response) = response.filter(|_| route.judges_responses() || route.mcp.is_some()) {
        let answer = Answer {
            status: 200,
            content_type: "application/json",
            body: &response.to_string(),
        };
        shown.response = None;
        let filtered = Inspection::of(request, &permitted).judge(config, &answer)?;
        shown.response = serde_json::from_str(filtered.as_deref().unwrap_or(answer.body)).ok();
    }
    for (name, value) in lines.pairs().filter(|(_, value)| !value.is_empty()) {
        shown.headers.push((name.to_owned(), value.to_owned()));
    }

    shown.allowed = true;
    shown.status = 200;
    shown.reason = "the rule allows it".to_owned();
    if route.decision.is_some() {
        shown
            .reason
            .push_str("; the decision service is asked next");
    }
    Ok(())
}
