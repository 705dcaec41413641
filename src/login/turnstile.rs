//! Cloudflare Turnstile, on the sign-up form.

use super::browser::Browser;
use crate::{error::Result, http, outbound};

const SITEVERIFY: &str = "https://challenges.cloudflare.com/turnstile/v0/siteverify";
/// As in the widget's `data-action`.
const ACTION: &str = "sign_up";

pub(super) async fn is_passed(browser: &Browser<'_>) -> Result<bool> {
    let ctx = browser.ctx;
    let Some(name) = &ctx.config().sign_up.turnstile_secret else {
        return Ok(true);
    };
    let Some(token) = browser.form.short("cf-turnstile-response")? else {
        return Ok(false);
    };
    let secret = outbound::named_secret(ctx, &name.0)?;
    let body = http::encode([("secret", secret.as_str()), ("response", token)]);
    let headers = vec![(
        "content-type",
        "application/x-www-form-urlencoded".to_owned(),
    )];
    let verdict = outbound::fetch_json(ctx, SITEVERIFY, headers, Some(body)).await?;
    // A token from another page of the same widget is no proof here.
    let says = |name: &str, expected: &str| verdict.get(name).is_some_and(|it| it == expected);
    Ok(verdict.get("success").is_some_and(|it| it == true)
        && says("hostname", &ctx.request.host())
        && says("action", ACTION))
}
