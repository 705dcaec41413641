//! Which of the requested scopes the person approves.

use crate::{
    account::approvals::{Approve, ListApprovals},
    directory::{Record, User},
    http::Response,
    login::browser::Browser,
    oauth::{
        authorization_request::{AuthorizationRequest, Refusal},
        redirect_uri::RegisteredRedirect,
        registration,
        scopes::OPENID,
    },
    pages::{ConsentPage, Posts},
    state::{account_call, feed_sync},
};

/// The consent form's button, named as in Spring.
pub(super) const ANSWER: &str = "user_oauth_approval";

pub(super) enum Outcome {
    Granted(Vec<String>),
    Ask(Response),
}

pub(super) async fn obtain(
    browser: &Browser<'_>,
    user: &Record<User>,
    request: &AuthorizationRequest<'_>,
    redirect: &RegisteredRedirect,
    mut wanted: Vec<String>,
) -> std::result::Result<Outcome, Refusal> {
    let ctx = browser.ctx;
    let form = &browser.form;
    let client = redirect.client();
    let automatic = |scope: &String| client.auto_approve.contains(scope) && !request.ask_consent;
    let open: Vec<String> = wanted
        .iter()
        .filter(|scope| !automatic(scope))
        .cloned()
        .collect();
    if !ctx.request.is_read() {
        browser.require_posted_by(&user.id)?;
        let ticked = |scope: &&String| {
            // Without `openid` the app could not tell who has signed in.
            let answer = form.get(&format!("scope.{scope}"));
            *scope == OPENID || matches!(answer, Some("true" | "on"))
        };
        let approved: Vec<String> = open.iter().filter(ticked).cloned().collect();
        if form.get(ANSWER) != Some("true") || (approved.is_empty() && !open.is_empty()) {
            return Err(Refusal::of("access_denied", "The user denied access."));
        }
        wanted.retain(|scope| automatic(scope) || approved.contains(scope));
        if client.self_registered {
            registration::remember(ctx, client, &user.id, redirect.uri()).await?;
        }
        let client_id = client.id.clone();
        let stamp = feed_sync::stamp(ctx).await?;
        let ttl = ctx.config().login.approval_ttl.0;
        account_call::send(
            ctx,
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
    let earlier = account_call::send(
        ctx,
        &user.id,
        &ListApprovals {
            client_id: Some(client.id.clone()),
        },
    )
    .await?
    .pop();
    let earlier = earlier
        .filter(|approval| {
            approval.stamp >= client.sessions_from
                && !request.ask_consent
                && !client.self_registered
        })
        .map(|it| it.scope_names());
    if earlier.is_some_and(|approved| open.iter().all(|scope| approved.contains(scope))) {
        return Ok(Outcome::Granted(wanted));
    }
    if request.silent {
        return Err(Refusal::of(
            "consent_required",
            "The user must approve the request.",
        ));
    }
    let page = ConsentPage {
        frame: browser.frame(),
        action: ctx.request.path_and_query(),
        csrf: &browser.csrf(&user.id)?,
        client_name: client.display_name(),
        username: &user.username,
        destination: &redirect.destination(),
        scopes: &browser.described(&open),
        is_self_registered: client.self_registered,
        document_host: client
            .id
            .strip_prefix("https://")
            .and_then(|rest| rest.split('/').next()),
    };
    Ok(Outcome::Ask(browser.page(200, &page, Posts::OnToClient)))
}
