//! What each template in `templates/` is given.

use askama::Template;

use super::{
    frame::Frame,
    messages::{Action, Notice, Problem},
};
use crate::directory::factors::Factors;

/// Posts `username`, `password` and `remember-me`.
#[derive(Template)]
#[template(path = "login.html")]
pub(crate) struct LoginPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub username: &'a str,
    /// The client's name, or the site's host.
    pub client_name: Option<&'a str>,
    /// Whether the page's own fragment belongs to the address that the person comes back to.
    pub keeps_fragment: bool,
    pub takes_passwords: bool,
    pub passkey: Option<String>,
    /// The links to these pages, if they are on.
    pub forgot: Option<String>,
    pub sign_up: Option<String>,
    /// The label and the link of each upstream provider.
    pub providers: &'a [(String, String)],
    pub notice: Option<Notice>,
}

/// Posts `scope.<name>=true` for each ticked scope, and `user_oauth_approval`, as Spring's page
/// does.
#[derive(Template)]
#[template(path = "consent.html")]
pub(crate) struct ConsentPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub client_name: &'a str,
    pub username: &'a str,
    /// The host that the browser goes to next.
    pub destination: &'a str,
    pub is_self_registered: bool,
    /// The host of its metadata document, if it has one.
    pub document_host: Option<&'a str>,
    /// Each scope's name and the operator's description of it.
    pub scopes: &'a [(String, Option<String>)],
}

/// Asks before signing out; its second button adds `everywhere=true`.
#[derive(Template)]
#[template(path = "sign-out.html")]
pub(crate) struct SignOutPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub csrf: &'a str,
    pub username: &'a str,
    pub notice: Option<Notice>,
}

#[derive(Template)]
#[template(path = "signed-out.html")]
pub(crate) struct SignedOutPage<'a> {
    pub frame: Frame<'a>,
    /// False if the browser had no session with which to do what was asked.
    pub all_done: bool,
    /// The host and the address of the site that the person came from.
    pub site: Option<(&'a str, &'a str)>,
}

#[derive(Template)]
#[template(path = "error.html")]
pub(crate) struct ErrorPage<'a> {
    pub frame: Frame<'a>,
    pub problem: Problem,
    /// English text for the app's developer; left out when empty.
    pub detail: &'a str,
    pub request_id: &'a str,
    /// Who is signed in; left out when empty.
    pub username: &'a str,
    /// The ways forward.
    pub links: &'a [(Action, &'a str)],
}

/// Carries an authorization response to the client with `response_mode=form_post`.
#[derive(Template)]
#[template(path = "form-post.html")]
pub(crate) struct FormPostPage<'a> {
    pub frame: Frame<'a>,
    pub action: &'a str,
    pub fields: &'a [(&'a str, String)],
}

/// Posts to `/oauth/account` with an `action`, and to `/oauth/logout`.
#[derive(Template)]
#[template(path = "account.html")]
pub(crate) struct AccountPage<'a> {
    pub frame: Frame<'a>,
    pub csrf: &'a str,
    pub username: &'a str,
    pub email: Option<&'a str>,
    pub email_verified: bool,
    pub can_change_address: bool,
    pub has_password: bool,
    pub factors: &'a Factors,
    pub can_remove_passkey: bool,
    pub can_remove_app: bool,
    pub logins: &'a [LoginRow],
    pub approvals: &'a [ApprovalRow],
    pub providers: &'a [ProviderRow],
    pub notice: Option<Notice>,
}

pub(crate) struct LoginRow {
    pub id: String,
    /// `None` for a browser's own login.
    pub client_name: Option<String>,
    pub user_agent: String,
    pub address: String,
    pub last_used_at: u64,
    pub current: bool,
}

pub(crate) struct ApprovalRow {
    pub client_id: String,
    pub client_name: String,
    pub scopes: Vec<String>,
    pub expires_at: u64,
}

pub(crate) struct ProviderRow {
    pub name: String,
    pub label: String,
    pub linked: bool,
    pub can_change: bool,
}
