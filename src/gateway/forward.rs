//! Describes the request that the origin gets. The platform sends it. Only a rule on bodies
//! brings one into Wasm.

use super::{
    assertion, bodies, identity_headers,
    permit::{Matched, Permitted},
    replies,
    target::Target,
    withhold,
};
use crate::{
    config::{Config, Field, Forwarding},
    context::Context,
    error::{Kind, Result},
    http::{HeaderLines, Request},
    outbound,
};

/// Who else could be given the same response.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sharing {
    Public,
    /// Not everyone would be allowed it, so no shared cache may keep it.
    Private,
    /// The same, and the origin was told who is calling.
    Personal,
}

pub(crate) struct Forward {
    pub request_id: String,
    pub target: Target,
    pub body: Option<String>,
    pub service: Option<String>,
    /// For the response's headers only. 0 leaves it to Cloudflare.
    pub timeout: u64,
    pub sharing: Sharing,
    /// Applied after the headers that `HeaderRules::withholds` names have been removed.
    pub request_headers: HeaderLines,
    pub response_headers: HeaderLines,
}

/// The headers that depend on the request and the identity alone, with no secret among them.
pub(super) fn described_headers(
    config: &Config,
    request: &Request,
    permitted: &Permitted<'_>,
) -> Result<HeaderLines> {
    let mut lines = HeaderLines::with_capacity(1024);
    let scheme = if request.is_https() { "https" } else { "http" };
    let host = request.authority();
    let rules = &config.headers;
    let tells_address = [Forwarding::RealIp, Forwarding::For, Forwarding::Standard]
        .into_iter()
        .any(|header| rules.forwards(header));
    let address = request
        .header("cf-connecting-ip")
        .filter(|_| tells_address && request.address().is_some());
    // In the Worker's own zone, Cloudflare makes the origin's `CF-Connecting-IP` from this.
    if let Some(address) = &address
        && rules.forwards(Forwarding::RealIp)
    {
        lines.set("x-real-ip", address);
    }
    let address = address.as_deref().unwrap_or("unknown");
    for (header, name, value) in [
        (Forwarding::For, "x-forwarded-for", address),
        (Forwarding::Host, "x-forwarded-host", host),
        (Forwarding::Proto, "x-forwarded-proto", scheme),
    ] {
        if rules.forwards(header) {
            lines.set(name, value);
        }
    }
    if rules.forwards(Forwarding::Standard) {
        let (open, close) = if address.bytes().any(|byte| byte == b':') {
            ("\"[", "]\"")
        } else {
            ("", "")
        };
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
    }
    let prefix = &permitted.matched().route.strip_prefix;
    // With `rewrite_urls` we add the prefix, and an app that did too would have it twice.
    if !prefix.is_empty()
        && !permitted.matched().origin.rewrite_urls
        && rules.forwards(Forwarding::Prefix)
    {
        lines.set("x-forwarded-prefix", prefix);
    }
    if let Some(identity) = permitted.identity() {
        identity_headers::add_identity(&mut lines, &config.headers, identity)?;
    }
    Ok(lines)
}

impl Forward {
    pub(super) async fn new(ctx: &Context, permitted: &Permitted<'_>) -> Result<Self> {
        let caller = permitted.caller();
        let config = ctx.config();
        let request = &ctx.request;
        let Matched { route, origin, .. } = permitted.matched();
        let mut lines = described_headers(config, request, permitted)?;
        let mut response_headers = HeaderLines::with_capacity(64);
        if config.headers.forwards(Forwarding::RequestId) {
            lines.set("x-request-id", &ctx.id);
            response_headers.set("x-request-id", &ctx.id);
        }
        withhold::authorization(&mut lines, ctx, permitted);
        withhold::cookies(&mut lines, ctx, route);
        if let Some(name) = &route.token_header {
            lines.remove(name);
        }
        // Any other upgrade, such as h2c, would open a tunnel past the rules.
        let upgrade = request.header("upgrade");
        if upgrade.is_some_and(|protocol| !protocol.eq_ignore_ascii_case("websocket")) {
            lines.remove("upgrade");
        }
        let sharing = if caller.is_some() {
            Sharing::Personal
        } else if route.access.uses_address() || route.decision.is_some() || route.reads_bodies() {
            Sharing::Private
        } else {
            Sharing::Public
        };
        let mut target = Target::of(request, permitted.matched(), &mut lines)?;
        let mut body = None;
        if route.reads_bodies() {
            body = Box::pin(bodies::prepare(request, permitted, &mut target, &mut lines)).await?;
        }
        // To bypass its cache the runtime would add `no-cache`, and origins then never answer 304.
        if sharing != Sharing::Public && request.header("cache-control").is_none() {
            lines.set("cache-control", "max-age=0");
        }
        if let Some((header, name)) = &origin.secret {
            lines.set(header, &outbound::named_secret(ctx, name)?);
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
        // A route's list of origins is the whole truth, whatever the origin itself would allow.
        if route.cors.is_some() {
            response_headers.remove("access-control-allow-origin");
            response_headers.remove("access-control-allow-credentials");
        }
        replies::route_headers(request, route, |name, value| {
            response_headers.set(name, value)
        });
        if let Some(cookie) = caller.and_then(|caller| caller.renewed_cookie.as_deref()) {
            response_headers.set("set-cookie", cookie);
        }

        let service = origin.service.clone();
        Ok(Self {
            request_id: ctx.id.clone(),
            target,
            body,
            service,
            timeout: origin.timeout,
            sharing,
            request_headers: lines,
            response_headers,
        })
    }
}
