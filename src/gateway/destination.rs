//! Whether a request is for Edgewarden itself or for the gateway.

use super::{mcp, permit::Matched};
use crate::{
    config::{Config, Route, is_for_cookie_login, is_reserved},
    error::{Error, Kind, Result},
    http::Request,
    limits,
    policy::CanonicalPath,
};

pub(crate) enum Destination<'a> {
    /// One of Edgewarden's own endpoints.
    Endpoint,
    /// No origin is served there, since its scripts could read an administrator's token.
    ConsoleHost,
    Gateway(ForGateway<'a>),
}

/// Proof that a request may be matched against the routes.
#[derive(Clone, Copy)]
pub(crate) struct ForGateway<'a> {
    config: &'a Config,
    request: &'a Request,
}

impl<'a> Destination<'a> {
    pub(crate) fn of(config: &'a Config, request: &'a Request) -> Result<Self> {
        if request.url().len() > limits::URL_BYTES {
            let message = format!("The URL is longer than {} bytes.", limits::URL_BYTES);
            return Err(Kind::UrlTooLong.saying(message));
        }
        if !request.is_well_formed() {
            return Err(Kind::InvalidRequest.saying("The URL or the host is malformed."));
        }
        if (is_reserved(config.mode, request.path()) && !is_the_origin_s(config, request))
            || mcp::resource::described(config, request).is_some()
        {
            return Ok(Self::Endpoint);
        }
        let console = config.admin.url.as_ref().map(|url| url.0.as_str());
        if console == Some(request.origin()) && console != config.issuer.as_deref() {
            return Ok(Self::ConsoleHost);
        }
        Ok(Self::Gateway(ForGateway { config, request }))
    }

    /// The route, for a caller that has no use for any other destination.
    pub(crate) fn route(self) -> Result<Matched<'a>> {
        match self {
            Self::Gateway(request) => request.route(),
            Self::Endpoint => Err(Kind::NotFound.because("Edgewarden answers this path itself")),
            Self::ConsoleHost => Err(no_origin_on_console_host()),
        }
    }
}

pub(crate) fn no_origin_on_console_host() -> Error {
    Kind::NotFound.because("no origin is served on the console's host")
}

impl<'a> ForGateway<'a> {
    pub(crate) fn route(self) -> Result<Matched<'a>> {
        self.route_for(&self.request.method)
    }

    /// The route that the same URL would have under another method.
    pub(crate) fn route_for(self, method: &str) -> Result<Matched<'a>> {
        Matched::find(
            self.config,
            &self.request.host(),
            method,
            self.request.path(),
        )
    }
}

/// On a host other than the issuer's and the console's, a reserved path goes to the route that
/// spells it out.
#[inline(never)]
fn is_the_origin_s(config: &Config, request: &Request) -> bool {
    let host = request.host();
    let spells_any = |route: &Route| !route.reserved_patterns.is_empty() && route.is_on(&host);
    if !config.routes.iter().any(spells_any)
        || config.is_own_host(&host)
        || is_for_cookie_login(request.path())
    {
        return false;
    }
    // A preflight is for the route of the request that it announces.
    let announced = request.header("access-control-request-method");
    let method = match &announced {
        Some(method) if request.method == "OPTIONS" => method,
        _ => request.method.as_str(),
    };
    let (Ok(matched), Ok(path)) = (
        Matched::find(config, &host, method, request.path()),
        CanonicalPath::parse(request.path()),
    ) else {
        return false;
    };
    matched
        .route
        .reserved_patterns
        .iter()
        .any(|pattern| pattern.is_match(&path))
}
