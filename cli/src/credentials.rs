//! What the command can present to the management API, and in which order.

use edgewarden::config::is_loopback;
use edgewarden::secret::ADMIN_TOKEN_VAR;
use url::Url;

use crate::host::Host;
use crate::saved_login::SavedLogin;

#[derive(Clone)]
pub(crate) enum Credential {
    /// The admin token, or an access token that was given in its place.
    Token(String),
    /// Read from its file for each call, since another process may have refreshed it.
    Login,
}

/// The credentials for a server, the likeliest last.
pub(crate) fn available(host: &Host, server: &Url) -> Vec<Credential> {
    if let Some(token) = host.variable(ADMIN_TOKEN_VAR) {
        return vec![Credential::Token(token)];
    }
    let mut credentials = Vec::new();
    // Local secrets are for local servers only.
    if is_loopback(server) {
        credentials.extend(local_tokens(host).into_iter().map(Credential::Token));
    }
    if SavedLogin::exists(host, &server.origin().ascii_serialization()) {
        credentials.push(Credential::Login);
    }
    credentials
}

/// The admin tokens in this machine's files of secrets, the likeliest last.
fn local_tokens(host: &Host) -> Vec<String> {
    let mut files = vec![".edgewarden/secrets.env".to_owned(), ".dev.vars".to_owned()];
    if let Some(folder) = host.variable("EDGEWARDEN_STATE") {
        files.push(format!("{folder}/secrets.env"));
    }
    files
        .iter()
        .filter_map(|file| host.saved_variable(file, ADMIN_TOKEN_VAR))
        .collect()
}
