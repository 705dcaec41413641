//! Signing out, by the person or at a client's request (OpenID Connect RP-Initiated Logout).
//!
//! A session's tokens outlive it, so there is still something to end after it has expired.

use super::browser::Browser;
use crate::{
    authentication::{session, session::SignedIn},
    context::Context,
    directory::audit::Category,
    error::{Kind, Result, unless_refused},
    http::{Response, with_query},
    identity::{id_token_hint, id_token_hint::IdTokenHint},
    oauth::{scopes::has, sessions},
    pages::{Notice, Posts, SignOutPage, SignedOutPage},
    rate_limit,
    rate_limit::Bucket,
    secret::Purpose,
    state::{audit, lookup},
};

/// The session that this browser has, or had until it expired.
struct BrowserSession {
    user_id: String,
    id: String,
    username: String,
    is_live: bool,
}

pub(super) async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let ctx = browser.ctx;
    ctx.request.allow("GET, POST")?;
    let confirmed = !ctx.request.is_read();
    if confirmed && (browser.form.get("csrf").is_none() || ctx.request.is_cross_origin()) {
        return Ok(browser.repeat_as_get());
    }
    // A hint whose key has gone proves nothing, and the person can still sign out by confirming.
    let hint = match browser.query.get("id_token_hint") {
        Some(text) => unless_refused(id_token_hint::verify(ctx, text).await)?,
        None => None,
    };
    // §4: after an error the browser is not sent on, but the person may still sign out.
    let (destination, notice) = match destination(browser, hint.as_ref()).await {
        Ok(destination) => (destination, None),
        Err(error) if error.kind() == Kind::InvalidRequest => {
            ctx.log_refusal(&error);
            (None, Some(Notice::NoWayBack))
        }
        Err(error) => return Err(error),
    };
    let hinted = hint.and_then(|hint| Some((hint.sub, hint.sid?)));
    let own = browser_session(ctx).await?;
    if let Some(own) = &own {
        // §2: unless the request proves that it comes from this very session, the person is asked.
        let is_hinted = hinted
            .as_ref()
            .is_some_and(|(user, id)| *user == own.user_id && *id == own.id);
        if confirmed {
            browser.require_posted_by(&own.user_id)?;
        } else if !is_hinted || notice.is_some() {
            return ask(browser, own, notice);
        }
    }
    let all_done = end(browser, own, hinted).await?;
    let wants_everywhere = browser.form.get("everywhere").is_some();
    let response = match destination {
        Some(uri) if all_done || !wants_everywhere => Response::redirect(&uri),
        _ => signed_out(browser, all_done),
    };
    Ok(browser.forget_login(response))
}

/// The start page of the site on this request's host, if it has cookie login.
fn site_home(ctx: &Context) -> Option<String> {
    let host = ctx.request.host();
    let is_issuer = ctx.request.origin() == ctx.issuer();
    let route = ctx.config().routes.iter().find(|route| {
        route.cookie_login && route.is_on(&host) && (is_issuer || !route.hosts.is_empty())
    })?;
    let pattern = route.paths.first()?;
    let path = match pattern.split_once(['*', '?', '{']) {
        Some((literal, _)) => literal.get(..=literal.rfind('/')?)?,
        None => pattern,
    };
    Some(format!("{}{path}", ctx.request.origin()))
}

/// Lets the issuer's last page lead back to the site on which the person asked to sign out.
pub(crate) fn naming_site(ctx: &Context, location: String) -> Result<String> {
    let Some(home) = site_home(ctx) else {
        return Ok(location);
    };
    Ok(with_query(
        &location,
        &[("from", &ctx.seal(Purpose::SiteHome, &home)?)],
    ))
}

fn signed_out(browser: &Browser<'_>, all_done: bool) -> Response {
    let home: Option<String> = match browser.query.get("from") {
        Some(sealed) => browser.ctx.open(Purpose::SiteHome, sealed),
        None => site_home(browser.ctx),
    };
    let site = home
        .as_deref()
        .and_then(|url| Some((url.split('/').nth(2)?, url)));
    browser.page(
        200,
        &SignedOutPage {
            frame: browser.frame(),
            all_done,
            site,
        },
        Posts::Here,
    )
}

async fn browser_session(ctx: &Context) -> Result<Option<BrowserSession>> {
    if let Some(SignedIn { user, login }) = session::current(ctx).await? {
        return Ok(Some(BrowserSession {
            user_id: user.id().to_owned(),
            id: login.id,
            username: user.user().username.clone(),
            is_live: true,
        }));
    }
    let Some((user_id, id)) = session::named_by_cookie(ctx) else {
        return Ok(None);
    };
    // The cookie may be an old copy, whose holder is not told the user's present name.
    Ok(Some(BrowserSession {
        user_id,
        id,
        username: String::new(),
        is_live: false,
    }))
}

fn ask(browser: &Browser<'_>, own: &BrowserSession, notice: Option<Notice>) -> Result<Response> {
    let page = SignOutPage {
        frame: browser.frame(),
        action: browser.ctx.request.path_and_query(),
        csrf: &browser.csrf(&own.user_id)?,
        username: &own.username,
        notice,
    };
    Ok(browser.page(200, &page, Posts::OnToClient))
}

/// Returns whether all that was asked for has been done. Only a live session can end the user's
/// others.
async fn end(
    browser: &Browser<'_>,
    own: Option<BrowserSession>,
    hinted: Option<(String, String)>,
) -> Result<bool> {
    let ctx = browser.ctx;
    if own.is_none() && hinted.is_none() {
        return Ok(false);
    }
    rate_limit::spend(ctx, Bucket::Address).await?;
    if let Some((user_id, id)) = &hinted
        && own.as_ref().is_none_or(|own| own.id != *id)
    {
        session::end(ctx, user_id, id).await?;
    }
    let everywhere = browser.form.get("everywhere") == Some("true");
    match own {
        Some(own) if everywhere && own.is_live => {
            let name = &own.username;
            let event = audit::event(ctx, Category::Security, "user_signed_out", name, name);
            sessions::end_all(ctx, &own.user_id, event).await?;
            Ok(true)
        }
        Some(own) => {
            session::end(ctx, &own.user_id, &own.id).await?;
            Ok(!everywhere)
        }
        None => Ok(!everywhere),
    }
}

/// §3: only a URI that the client registered, and only if the client is known.
async fn destination(browser: &Browser<'_>, hint: Option<&IdTokenHint>) -> Result<Option<String>> {
    let query = &browser.query;
    let hinted_client = hint.map(|hint| hint.aud.as_str());
    // §2: the two must agree.
    if let (Some(hinted), Some(named)) = (hinted_client, query.get("client_id"))
        && hinted != named
    {
        return Err(Kind::InvalidRequest.saying("The id_token_hint is another client's."));
    }
    let Some(uri) = query.get("post_logout_redirect_uri") else {
        return Ok(None);
    };
    let client_id = hinted_client.or(query.get("client_id")).unwrap_or_default();
    let client = lookup::client(browser.ctx, client_id).await?;
    if !client.is_some_and(|client| has(&client.post_logout_redirect_uris, uri)) {
        return Err(Kind::InvalidRequest.saying(
            "The post_logout_redirect_uri is not registered for the client, or no client is named.",
        ));
    }
    match query.short("state")? {
        Some(state) => Ok(Some(with_query(uri, &[("state", state)]))),
        None => Ok(Some(uri.to_owned())),
    }
}
