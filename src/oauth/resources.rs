//! RFC 8707: the `resource` parameter, which narrows a token's audience.

use crate::{
    context::Context,
    directory::Client,
    error::{Kind, Result},
    http::Params,
    limits,
    state::self_registered::mcp_urls,
};

/// Clients add a slash, or keep the query of the URL that they were given.
fn is_same(asked: &str, resource: &str) -> bool {
    let bare = asked.split(['?', '#']).next().unwrap_or_default();
    bare.trim_end_matches('/')
        .eq_ignore_ascii_case(resource.trim_end_matches('/'))
}

/// An MCP route takes the tokens of any client that is not held to resources of its own.
fn allowed(ctx: &Context, client: &Client) -> Vec<String> {
    if !client.resource_ids.is_empty() {
        return client.resource_ids.clone();
    }
    let mut allowed = mcp_urls(ctx);
    allowed.push(ctx.default_audience().to_owned());
    allowed
}

/// The client's resources that a request names. Empty means all of them.
pub(crate) fn requested(ctx: &Context, client: &Client, params: &Params) -> Result<Vec<String>> {
    let asked: Vec<&str> = params
        .all("resource")
        .filter(|it| !it.is_empty())
        .take(limits::LIST_ITEMS)
        .collect();
    if asked.is_empty() {
        return Ok(Vec::new());
    }
    let allowed = allowed(ctx, client);
    // A value that is one resource's exact name does not also stand for a similar one.
    let (exact, loose): (Vec<&str>, Vec<&str>) = asked
        .into_iter()
        .partition(|asked| allowed.iter().any(|resource| resource == asked));
    let mut named = allowed;
    named.retain(|resource| {
        exact.contains(&resource.as_str()) || loose.iter().any(|asked| is_same(asked, resource))
    });
    // An operator's client may always have sent a value that means nothing here, so that is passed over.
    if named.is_empty() && client.self_registered {
        return Err(Kind::InvalidTarget.saying("The resource is not an MCP server here."));
    }
    Ok(named)
}

/// §2.2: the audience of a token for a grant. A token request can only narrow it.
pub(crate) fn audience(
    ctx: &Context,
    client: &Client,
    granted: &[String],
    requested: Vec<String>,
) -> Result<Vec<String>> {
    if granted.is_empty() {
        return Ok(requested);
    }
    let mut audience = allowed(ctx, client);
    audience.retain(|it| granted.contains(it) && (requested.is_empty() || requested.contains(it)));
    if audience.is_empty() {
        return Err(Kind::InvalidTarget.saying("The grant is not for this resource."));
    }
    Ok(audience)
}
