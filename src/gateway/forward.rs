//! Describes the request that the origin gets. The platform sends it, and neither body enters Wasm.

use std::borrow::Cow;

use super::{
    Matched, Permitted, assertion,
    credentials::{Identified, TOKEN_PARAMETER},
    headers::{self, Lines},
    replies,
};
use crate::{
    config::{Config, Field, Route},
    edge::{Context, services},
    error::{Kind, Result},
    http::{Basic, Request, bearer, cookies},
    identity::Source,
};

pub struct Forward {
    pub url: String,
    pub service: Option<String>,
    /// For the response's headers only.
    pub timeout: u64,
    /// Not everyone would be allowed the same, so no shared cache may keep the response.
    pub private: bool,
    /// Applied after the headers that `HeaderRules::withholds` names have been removed.
    pub request_headers: Lines,
    pub response_headers: Lines,
}

/// The query as it was sent, less the token.
pub(super) fn query_of<'a>(request: &'a Request, route: &Route) -> Option<Cow<'a, str>> {
    let query = request.query()?;
    if !route.token_parameter {
        return Some(query.into());
    }
    let is_token = |pair: &str| {
        form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| name == TOKEN_PARAMETER)
    };
    let kept: Vec<&str> = query.split('&').filter(|pair| !is_token(pair)).collect();
    (!kept.is_empty()).then(|| kept.join("&").into())
}

pub(super) fn target_of(request: &Request, matched: &Matched<'_>) -> String {
    let base = matched
        .origin
        .url
        .as_deref()
        .unwrap_or_else(|| request.origin());
    match query_of(request, matched.route) {
        Some(query) => [base, matched.path, "?", &query].concat(),
        None => [base, matched.path].concat(),
    }
}

/// The headers that depend on the request and the identity alone, with no secret among them.
pub(super) fn described_headers(
    config: &Config,
    request: &Request,
    permitted: &Permitted<'_>,
) -> Result<Lines> {
    let mut lines = Lines(String::with_capacity(1024));
    let (scheme, host) = (
        if request.is_https() { "https" } else { "http" },
        request.authority(),
    );
    let address = request
        .header("cf-connecting-ip")
        .filter(|_| request.address().is_some());
    let address = address.as_deref().unwrap_or("unknown");
    let (open, close) = if address.bytes().any(|byte| byte == b':') {
        ("\"[", "]\"")
    } else {
        ("", "")
    };
    lines.set("x-forwarded-for", address);
    lines.set("x-forwarded-host", host);
    lines.set("x-forwarded-proto", scheme);
    lines.set_parts(
        "forwarded",
        &[
            "for=",
            open,
            address,
            close,
            ";host=\"",
            host,
            "\";proto=",
            scheme,
        ],
    );
    let prefix = &permitted.matched().route.strip_prefix;
    if !prefix.is_empty() {
        lines.set("x-forwarded-prefix", prefix);
    }
    permitted
        .identity()
        .map(|identity| headers::add_identity(&mut lines, &config.headers, identity))
        .transpose()?;
    Ok(lines)
}

impl Forward {
    pub(super) async fn new(
        ctx: &Context,
        permitted: &Permitted<'_>,
        caller: Option<&Identified>,
    ) -> Result<Self> {
        let (config, request, Matched { route, origin, .. }) =
            (ctx.config(), &ctx.request, permitted.matched());
        let mut lines = described_headers(config, request, permitted)?;
        lines.set("x-request-id", &ctx.id);
        remove_credentials(&mut lines, request, permitted.matched(), caller);
        let private = caller.is_some() || route.access.uses_address() || route.decision.is_some();
        // To bypass its cache the runtime would add `no-cache`, and origins then never answer 304.
        if private && request.header("cache-control").is_none() {
            lines.set("cache-control", "max-age=0");
        }
        if let Some((header, name)) = &origin.secret {
            lines.set(header, &services::named_secret(ctx, name)?);
        }
        if origin.assertion {
            match assertion::for_request(ctx, permitted).await {
                Ok(jwt) => lines.set(config.headers.name_of(Field::Assertion), &jwt),
                // Public routes keep working while storage is down. The origin decides what it
                // serves without proof.
                Err(error) if error.kind() == Kind::Unavailable && caller.is_none() => {}
                Err(error) => return Err(error),
            }
        }
        let mut response_headers = Lines(String::with_capacity(64));
        response_headers.set("x-request-id", &ctx.id);
        // A route's list of origins is the whole truth, whatever the origin itself would allow.
        for name in [
            "access-control-allow-origin",
            "access-control-allow-credentials",
        ]
        .iter()
        .filter(|_| route.cors.is_some())
        {
            response_headers.set(name, "");
        }
        replies::route_headers(request, route, |name, value| {
            response_headers.set(name, value)
        });
        caller
            .and_then(|caller| caller.renewed_cookie.as_deref())
            .inspect(|cookie| response_headers.set("set-cookie", cookie));
        let (url, service) = (
            target_of(request, permitted.matched()),
            origin.service.clone(),
        );
        Ok(Self {
            url,
            service,
            timeout: origin.timeout,
            private,
            request_headers: lines,
            response_headers,
        })
    }
}

/// An origin gets no password and no cookie of ours, and a token only if it asks for it and the
/// token is good.
fn remove_credentials(
    lines: &mut Lines,
    request: &Request,
    matched: &Matched<'_>,
    caller: Option<&Identified>,
) {
    let route = matched.route;
    let is_ours =
        |header: &str| bearer(header).is_some() || (route.basic && Basic::is_scheme_of(header));
    match caller
        .filter(|caller| matched.origin.forward_token && caller.identity.source != Source::Direct)
    {
        Some(Identified {
            moved_token: Some(token),
            ..
        }) => lines.set_parts("authorization", &["Bearer ", token]),
        Some(_) => {}
        // Several headers arrive joined by commas, and a token could be the second.
        None if request.header("authorization").is_some_and(|all| {
            is_ours(&all) || all.split(',').any(|one| is_ours(one.trim_ascii_start()))
        }) =>
        {
            lines.set("authorization", "");
        }
        None => {}
    }
    route
        .token_header
        .iter()
        .for_each(|name| lines.set(name, ""));
    if let Some(kept) = request
        .header("cookie")
        .and_then(|all| cookies::without_ours(&all, route.token_cookie.as_deref()))
    {
        lines.set("cookie", &kept);
    }
    // Any other upgrade, such as h2c, would open a tunnel past the rules.
    if request
        .header("upgrade")
        .is_some_and(|protocol| !protocol.eq_ignore_ascii_case("websocket"))
    {
        lines.set("upgrade", "");
    }
}
