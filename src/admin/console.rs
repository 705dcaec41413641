//! Serves the console, a browser app that signs in through Edgewarden and calls the management API.

use serde_json::json;

use super::access::check_host;
use crate::{
    context::Context,
    directory::CONSOLE_CLIENT,
    error::{Kind, Result},
    http::{Response, with_query},
    token::ADMIN_SCOPE,
};

pub(super) fn file(ctx: &Context, name: &str, content_type: &str) -> Result<Response> {
    ctx.request.allow("GET")?;
    let text = ctx
        .host
        .asset(name)
        .ok_or_else(|| Kind::NotFound.because("the file was not bundled"))?;
    Ok(Response::text(200, content_type, text))
}

pub(super) fn serve(ctx: &Context) -> Result<Response> {
    check_host(ctx)?;
    if !ctx.config().admin.console {
        return Err(Kind::NotFound.because("the console is turned off"));
    }
    let home = ctx.console_url();
    let name = ctx
        .request
        .path()
        .strip_prefix("/oauth/admin")
        .unwrap_or_default();
    match name {
        "/" if home.strip_suffix("/oauth/admin/") == Some(ctx.request.origin()) => {
            let policy = format!(
                "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; \
                 connect-src 'self' {}; base-uri 'none'; form-action 'none'; \
                 frame-ancestors 'none'",
                ctx.issuer()
            );
            let page = file(ctx, "console.html", "text/html; charset=utf-8")?
                .with("content-security-policy", &policy);
            Ok(page
                .with("x-frame-options", "DENY")
                .with("referrer-policy", "no-referrer")
                .with("cross-origin-opener-policy", "same-origin"))
        }
        "" | "/" => Ok(Response::redirect(&home)),
        "/console.js" => file(ctx, "console.js", "text/javascript; charset=utf-8"),
        "/console.css" => file(ctx, "console.css", "text/css; charset=utf-8"),
        "/settings.json" => Ok(Response::json(
            200,
            &json!({
                "name": ctx.config().branding.name,
                "client_id": CONSOLE_CLIENT,
                "scope": ADMIN_SCOPE,
                "redirect_uri": home,
                "authorize_url": ctx.endpoint("/oauth/authorize"),
                "token_url": ctx.endpoint("/oauth/token"),
                "revoke_url": ctx.endpoint("/oauth/revoke"),
                "logout_url": logout_url(ctx, &home),
            }),
        )),
        _ => Err(Kind::NotFound.because("the console has no such file")),
    }
}

fn logout_url(ctx: &Context, home: &str) -> String {
    with_query(
        &ctx.endpoint("/oauth/logout"),
        &[
            ("client_id", CONSOLE_CLIENT),
            ("post_logout_redirect_uri", home),
        ],
    )
}
