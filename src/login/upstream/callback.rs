//! Takes the browser back from a provider, and signs the person in or links their identity.

use super::{
    attempt::Attempt,
    claims, person,
    remote::{CALLBACK, Remote, failed},
    tokens,
};
use crate::{
    account::sign_in::Presence,
    authentication::{Evidence, following::Standing, linking, linking::Outsider, session},
    error::{Kind, Result},
    http::{Response, with_query},
    limits,
    login::{
        browser::{ACCOUNT, Browser},
        steps::Journey,
    },
    pages::{Action, Problem},
    rate_limit,
    rate_limit::Bucket,
    state::restart,
};

/// What Apple says, in place of `access_denied`, of someone who cancels.
const CANCELLED_AT_APPLE: &str = "user_cancelled_authorize";

/// A person whom the provider has signed in, and whom its settings allow.
struct Arrival<'a> {
    outsider: Outsider,
    standing: Standing<'a>,
    presence: Presence,
}

pub(crate) async fn finish(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    let name = ctx
        .request
        .path()
        .strip_prefix(CALLBACK)
        .unwrap_or_default();
    let remote = Remote::named(ctx, name)?;
    if !ctx.request.is_read() {
        return Ok(repeat_as_get(browser, &remote));
    }
    let attempt = Attempt::find(ctx, name, browser.query.require("state")?)?;
    rate_limit::spend(ctx, Bucket::Address).await?;
    let login_page = attempt.return_to.split('#').next().unwrap_or_default();
    let response = match arrive(browser, &remote, &attempt).await {
        // Someone who cancels at the provider may want another way in.
        Err(_)
            if matches!(
                browser.query.get("error"),
                Some("access_denied" | CANCELLED_AT_APPLE)
            ) =>
        {
            match attempt.link_to {
                Some(_) => Response::redirect(&ctx.endpoint(ACCOUNT)),
                None => browser.to_login_with(login_page, &[("notice", "cancelled")])?,
            }
        }
        Err(error) if error.kind() == Kind::Forbidden => {
            let switch = switch_account(login_page);
            browser.error_page_offering(
                Problem::Forbidden,
                &error,
                (Action::SwitchAccount, &switch),
            )
        }
        Err(error) => browser.error_page(Problem::UpstreamFailed, &failed(error.reason())),
        // The provider's code has been spent, so only what follows may start again.
        Ok(arrival) => match &attempt.link_to {
            Some(user_id) => {
                restart::on_stale(ctx, async || link(browser, &arrival, user_id).await).await?
            }
            None => {
                restart::on_stale(ctx, async || sign_in(browser, &arrival, &attempt).await).await?
            }
        },
    };
    Ok(response.with("set-cookie", &attempt.clear_cookie(ctx)))
}

fn switch_account(return_to: &str) -> String {
    with_query(
        "/oauth/login",
        &[("return_to", return_to), ("prompt", "login")],
    )
}

/// An answer that the provider's page posts comes without our cookie. A GET has it.
fn repeat_as_get(browser: &Browser<'_>, remote: &Remote<'_>) -> Response {
    let is_read = |name: &str| matches!(name, "code" | "state" | "iss" | "error");
    let pairs: Vec<_> = browser
        .form
        .iter()
        .filter(|(name, _)| is_read(name))
        .collect();
    Response::redirect(&with_query(&remote.redirect_uri(), &pairs))
}

async fn arrive<'a>(
    browser: &Browser<'_>,
    remote: &Remote<'a>,
    attempt: &Attempt,
) -> Result<Arrival<'a>> {
    let provider = remote.provider;
    let Some(code) = browser.query.get("code") else {
        let error = browser.query.get("error").unwrap_or("with no code");
        return Err(failed(format!("the provider answered {error:.100}")));
    };
    if code.len() > limits::PROVIDER_CODE_BYTES {
        return Err(failed(format!(
            "the code is over {} bytes",
            limits::PROVIDER_CODE_BYTES
        )));
    }
    // RFC 9207 §2.4. An issuer with tenants has many names, and its ID token is checked for one.
    if let (Some(expected), Some(named)) = (&provider.issuer, browser.query.get("iss"))
        && provider.tenants.is_empty()
        && expected != named
    {
        return Err(failed("the answer names another issuer"));
    }
    let tokens = tokens::redeem(remote, code, &attempt.verifier).await?;
    let claims = claims::read(remote, &tokens, &attempt.nonce).await?;
    let presence = match claims.auth_time {
        _ if provider.assume_fresh => Presence::AtSignIn,
        Some(time) => Presence::AtProvider(time.min(remote.ctx.now())),
        None => Presence::Unconfirmed,
    };
    let (outsider, standing) = person::admit(remote, claims)?;
    Ok(Arrival {
        outsider,
        standing,
        presence,
    })
}

async fn sign_in(
    browser: &Browser<'_>,
    arrival: &Arrival<'_>,
    attempt: &Attempt,
) -> Result<Response> {
    let evidence = Evidence::Provider {
        outsider: &arrival.outsider,
        standing: &arrival.standing,
        presence: arrival.presence,
    };
    let journey = Journey {
        browser,
        return_to: &attempt.return_to,
        remember: false,
    };
    match journey.advance(&evidence, &attempt.provider).await {
        Err(error) if error.kind() == Kind::BadCredentials => {
            let error = Kind::Forbidden.because(error.reason());
            let switch = switch_account(attempt.return_to.split('#').next().unwrap_or_default());
            Ok(browser.error_page_offering(
                Problem::NotLinked,
                &error,
                (Action::SwitchAccount, &switch),
            ))
        }
        outcome => outcome,
    }
}

async fn link(browser: &Browser<'_>, arrival: &Arrival<'_>, user_id: &str) -> Result<Response> {
    let ctx = browser.ctx;
    let signed_in = session::current(ctx)
        .await?
        .filter(|it| it.user.id() == user_id);
    let Some(signed_in) = signed_in else {
        return Err(Kind::InvalidGrant.because("the session that began the link has ended"));
    };
    let outcome = match linking::add(ctx, &signed_in.user, &arrival.outsider.link).await {
        Ok(()) => "link",
        Err(error) if error.kind() == Kind::Conflict => "link_taken",
        Err(error) => return Err(error),
    };
    Ok(Response::redirect(
        &ctx.endpoint(&format!("{ACCOUNT}?done={outcome}")),
    ))
}
