//! `[origins.NAME]` and `[[routes]]`.

use serde::Deserialize;

use super::{
    Issuer, Mode, Service, Vars,
    headers::{HeaderRules, is_available},
    outside::ServiceSection,
    settings::section,
    values::{
        BaseUrl, Binding, Checked, CookieName, HeaderName, HeaderValue, Method, Seconds, WebOrigin,
    },
};
use crate::{
    limits::{DAY, HOUR},
    policy::{Expression, HostPattern, Pattern, RouteTable, Selector, SyntaxError},
    tree::{Entries, Mistake, Placed, unknown},
};

/// The name of Edgewarden itself in a route's `issuers`.
pub const OWN_ISSUER: &str = "self";

section!(OriginSection {
    url: Option<BaseUrl> = None,
    service: Option<Binding> = None,
    audience: Option<String> = None,
    timeout: Seconds<1, HOUR> = Seconds(60),
    forward_token: bool = false,
    assertion: bool = false,
    secret: Option<Binding> = None,
    secret_header: Option<HeaderName> = None,
});

pub struct Origin {
    pub name: String,
    /// Without one, a service binding is called with the request's own origin.
    pub url: Option<String>,
    pub service: Option<String>,
    audience: Option<String>,
    pub timeout: u64,
    pub forward_token: bool,
    pub assertion: bool,
    /// A header's name, and the name of the secret that it carries.
    pub secret: Option<(String, String)>,
}

impl OriginSection {
    pub(super) fn compile(
        self,
        name: String,
        mode: Mode,
        vars: Vars<'_>,
    ) -> Result<Origin, String> {
        let variable = format!(
            "EDGEWARDEN_ORIGIN_{}",
            name.to_ascii_uppercase().replace(['-', '.'], "_")
        );
        let from_variable = vars(&variable)
            .map(BaseUrl::check)
            .transpose()
            .map_err(|why| format!("{variable}: {why}"))?;
        let url = from_variable.or(self.url).map(|url| url.0);
        if url.is_none() && self.service.is_none() {
            return Err("an origin needs a `url` or a `service`".into());
        }
        if self.assertion && mode == Mode::Validator {
            return Err(
                "`assertion` needs signing keys, which a validator does not have. Use `secret`"
                    .into(),
            );
        }
        if self
            .secret_header
            .as_ref()
            .is_some_and(|header| self.secret.is_none() || !is_available(&header.0))
        {
            return Err(
                "`secret_header` needs a `secret`, and a name that HTTP has no other use for"
                    .into(),
            );
        }
        let header = self
            .secret_header
            .map_or_else(|| "x-edgewarden-secret".to_owned(), |header| header.0);
        Ok(Origin {
            name,
            url,
            service: self.service.map(|service| service.0),
            audience: self.audience,
            timeout: self.timeout.0,
            forward_token: self.forward_token,
            assertion: self.assertion,
            secret: self.secret.map(|secret| (header, secret.0)),
        })
    }
}

impl Origin {
    /// The audience of this origin's assertions.
    pub fn identifier(&self) -> &str {
        self.url.as_deref().unwrap_or(&self.name)
    }
}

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
pub struct RouteSection {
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
    cookie_login: bool,
    token_header: Option<HeaderName>,
    token_cookie: Option<CookieName>,
    token_parameter: bool,
    basic: bool,
    strict: bool,
    require_https: bool,
    security_headers: bool,
    response_headers: Entries<HeaderName, HeaderValue>,
    cors: Option<Cors>,
    decision: Option<ServiceSection>,
}

/// An issuer whose tokens a route takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Trusted {
    Own,
    /// An index into `Config::issuers`.
    Outside(usize),
}

pub struct Route {
    pub line: usize,
    pub paths: Vec<String>,
    pub names_hosts: bool,
    /// An index into `Config::origins`.
    pub origin: usize,
    pub access: Expression,
    pub access_source: String,
    pub audience: Option<String>,
    pub issuers: Vec<Trusted>,
    /// Empty if nothing is stripped.
    pub strip_prefix: String,
    pub cookie_login: bool,
    pub token_header: Option<String>,
    pub token_cookie: Option<String>,
    pub token_parameter: bool,
    pub basic: bool,
    pub strict: bool,
    pub require_https: bool,
    pub security_headers: bool,
    pub response_headers: Vec<(String, String)>,
    pub cors: Option<Cors>,
    pub decision: Option<Service>,
}

/// What routes can refer to.
pub(super) struct Known<'a> {
    pub text: &'a str,
    pub mode: Mode,
    pub headers: &'a HeaderRules,
    pub origins: &'a [Origin],
    pub issuers: &'a [Issuer],
}

pub(super) fn compile(
    sections: Vec<Placed<RouteSection>>,
    known: &Known<'_>,
) -> Result<(Vec<Route>, RouteTable), Mistake> {
    let (mut routes, mut selectors) = (Vec::new(), Vec::new());
    let (mut line, mut counted_to) = (1, 0);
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
        let own = (self.mode == Mode::Server).then_some(OWN_ISSUER);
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
            allow_encoded_slash: self.allow_encoded_slash,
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
        let route = Route {
            line,
            access: known.parse(access, |source| Expression::compile(source, &variables))?,
            access_source: access.value.clone(),
            strip_prefix: self.prefix_to_strip()?,
            paths: self.paths.into_iter().map(|path| path.value).collect(),
            names_hosts: !self.hosts.is_empty(),
            audience: self
                .audience
                .or_else(|| known.origins.get(origin)?.audience.clone()),
            origin,
            issuers,
            cookie_login: self.cookie_login,
            token_header: self.token_header.map(|name| name.0),
            token_cookie: self.token_cookie.map(|name| name.0),
            token_parameter: self.token_parameter,
            basic: self.basic,
            strict: self.strict,
            require_https: self.require_https,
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
        let mistakes = [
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
                "`cookie_login`, `basic` and `strict` need \"self\" among the route's issuers, in server mode",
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
                "`credentials` with the origin \"*\" would let any site act as your users. List the origins",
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
