//! Sends the browser to a provider.

use super::{
    attempt::Attempt,
    remote::{Endpoint, Remote},
};
use crate::{
    config::Preset,
    error::Result,
    http::{Response, cookies, with_query},
    login::browser::{ACCOUNT, Browser},
    pages::Problem,
    secret::digest,
};

const FRAGMENT_BYTES: usize = 512;

/// What the provider is asked to do with a session that it already has.
#[derive(Clone, Copy, PartialEq)]
enum Wish {
    Nothing,
    OfferAnotherAccount,
    CheckAgain,
}

pub(crate) async fn begin(browser: &Browser<'_>, provider: &str) -> Result<Response> {
    let ctx = browser.ctx;
    let remote = Remote::named(ctx, provider)?;
    let mut return_to = browser.return_to().to_owned();
    // The last redirect to a site inherits it.
    if let Some(fragment) = browser.query.get("fragment")
        && browser.site().is_some()
        && fragment.len() <= FRAGMENT_BYTES
        && fragment.bytes().all(|byte| byte.is_ascii_graphic())
    {
        return_to = format!("{return_to}#{fragment}");
    }
    let wish = if browser.query.get("prompt").is_some() {
        Wish::CheckAgain
    } else if cookies::get(&ctx.request, cookies::SIGNED_OUT).is_some() {
        Wish::OfferAnotherAccount
    } else {
        Wish::Nothing
    };
    send(
        browser,
        &remote,
        &Attempt::new(ctx, provider, return_to)?,
        wish,
    )
    .await
}

/// The caller has checked that the user signed in lately, and asked for this.
pub(crate) async fn begin_link(
    browser: &Browser<'_>,
    provider: &str,
    user_id: &str,
) -> Result<Response> {
    let remote = Remote::named(browser.ctx, provider)?;
    let mut attempt = Attempt::new(browser.ctx, provider, ACCOUNT.to_owned())?;
    attempt.link_to = Some(user_id.to_owned());
    send(browser, &remote, &attempt, Wish::OfferAnotherAccount).await
}

async fn send(
    browser: &Browser<'_>,
    remote: &Remote<'_>,
    attempt: &Attempt,
    wish: Wish,
) -> Result<Response> {
    match location(remote, attempt, wish).await {
        Ok(location) => {
            let cookie = attempt.set_cookie(browser.ctx)?;
            Ok(Response::redirect(&location).with("set-cookie", &cookie))
        }
        Err(error) => Ok(browser.error_page(Problem::UpstreamFailed, &error)),
    }
}

async fn location(remote: &Remote<'_>, attempt: &Attempt, wish: Wish) -> Result<String> {
    let provider = remote.provider;
    let challenge = digest(&attempt.verifier);
    let redirect_uri = remote.redirect_uri();
    let mut query = vec![
        ("response_type", "code"),
        ("client_id", &provider.client_id),
        ("redirect_uri", &redirect_uri),
        ("state", &attempt.state),
        ("code_challenge", &challenge),
        ("code_challenge_method", "S256"),
        ("scope", &provider.scope),
        ("prompt", prompt(remote, wish).await?),
    ];
    if provider.issuer.is_some() {
        query.push(("nonce", &attempt.nonce));
    }
    if provider.is(Preset::Apple) {
        // Apple gives the address in no other mode.
        query.push(("response_mode", "form_post"));
    } else if provider.issuer.is_some() && wish == Wish::CheckAgain {
        // OpenID Connect Core §3.1.2.1: with `max_age`, the provider must say when it checked.
        query.push(("max_age", "0"));
    }
    query.retain(|(_, value)| !value.is_empty());
    // Apple takes a `+` between scopes literally, and every server reads `%20`.
    let endpoint = remote.url_of(Endpoint::Authorization).await?;
    let location = with_query(&endpoint, &query);
    let added = location.strip_prefix(&endpoint).unwrap_or_default();
    Ok(format!("{endpoint}{}", added.replace('+', "%20")))
}

/// A provider may answer a `prompt` that it does not know with an error.
async fn prompt(remote: &Remote<'_>, wish: Wish) -> Result<&'static str> {
    let provider = remote.provider;
    if wish == Wish::Nothing || provider.is(Preset::Apple) {
        return Ok("");
    }
    if provider.issuer.is_none() || provider.is(Preset::Google) {
        return Ok("select_account");
    }
    let published = remote.publisher().published(remote.ctx).await?;
    let listed = published
        .metadata
        .get("prompt_values_supported")
        .and_then(|it| it.as_array());
    let can_select = provider.is(Preset::Microsoft)
        || listed.is_some_and(|values| values.iter().any(|value| value == "select_account"));
    if wish == Wish::OfferAnotherAccount && can_select {
        return Ok("select_account");
    }
    Ok("login")
}
