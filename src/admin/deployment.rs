//! What only the running Worker knows about itself, for `edgewarden doctor` and the console.

use std::collections::BTreeSet;

use serde_json::json;

use super::access::Admin;
use crate::{
    config::Config, context::Context, error::Result, http::Response, limits,
    secret::ADMIN_TOKEN_VAR, token::ADMIN_SCOPE,
};

pub(super) async fn describe(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("GET")?;
    let admin_token = ctx.host.var(ADMIN_TOKEN_VAR).unwrap_or_default();
    let description = json!({
        "admin_token_set": !admin_token.is_empty(),
        "cache_works": cache_works(ctx).await?,
        "route_scopes": route_scopes(ctx.config()),
    });
    Ok(Response::json(200, &description))
}

/// Where the Cache API is absent, it takes every write and keeps none.
async fn cache_works(ctx: &Context) -> Result<bool> {
    let id = ctx.new_id()?;
    let url = ctx.endpoint(&format!("/oauth/feed/probe-{id}"));
    ctx.host.cache_put(&url, &id, limits::MINUTE).await;
    Ok(ctx.host.cache_get(&url).await == Some(id))
}

/// The scopes that the routes' rules ask for by name.
fn route_scopes(config: &Config) -> BTreeSet<String> {
    let mut scopes = BTreeSet::new();
    for route in &config.routes {
        scopes.extend(route.access.scopes());
        if let Some(mcp) = &route.mcp {
            scopes.extend(mcp.all_scopes.iter().cloned());
        }
    }
    scopes.remove(ADMIN_SCOPE);
    scopes
}
