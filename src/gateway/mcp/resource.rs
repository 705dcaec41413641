//! An MCP route as a protected resource: its metadata (RFC 9728) and its challenges.

use serde_json::json;

use crate::{
    config::{Config, Mcp, Route, Trusted},
    context::Context,
    error::Result,
    http::{Request, Response},
};

const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";

/// The route whose metadata a request asks for. The path alone stands for the host's first.
pub(crate) fn described<'a>(config: &'a Config, request: &Request) -> Option<(&'a Route, &'a Mcp)> {
    let path = request
        .path()
        .strip_prefix(WELL_KNOWN)?
        .trim_end_matches('/');
    let on_host = || {
        config
            .mcp_routes()
            .filter(|(route, _)| route.is_on(&request.host()))
    };
    match on_host().find(|(_, mcp)| mcp.path.trim_end_matches('/') == path) {
        None if path.is_empty() => on_host().next(),
        found => found,
    }
}

/// RFC 9728 §2.
pub(crate) fn metadata(ctx: &Context, route: &Route, mcp: &Mcp) -> Result<Response> {
    ctx.request.allow("GET")?;
    let servers = route.issuers.iter().filter_map(|trusted| match trusted {
        Trusted::Own => Some(ctx.issuer()),
        Trusted::Outside(index) => Some(ctx.config().issuers.get(*index)?.issuer.as_str()),
    });
    let document = json!({
        "resource": mcp.url(ctx.request.origin()),
        "authorization_servers": servers.collect::<Vec<_>>(),
        "scopes_supported": mcp.scopes,
        "bearer_methods_supported": ["header"],
        "dpop_bound_access_tokens_required": route.require_dpop,
    });
    Ok(Response::json(200, &document).cacheable(300))
}

/// RFC 9728 §5.1. A client asks for the scopes that a 401 names.
pub(crate) fn extend_challenge(request: &Request, mcp: &Mcp, response: &mut Response) {
    let names_scopes = response.status == 401 && !mcp.scopes.is_empty();
    for (_, challenge) in response
        .headers
        .iter_mut()
        .filter(|(name, _)| name == "www-authenticate")
    {
        let metadata = [request.origin(), WELL_KNOWN, mcp.path.trim_end_matches('/')].concat();
        challenge.push_str(&format!(r#", resource_metadata="{metadata}""#));
        if names_scopes {
            challenge.push_str(&format!(r#", scope="{}""#, mcp.scopes.join(" ")));
        }
    }
}
