//! Signing out, by the person or at a client's request (OpenID Connect RP-Initiated Logout).

use super::{
    browser::{Browser, Posts},
    pages::{Problem, SignOutPage, SignedOutPage},
    session::{self, SignedIn},
};
use crate::{
    directory::audit::Category,
    edge::Bucket,
    error::{Kind, Result, unless_refused},
    http::{Response, with_query},
    identity::hint::{self, Hint},
    oauth::sessions,
};

pub async fn serve(browser: &Browser<'_>) -> Result<Response> {
    let (ctx, query) = (browser.ctx, &browser.query);
    ctx.request.allow("GET, POST")?;
    let confirmed = !ctx.request.is_read();
    if confirmed && (browser.form.get("csrf").is_none() || ctx.request.is_cross_origin()) {
        return Ok(browser.repeat_as_get());
    }
    // A hint whose key has gone proves nothing, and the person can still sign out by confirming.
    let hint = match query.get("id_token_hint") {
        Some(text) => unless_refused(hint::verify(ctx, text).await)?,
        None => None,
    };
    let destination = match destination(browser, hint.as_ref()).await {
        Err(error) if error.kind() == Kind::InvalidRequest => {
            return Ok(browser.error_page(Problem::BadRedirect, &error));
        }
        destination => destination?,
    };
    if let Some(signed_in) = session::current(ctx).await? {
        // §2: unless the request proves that it comes from this very login, the person is asked.
        let proven = hint.is_some_and(|hint| {
            hint.sub == signed_in.user.id && hint.sid.as_ref() == Some(&signed_in.login.id)
        });
        if !confirmed && !proven {
            let (action, csrf) = (
                ctx.request.path_and_query(),
                &browser.csrf(&signed_in.user.id)?,
            );
            let page = SignOutPage {
                frame: browser.frame(),
                action,
                csrf,
                username: &signed_in.user.username,
            };
            return Ok(browser.page(200, &page, Posts::OnToClient));
        }
        if confirmed {
            browser.require_posted_by(&signed_in.user.id)?;
        }
        end(browser, &signed_in).await?;
    }
    Ok(browser.forget_login(match destination {
        Some(uri) => Response::redirect(&uri),
        None => browser.page(
            200,
            &SignedOutPage {
                frame: browser.frame(),
            },
            Posts::Here,
        ),
    }))
}

async fn end(browser: &Browser<'_>, SignedIn { user, login }: &SignedIn) -> Result<()> {
    let ctx = browser.ctx;
    ctx.spend(Bucket::Address).await?;
    if browser.form.get("everywhere") == Some("true") {
        return sessions::end_all(
            ctx,
            &user.id,
            ctx.event(
                Category::Security,
                "user_signed_out",
                &user.username,
                &user.username,
            ),
        )
        .await;
    }
    sessions::end(ctx, &user.id, &login.id).await.map(drop)
}

/// §3: only a URI that the client registered, and only if the client is known.
async fn destination(browser: &Browser<'_>, hint: Option<&Hint>) -> Result<Option<String>> {
    let (query, hinted) = (&browser.query, hint.map(|hint| hint.aud.as_str()));
    if hinted
        .zip(query.get("client_id"))
        .is_some_and(|(hinted, named)| hinted != named)
    {
        return Err(Kind::InvalidRequest.saying("The id_token_hint is another client's."));
    }
    let Some(uri) = query.get("post_logout_redirect_uri") else {
        return Ok(None);
    };
    let client = browser
        .ctx
        .client(hinted.or(query.get("client_id")).unwrap_or_default())
        .await?;
    if !client.is_some_and(|client| {
        client
            .post_logout_redirect_uris
            .iter()
            .any(|registered| registered == uri)
    }) {
        return Err(Kind::InvalidRequest.saying(
            "The post_logout_redirect_uri is not registered for the client, or no client is named.",
        ));
    }
    Ok(Some(with_query(
        uri,
        query
            .short("state")?
            .map(|state| ("state", state))
            .as_slice(),
    )))
}
