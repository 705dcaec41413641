//! What a client that registered itself may have: the code flow, for MCP routes only.

use std::rc::Rc;

use super::records::Shared;
use crate::{
    context::Context,
    directory::{Client, DYNAMIC_PREFIX, Profile, Record},
};

/// The URL of each MCP route, on each host that the operator has named for it.
pub(crate) fn mcp_urls(ctx: &Context) -> Vec<String> {
    let issuer = ctx.issuer();
    let (scheme, authority) = issuer.split_once("://").unwrap_or_default();
    let issuer_host = authority
        .rsplit_once(':')
        .map_or(authority, |(host, _)| host);
    let mut urls = Vec::new();
    for (route, mcp) in ctx.config().mcp_routes() {
        if route.is_on(issuer_host) {
            urls.push(mcp.url(issuer));
        }
        let hosts = route.hosts.iter().map(|host| host.key());
        // A wildcard names no URL.
        let exact_hosts = hosts.filter(|host| !host.starts_with('.'));
        for host in exact_hosts.filter(|host| *host != issuer_host && route.is_on(host)) {
            urls.push(mcp.url(&format!("{scheme}://{host}")));
        }
    }
    urls
}

/// The client under today's configuration. `None` if it could not register today.
pub(crate) fn confined(ctx: &Context, client: &Record<Client>) -> Option<Shared<Client>> {
    let settings = &ctx.config().registration;
    let is_on = if client.id.starts_with(DYNAMIC_PREFIX) {
        settings.dynamic
    } else {
        let host = client.id.split('/').nth(2).unwrap_or_default();
        settings.metadata_documents && settings.lists_host(host)
    };
    let resource_ids = mcp_urls(ctx);
    if !is_on || resource_ids.is_empty() {
        return None;
    }
    let mut scopes: Vec<String> = ctx
        .config()
        .mcp_routes()
        .flat_map(|(_, mcp)| mcp.all_scopes.clone())
        .collect();
    scopes.sort();
    scopes.dedup();
    Some(Rc::new(client.with(Client {
        grant_types: vec!["authorization_code".to_owned(), "refresh_token".to_owned()],
        scopes,
        resource_ids,
        auto_approve: Vec::new(),
        require_pkce: true,
        profile: Profile::Standard,
        ..client.fields.clone()
    })))
}
