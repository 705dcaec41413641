//! Which of Edgewarden's own endpoints answers a path.

use super::health;
use crate::{
    admin,
    config::is_private_in_transit,
    directory::Profile,
    edge::{Context, wire::Audience},
    error::{Kind, Result},
    host::Pending,
    http::{Request, Response},
    limits, login,
    oauth::{self, discovery, introspect, revoke, serve_client, spring, userinfo},
};

/// Cloudflare hands plain HTTP to a Worker too. A client with a mistyped URL must fail, not go on
/// leaking secrets.
fn require_https(ctx: &Context) -> Result<()> {
    let request = &ctx.request;
    let carries_secrets = || {
        !request.is_read()
            || request.header("authorization").is_some()
            || request.path().ends_with("token")
    };
    if !request.is_https()
        && ctx.issuer().starts_with("https:")
        && carries_secrets()
        && !is_private_in_transit(request.origin())
    {
        return Err(Kind::Forbidden.saying("HTTPS is required."));
    }
    Ok(())
}

pub async fn read_body(ctx: &mut Context) -> Result<()> {
    require_https(ctx)?;
    let limit = admin::body_limit(ctx.request.path()).unwrap_or(limits::FORM_BYTES);
    if limit > limits::ADMIN_BODY_BYTES {
        admin::admit(ctx).await?;
    }
    ctx.request.read_body(limit).await
}

pub async fn serve(ctx: &Context) -> Result<Response> {
    let path = ctx.request.path();
    if ctx.request.method == "OPTIONS" && is_open_to_scripts(path) {
        let asked = ctx
            .request
            .header("access-control-request-headers")
            .unwrap_or("authorization, content-type".into());
        let preflight = Response::empty(204)
            .with("access-control-allow-methods", "GET, POST")
            .with("access-control-max-age", "7200");
        return Ok(preflight.with("access-control-allow-headers", &asked));
    }
    let endpoint: Pending<'_, Result<Response>> = match path {
        "/oauth/token" => Box::pin(serve_client(ctx, oauth::token)),
        "/oauth/send_code" => Box::pin(serve_client(ctx, oauth::send_code)),
        "/oauth/revoke" => Box::pin(serve_client(ctx, revoke::serve)),
        "/oauth/introspect" => Box::pin(serve_client(ctx, introspect::serve)),
        "/oauth/userinfo" => Box::pin(userinfo::serve(ctx)),
        "/oauth/check_token" => Box::pin(spring::check_token(ctx)),
        "/oauth/token_key" => Box::pin(spring::token_key(ctx)),
        "/.well-known/jwks.json" => Box::pin(discovery::jwks(ctx)),
        "/.well-known/openid-configuration" | "/.well-known/oauth-authorization-server" => {
            Box::pin(discovery::metadata(ctx))
        }
        health::PATH => Box::pin(health::serve(ctx)),
        _ if path == "/oauth/admin" || path.starts_with("/oauth/admin/") => {
            Box::pin(admin::serve(ctx))
        }
        _ => Box::pin(async {
            login::serve(ctx)
                .await?
                .ok_or_else(|| Kind::NotFound.because("no endpoint has this path"))
        }),
    };
    endpoint.await
}

/// For refusals that an endpoint has not written itself.
pub fn audience(path: &str) -> Audience {
    match path {
        "/oauth/check_token" | "/oauth/token_key" => Audience::Caller,
        "/oauth/token" => Audience::Client(Profile::Standard),
        _ => Audience::Tool,
    }
}

/// These read no cookie, so any origin's scripts may call them.
fn is_open_to_scripts(path: &str) -> bool {
    path.starts_with("/.well-known/")
        || matches!(
            path,
            "/oauth/token" | "/oauth/revoke" | "/oauth/userinfo" | "/oauth/send_code"
        )
}

pub fn with_cors(request: &Request, response: Response) -> Response {
    if !is_open_to_scripts(request.path()) {
        return response;
    }
    response.with("access-control-allow-origin", "*").with(
        "access-control-expose-headers",
        "www-authenticate, retry-after, x-request-id",
    )
}
