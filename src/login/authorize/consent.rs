//! Which of the requested scopes the person approves.

use super::{
    redirect::RegisteredRedirect,
    request::{Asked, Refusal},
};
use crate::{
    account::approvals::{Approve, ListApprovals},
    directory::{Client, Record},
    http::Response,
    login::{
        browser::{Browser, Posts},
        pages::ConsentPage,
        session::SignedIn,
    },
};

/// The consent form's button, named as in Spring.
pub const ANSWER: &str = "user_oauth_approval";

pub enum Outcome {
    Granted(Vec<String>),
    Ask(Response),
}

pub async fn obtain(
    browser: &Browser<'_>,
    client: &Record<Client>,
    SignedIn { user, .. }: &SignedIn,
    asked: &Asked<'_>,
    redirect: &RegisteredRedirect<'_>,
    mut wanted: Vec<String>,
) -> Result<Outcome, Refusal> {
    let (ctx, form) = (browser.ctx, &browser.form);
    let automatic = |scope: &String| client.auto_approve.contains(scope) && !asked.ask_consent;
    let open: Vec<String> = wanted
        .iter()
        .filter(|scope| !automatic(scope))
        .cloned()
        .collect();
    if !ctx.request.is_read() {
        browser.require_posted_by(&user.id)?;
        let ticked = |scope: &&String| {
            form.get(&format!("scope.{scope}"))
                .is_some_and(|value| value == "true" || value == "on")
        };
        let approved: Vec<String> = open.iter().filter(ticked).cloned().collect();
        if form.get(ANSWER) != Some("true") || (approved.is_empty() && !open.is_empty()) {
            return Err(Refusal::of("access_denied", "The user denied access."));
        }
        wanted.retain(|scope| automatic(scope) || approved.contains(scope));
        let (client_id, stamp, ttl) = (
            client.id.clone(),
            ctx.stamp().await?,
            ctx.config().login.approval_ttl.0,
        );
        ctx.account(
            &user.id,
            &Approve {
                client_id,
                sessions_from: client.sessions_from,
                stamp,
                asked: open,
                approved,
                ttl,
            },
        )
        .await?;
        return Ok(Outcome::Granted(wanted));
    }
    // A token with no scope still says who the person is, so it is asked for too.
    if open.is_empty() && !wanted.is_empty() {
        return Ok(Outcome::Granted(wanted));
    }
    let earlier = ctx
        .account(
            &user.id,
            &ListApprovals {
                client_id: Some(client.id.clone()),
            },
        )
        .await?
        .pop();
    let earlier = earlier
        .filter(|approval| approval.stamp >= client.sessions_from && !asked.ask_consent)
        .map(|it| it.scope_names());
    if earlier.is_some_and(|approved| open.iter().all(|scope| approved.contains(scope))) {
        return Ok(Outcome::Granted(wanted));
    }
    if asked.silent {
        return Err(Refusal::of(
            "consent_required",
            "The user must approve the request.",
        ));
    }
    let describe = |scope: &String| {
        ctx.config()
            .scopes
            .get(scope)
            .map(|text| text.get(browser.is_chinese()).to_owned())
    };
    let page = ConsentPage {
        frame: browser.frame(),
        action: ctx.request.path_and_query(),
        csrf: &browser.csrf(&user.id)?,
        client_name: client.display_name(),
        username: &user.username,
        destination: &redirect.destination(),
        scopes: &open
            .iter()
            .map(|scope| (scope.clone(), describe(scope)))
            .collect::<Vec<_>>(),
    };
    Ok(Outcome::Ask(browser.page(200, &page, Posts::OnToClient)))
}
