//! Which of Edgewarden's own endpoints answers a path.

use super::health;
use crate::{
    admin,
    config::Access,
    context::Context,
    directory::Profile,
    error::{Kind, Result},
    error_response,
    error_response::Recipient,
    gateway::{admission::https_required, mcp},
    host::Pending,
    http::{Request, Response},
    limits, login, oauth,
    oauth::{
        device, discovery, introspect, pushed, registration, revoke, serve_client, spring, userinfo,
    },
    state::restart,
};

/// Cloudflare hands plain HTTP to a Worker too. A client with a mistyped URL must fail, not go on
/// leaking secrets, and must not be asked for any.
fn require_https(ctx: &Context) -> Result<()> {
    let request = &ctx.request;
    if !ctx.issuer().starts_with("https:") || !request.is_in_the_clear() {
        return Ok(());
    }
    let takes_credentials = match request.path() {
        "/oauth/token" | "/oauth/send_code" | "/oauth/revoke" | "/oauth/introspect" => true,
        "/oauth/userinfo" | "/oauth/check_token" | "/oauth/par" | "/oauth/device_authorization" => {
            true
        }
        "/oauth/token_key" => {
            ctx.config().spring.token_key != Access::Public || request.query().is_some()
        }
        path => admin::is_api(path),
    };
    if takes_credentials || !request.is_read() || request.header("authorization").is_some() {
        return Err(https_required());
    }
    Ok(())
}

pub(super) async fn respond(ctx: &mut Context) -> Response {
    let served = match read_body(ctx).await {
        Ok(()) => restart::on_stale(ctx, async || serve(ctx).await).await,
        Err(error) => Err(error),
    };
    let recipient = recipient(ctx.request.path());
    let response = served.unwrap_or_else(|error| error_response::refuse(ctx, &error, recipient));
    with_cors(&ctx.request, response)
}

async fn read_body(ctx: &mut Context) -> Result<()> {
    require_https(ctx)?;
    let limit = admin::body_limit(ctx.request.path()).unwrap_or(limits::FORM_BYTES);
    if limit > limits::ADMIN_BODY_BYTES {
        admin::admit(ctx).await?;
    }
    ctx.request.read_body(limit).await
}

async fn serve(ctx: &Context) -> Result<Response> {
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
    if let Some((route, rules)) = mcp::resource::described(ctx.config(), &ctx.request) {
        return mcp::resource::metadata(ctx, route, rules);
    }
    let endpoint: Pending<'_, Result<Response>> = match path {
        "/oauth/token" => Box::pin(serve_client(ctx, oauth::token)),
        "/oauth/send_code" => Box::pin(serve_client(ctx, oauth::send_code)),
        "/oauth/par" => Box::pin(serve_client(ctx, pushed::serve)),
        "/oauth/device_authorization" => Box::pin(serve_client(ctx, device::serve)),
        "/oauth/register" => return registration::serve(ctx),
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
fn recipient(path: &str) -> Recipient {
    match path {
        "/oauth/check_token" | "/oauth/token_key" => Recipient::Caller,
        "/oauth/token" => Recipient::Client(Profile::Standard),
        _ => Recipient::Tool,
    }
}

/// These read no cookie, so any origin's scripts may call them.
fn is_open_to_scripts(path: &str) -> bool {
    path.starts_with("/.well-known/")
        || matches!(
            path,
            "/oauth/token"
                | "/oauth/revoke"
                | "/oauth/userinfo"
                | "/oauth/send_code"
                | "/oauth/par"
                | "/oauth/device_authorization"
                | "/oauth/register"
        )
}

fn with_cors(request: &Request, response: Response) -> Response {
    if !is_open_to_scripts(request.path()) {
        return response;
    }
    response.with("access-control-allow-origin", "*").with(
        "access-control-expose-headers",
        "www-authenticate, retry-after, x-request-id, dpop-nonce",
    )
}
