//! `[[routes]]`.

use serde::Deserialize;
use serde_json::Value;

use super::{
    body_rules,
    body_rules::Filter,
    header_names::is_available,
    headers::HeaderRules,
    issuers::{Issuer, OWN_ISSUER},
    mcp::{Mcp, McpSection},
    origins::Origin,
    reserved::is_reserved,
    section::section,
    services::{Service, ServiceSection},
    settings::Mode,
    values::{CookieName, HeaderName, HeaderValue, Method, Seconds, WebOrigin},
};
use crate::{
    limits::DAY,
    policy::{Expression, HostPattern, Pattern, RouteTable, Selector, SyntaxError},
    tree::{Entries, Mistake, Placed, unknown},
};

section!(Cors {
    origins: Vec<WebOrigin> = Vec::new(),
    /// Without a list, whichever headers the page asks for.
    headers: Option<Vec<HeaderName>> = None,
    expose: Vec<HeaderName> = Vec::new(),
    credentials: bool = false,
    max_age: Seconds<0, DAY> = Seconds(600),
});

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RouteSection {
    path: Option<Placed<String>>,
    paths: Vec<Placed<String>>,
    hosts: Vec<Placed<String>>,
    methods: Option<Vec<Method>>,
    origin: Option<Placed<String>>,
    access: Option<Placed<String>>,
    audience: Option<String>,
    issuers: Option<Vec<Placed<String>>>,
    strip_prefix: Option<Placed<String>>,
    allow_encoded_slash: bool,
    lenient_paths: bool,
    pass_authorization: bool,
    cookie_login: bool,
    token_header: Option<HeaderName>,
    token_cookie: Option<CookieName>,
    token_parameter: bool,
    basic: bool,
    strict: bool,
    require_https: Option<bool>,
    security_headers: bool,
    response_headers: Entries<HeaderName, HeaderValue>,
    cors: Option<Cors>,
    decision: Option<ServiceSection>,
    post_authorize: Option<Placed<String>>,
    pre_filter: Option<Placed<Value>>,
    post_filter: Option<Placed<Value>>,
    mcp: Option<McpSection>,
    require_dpop: bool,
}

/// An issuer whose tokens a route takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trusted {
    Own,
    /// An index into `Config::issuers`.
    Outside(usize),
}

/// When a route demands HTTPS.
#[derive(Clone, Copy, PartialEq)]
pub enum Https {
    Always,
    /// Anonymous requests that the rule allows may do without.
    ForCredentials,
    Never,
}

pub struct Route {
    pub line: usize,
    pub paths: Vec<String>,
    /// Empty for a route on every host.
    pub hosts: Vec<HostPattern>,
    /// An index into `Config::origins`.
    pub origin: usize,
    pub access: Expression,
    pub access_source: String,
    pub audience: Option<String>,
    pub issuers: Vec<Trusted>,
    /// Empty if nothing is stripped.
    pub strip_prefix: String,
    pub lenient_paths: bool,
    /// Those of its patterns that spell out a path which Edgewarden answers on its own hosts.
    pub(crate) reserved_patterns: Vec<Pattern>,
    pub pass_authorization: bool,
    pub cookie_login: bool,
    pub token_header: Option<String>,
    pub token_cookie: Option<String>,
    pub token_parameter: bool,
    pub basic: bool,
    pub strict: bool,
    pub https: Https,
    pub security_headers: bool,
    pub response_headers: Vec<(String, String)>,
    pub(crate) cors: Option<Cors>,
    pub decision: Option<Service>,
    pub(crate) post_authorize: Option<Expression>,
    pub(crate) pre_filter: Option<Filter>,
    pub(crate) post_filter: Option<Filter>,
    pub(crate) mcp: Option<Mcp>,
    pub(crate) require_dpop: bool,
}

impl Route {
    /// Whether its requests cannot simply be streamed both ways.
    pub(crate) fn reads_bodies(&self) -> bool {
        self.access.reads_document()
            || self.pre_filter.is_some()
            || self.judges_responses()
            || self.mcp.is_some()
    }

    pub(crate) fn judges_responses(&self) -> bool {
        self.post_authorize.is_some() || self.post_filter.is_some()
    }

    /// Whether any decision about a request can turn on this path variable.
    pub(crate) fn judges_variable(&self, name: &str) -> bool {
        let filters = self.pre_filter.iter().chain(&self.post_filter);
        let mut rules = [&self.access]
            .into_iter()
            .chain(&self.post_authorize)
            .chain(filters.map(|filter| &filter.rule));
        self.decision.is_some() || rules.any(|rule| rule.reads_variable(name))
    }

    pub fn is_on(&self, host: &str) -> bool {
        self.hosts.is_empty() || self.hosts.iter().any(|pattern| pattern.matches(host))
    }
}

/// What routes can refer to.
pub(super) struct Known<'a> {
    pub text: &'a str,
    pub mode: Mode,
    pub headers: &'a HeaderRules,
    pub origins: &'a [Origin],
    pub issuers: &'a [Issuer],
    pub own_issuer: Option<&'a str>,
}

pub(super) fn compile(
    sections: Vec<Placed<RouteSection>>,
    known: &Known<'_>,
) -> Result<(Vec<Route>, RouteTable), Mistake> {
    let mut routes = Vec::new();
    let mut selectors = Vec::new();
    let mut line = 1;
    let mut counted_to = 0;
    for section in sections {
        let at = section.span.start;
        line += known
            .text
            .get(counted_to..at)
            .unwrap_or_default()
            .matches('\n')
            .count();
        counted_to = at;
        let (route, selector) = section.value.compile(at, line, known)?;
        routes.push(route);
        selectors.push(selector);
    }
    Ok((routes, RouteTable::new(selectors)))
}

impl Known<'_> {
    /// Parses a string of the file in a language of ours, and places a mistake inside the string.
    fn parse<T>(
        &self,
        value: &Placed<String>,
        parse: impl Fn(&str) -> Result<T, SyntaxError>,
    ) -> Result<T, Mistake> {
        parse(&value.value).map_err(|error| {
            // Where TOML escapes make the written text differ from the value, the caret marks its
            // start.
            let inside = self
                .text
                .get(value.span.clone())
                .and_then(|written| written.find(value.value.as_str()));
            Mistake::at(
                value.span.start + inside.map_or(0, |start| start + error.offset),
                error.message,
            )
        })
    }

    /// What an issuer gave out over HTTPS does not travel without it, unless the route says so.
    fn https(&self, required: Option<bool>, trusted: &[Trusted]) -> Https {
        let is_on_https = |trusted: &Trusted| {
            let name = match trusted {
                Trusted::Own => self.own_issuer,
                Trusted::Outside(index) => self
                    .issuers
                    .get(*index)
                    .map(|issuer| issuer.issuer.as_str()),
            };
            name.is_some_and(|name| name.starts_with("https:"))
        };
        match required {
            Some(true) => Https::Always,
            None if trusted.iter().any(is_on_https) => Https::ForCredentials,
            _ => Https::Never,
        }
    }

    fn origin(&self, named: Option<&Placed<String>>, at: usize) -> Result<usize, Mistake> {
        let names = || self.origins.iter().map(|origin| origin.name.as_str());
        match named {
            Some(name) => names()
                .position(|known| known == name.value)
                .ok_or_else(|| {
                    Mistake::at(
                        name.span.start,
                        unknown("origin", &name.value, &names().collect::<Vec<_>>()),
                    )
                }),
            None if self.origins.len() == 1 => Ok(0),
            None => Err(Mistake::at(
                at,
                "this route needs an `origin` that names an [origins.NAME] table",
            )),
        }
    }

    fn issuer(&self, name: &Placed<String>) -> Result<Trusted, Mistake> {
        let names = || self.issuers.iter().map(|issuer| issuer.name.as_str());
        let own = match self.mode {
            Mode::Server => Some(OWN_ISSUER),
            Mode::Validator => None,
        };
        match names().position(|known| known == name.value) {
            Some(index) => Ok(Trusted::Outside(index)),
            None if own == Some(&name.value) => Ok(Trusted::Own),
            None => Err(Mistake::at(
                name.span.start,
                unknown(
                    "issuer",
                    &name.value,
                    &names().chain(own).collect::<Vec<_>>(),
                ),
            )),
        }
    }
}

impl RouteSection {
    fn compile(
        mut self,
        at: usize,
        line: usize,
        known: &Known<'_>,
    ) -> Result<(Route, Selector), Mistake> {
        self.paths.extend(self.path.take());
        let issuers = match &self.issuers {
            Some(names) => names
                .iter()
                .map(|name| known.issuer(name))
                .collect::<Result<_, _>>()?,
            None if known.mode == Mode::Server => vec![Trusted::Own],
            None => Vec::new(),
        };
        self.check(&issuers, known.headers)
            .map_err(|message| Mistake::at(at, message))?;
        let selector = Selector {
            hosts: self
                .hosts
                .iter()
                .map(|host| known.parse(host, HostPattern::parse))
                .collect::<Result<_, _>>()?,
            methods: self
                .methods
                .iter()
                .flatten()
                .map(|method| method.0.clone())
                .collect(),
            patterns: self
                .paths
                .iter()
                .map(|path| known.parse(path, Pattern::parse))
                .collect::<Result<_, _>>()?,
            allow_encoded_slash: self.allow_encoded_slash || self.lenient_paths,
        };
        let mut variables = selector
            .patterns
            .first()
            .map(Pattern::variables)
            .unwrap_or_default();
        variables.retain(|name| {
            selector
                .patterns
                .iter()
                .all(|pattern| pattern.variables().contains(name))
        });
        let needs_access = || {
            Mistake::at(
                at,
                "this route needs an `access` rule, such as access = \"isAuthenticated()\"",
            )
        };
        let access = self.access.as_ref().ok_or_else(needs_access)?;
        let origin = known.origin(self.origin.as_ref(), at)?;
        let mut reserved_patterns = Vec::new();
        for (path, pattern) in self.paths.iter().zip(&selector.patterns) {
            if is_reserved(known.mode, &path.value) {
                reserved_patterns.push(pattern.clone());
            }
        }
        let compile = |source: &Placed<String>, document: Option<&str>| {
            known.parse(source, |source| {
                Expression::compile_over(source, &variables, document)
            })
        };
        let filter = |written: &Option<Placed<Value>>, takes_parameter| {
            written
                .as_ref()
                .map(|it| body_rules::filter(it, &variables, takes_parameter))
                .transpose()
        };
        let rule = compile(access, Some("body"))?;
        let route = Route {
            post_authorize: self
                .post_authorize
                .as_ref()
                .map(|source| compile(source, Some("returnObject")))
                .transpose()?,
            pre_filter: filter(&self.pre_filter, true)?,
            post_filter: filter(&self.post_filter, false)?,
            mcp: self
                .mcp
                .take()
                .map(|section| section.compile(at, &self.paths, &rule, &compile))
                .transpose()?,
            require_dpop: self.require_dpop,
            reserved_patterns,
            lenient_paths: self.lenient_paths,
            pass_authorization: self.pass_authorization,
            line,
            access: rule,
            access_source: access.value.clone(),
            strip_prefix: self.prefix_to_strip()?,
            paths: self.paths.into_iter().map(|path| path.value).collect(),
            hosts: selector.hosts.clone(),
            audience: self
                .audience
                .or_else(|| known.origins.get(origin)?.audience.clone()),
            https: known.https(self.require_https, &issuers),
            origin,
            issuers,
            cookie_login: self.cookie_login,
            token_header: self.token_header.map(|name| name.0),
            token_cookie: self.token_cookie.map(|name| name.0),
            token_parameter: self.token_parameter,
            basic: self.basic,
            strict: self.strict,

            security_headers: self.security_headers,
            response_headers: self
                .response_headers
                .0
                .into_iter()
                .map(|(name, value)| (name.0, value.0))
                .collect(),
            cors: self.cors,
            decision: self
                .decision
                .map(ServiceSection::compile)
                .transpose()
                .map_err(|why| Mistake::at(at, why))?,
        };
        Ok((route, selector))
    }

    fn check(&self, issuers: &[Trusted], headers: &HeaderRules) -> Result<(), &'static str> {
        let any_site = |cors: &Cors| cors.origins.iter().any(|origin| origin.0 == "*");
        let takes_more_than_a_header = self.cookie_login
            || self.basic
            || self.token_parameter
            || self.token_cookie.is_some()
            || self.token_header.is_some()
            || self.pass_authorization;
        let has_body_rules = self.pre_filter.is_some()
            || self.post_filter.is_some()
            || self.post_authorize.is_some();
        let mistakes = [
            (
                (self.mcp.is_some() || self.require_dpop) && takes_more_than_a_header,
                "`mcp` and `require_dpop` take tokens from `Authorization`, and no other credential",
            ),
            (
                self.mcp.is_some() && (has_body_rules || self.audience.is_some()),
                "an `mcp` route's audience is its URL, and its rules on bodies go into `mcp`",
            ),
            (
                self.pass_authorization && self.basic,
                "`basic` reads `Authorization`, which `pass_authorization` leaves to the origin",
            ),
            (
                self.paths.is_empty(),
                "this route needs a `path`, such as path = \"/api/**\"",
            ),
            (
                self.methods.as_ref().is_some_and(Vec::is_empty),
                "`methods` is empty. Leave it out to match every method",
            ),
            (
                (self.cookie_login || self.basic || self.strict)
                    && !issuers.contains(&Trusted::Own),
                "`cookie_login`, `basic` and `strict` need \"self\" \
                 among the route's issuers, in server mode",
            ),
            (
                self.cors
                    .as_ref()
                    .is_some_and(|cors| cors.origins.is_empty()),
                "`cors` needs a list of `origins`",
            ),
            (
                self.cors
                    .as_ref()
                    .is_some_and(|cors| cors.credentials && any_site(cors)),
                "`credentials` with the origin \"*\" would let any site act as your users. \
                 List the origins",
            ),
            (
                self.token_header
                    .as_ref()
                    .is_some_and(|name| !is_available(&name.0) || headers.withholds(&name.0)),
                "`token_header` must be a header of its own. `Authorization: Bearer` always works",
            ),
        ];
        mistakes
            .iter()
            .find(|(made, _)| *made)
            .map_or(Ok(()), |(_, message)| Err(message))
    }

    fn prefix_to_strip(&self) -> Result<String, Mistake> {
        let Some(written) = &self.strip_prefix else {
            return Ok(String::new());
        };
        let prefix = written.value.trim_end_matches('/');
        let literal = prefix
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"/-_.~".contains(&byte));
        let leads = |path: &Placed<String>| {
            path.value
                .strip_prefix(prefix)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        if literal && self.paths.iter().all(leads) {
            return Ok(prefix.to_owned());
        }
        Err(Mistake::at(
            written.span.start,
            "`strip_prefix` must be whole, plain segments that begin each of the route's paths",
        ))
    }
}
