//! The authorization endpoint: the code flow, the implicit flow and OpenID Connect.

mod consent;
mod redirect;
mod request;

use self::{
    redirect::RegisteredRedirect,
    request::{Asked, Flow, Refusal},
};
use super::{
    browser::Browser,
    pages::Problem,
    session::{self, SignedIn},
};
use crate::{
    account::{
        codes::{Code, IssueCode},
        grants::Terms,
    },
    directory::{Client, Record},
    error::{Kind, Result},
    http::{Response, with_query},
    identity::mapping,
    oauth::{
        issue::Issue,
        scopes::{OPENID, Scopes, has},
    },
    token::{Opaque, OpaqueKind},
};

pub async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, query) = (browser.ctx, &browser.query);
    ctx.request.allow("GET, POST")?;
    if !ctx.request.is_read() && browser.form.get(consent::ANSWER).is_none() {
        return Ok(browser.repeat_as_get());
    }
    // RFC 6749 §4.1.2.1: until client and redirect URI are known to belong together, nothing is
    // redirected.
    let client = ctx
        .client(
            query
                .get("client_id")
                .filter(|_| query.all("client_id").count() == 1)
                .unwrap_or_default(),
        )
        .await?;
    let Some(client) = client else {
        return Ok(browser.error_page(
            Problem::UnknownClient,
            &Kind::InvalidRequest.saying("The client_id is missing, repeated or unknown."),
        ));
    };
    let redirect = match RegisteredRedirect::check(&client, query) {
        Ok(redirect) => redirect,
        Err(error) => return Ok(browser.error_page(Problem::BadRedirect, &error)),
    };
    match authorize(browser, &client, &redirect).await {
        Ok(response) => Ok(response),
        Err(Refusal::Page(error)) => Err(error),
        Err(Refusal::Redirect(code, description)) => {
            ctx.log(
                "refused",
                &[
                    ("kind", code),
                    ("reason", &description),
                    ("client", &client.id),
                ],
            );
            Ok(redirect.send(
                browser,
                vec![
                    ("error", code.to_owned()),
                    ("error_description", description),
                ],
            ))
        }
    }
}

async fn authorize(
    browser: &Browser<'_>,
    client: &Record<Client>,
    redirect: &RegisteredRedirect<'_>,
) -> std::result::Result<Response, Refusal> {
    let ctx = browser.ctx;
    let asked = Asked::read(ctx, client, &browser.query).await?;
    let Some(signed_in) = session::current(ctx)
        .await?
        .filter(|signed_in| asked.accepts(signed_in, ctx.now()))
    else {
        return if asked.silent {
            Err(Refusal::of("login_required", "The user must sign in."))
        } else {
            Ok(to_login(browser)?)
        };
    };
    if asked
        .hinted_subject
        .as_ref()
        .is_some_and(|subject| *subject != signed_in.user.id)
    {
        return Err(Refusal::of("login_required", "Another user is signed in."));
    }
    let issue = Issue::prepare(ctx, client, Some(signed_in.user.clone())).await?;
    let wanted = Scopes {
        list: asked.scopes.list.clone(),
        named: asked.scopes.named,
    }
    .for_user(&issue.authorities)?;
    let scopes =
        match consent::obtain(browser, client, &signed_in, &asked, redirect, wanted).await? {
            consent::Outcome::Granted(scopes) => scopes,
            consent::Outcome::Ask(page) => return Ok(page),
        };
    if matches!(asked.flow, Flow::Implicit { id_token: true, .. }) && !has(&scopes, OPENID) {
        return Err(Refusal::of(
            "access_denied",
            "The user did not approve openid.",
        ));
    }
    ctx.spend_for(&client.id).await?;
    let answer = answer(&issue, &signed_in, &asked, redirect, scopes).await?;
    Ok(redirect.send(browser, answer))
}

/// The demand for a fresh sign-in is met by the time that the browser returns, so it is taken out.
/// Whoever skips the login page gains nothing by it: `auth_time` tells the client the truth.
fn to_login(browser: &Browser<'_>) -> Result<Response> {
    let consent = browser
        .query
        .get("prompt")
        .is_some_and(|prompt| prompt.split(' ').any(|word| word == "consent"));
    let kept = browser
        .query
        .iter()
        .filter(|(name, _)| !matches!(*name, "prompt" | "max_age"));
    let pairs: Vec<_> = kept
        .chain(consent.then_some(("prompt", "consent")))
        .collect();
    browser.to_login(&with_query("/oauth/authorize", &pairs))
}

async fn answer<'i>(
    issue: &'i Issue<'_>,
    SignedIn { user, login }: &SignedIn,
    asked: &Asked<'_>,
    redirect: &RegisteredRedirect<'_>,
    scopes: Vec<String>,
) -> Result<Vec<(&'i str, String)>> {
    let (ctx, profile) = (issue.ctx, issue.client.profile);
    let terms = Terms {
        sid: Some(login.id.clone()),
        auth_time: login.auth_time,
        ..issue
            .terms(Scopes {
                list: scopes,
                named: true,
            })
            .await?
    };
    let Flow::Implicit { token, id_token } = asked.flow else {
        let (secret, owned) = (ctx.new_secret()?, |text: Option<&str>| {
            text.map(str::to_owned)
        });
        let (redirect_uri, uri_was_sent) = (redirect.uri().to_owned(), redirect.was_sent());
        let code = Code {
            terms,
            redirect_uri,
            uri_was_sent,
            challenge: owned(asked.challenge),
            nonce: owned(asked.nonce),
        };
        ctx.account(
            &user.id,
            &IssueCode {
                digest: secret.digest(),
                code,
            },
        )
        .await?;
        return Ok(vec![(
            "code",
            Opaque::write(OpaqueKind::Code, &user.id, &secret),
        )]);
    };
    let (mut answer, scope) = (Vec::new(), terms.scopes.join(" "));
    // RFC 6749 §4.2.2: no refresh token.
    let tokens = if token {
        Some(issue.open(&terms, false).await?)
    } else {
        None
    };
    if id_token {
        let access_token = tokens.as_ref().map(|tokens| tokens.access_token.as_str());
        answer.extend(
            issue
                .id_token(&terms, asked.nonce, access_token)
                .await?
                .map(|jwt| ("id_token", jwt)),
        );
    }
    issue.log(
        tokens.as_ref().map_or("", |tokens| &tokens.jti),
        &scope,
        "implicit",
    );
    if let Some(tokens) = tokens {
        answer.extend(
            issue
                .extras(&tokens)
                .map(|(name, value)| (name, mapping::as_text(&value))),
        );
        let expires_in = profile
            .expires_in(tokens.expires, issue.issued_at)
            .to_string();
        answer.extend([
            ("access_token", tokens.access_token),
            ("token_type", profile.token_type().to_owned()),
            ("expires_in", expires_in),
            ("scope", scope),
        ]);
    }
    Ok(answer)
}
