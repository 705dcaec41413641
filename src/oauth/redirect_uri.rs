//! Whether a redirect URI is one that the client registered.

use url::Url;

use super::{client_auth::AuthenticatedClient, registration};
use crate::{
    config::{Config, is_loopback},
    directory::Client,
    error::{Kind, Result},
    http::Params,
    state::records::Shared,
};

#[derive(Clone, Copy)]
pub(crate) enum ResponseMode {
    Query,
    Fragment,
    FormPost,
}

/// Proof that a URI is registered for the client. Only this can send a browser there.
pub(crate) struct RegisteredRedirect {
    client: AuthenticatedClient,
    uri: String,
    was_sent: bool,
    mode: ResponseMode,
    state: Option<String>,
}

/// A loopback URI's text before and after its port.
fn around_port(uri: &str) -> Option<(&str, &str)> {
    let rest = uri.strip_prefix("http://")?;
    let (authority, tail) = rest.split_at_checked(rest.find(['/', '?']).unwrap_or(rest.len()))?;
    let is_port =
        |digits: &str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let host = authority
        .rsplit_once(':')
        .filter(|(_, port)| is_port(port))
        .map_or(authority, |(host, _)| host);
    if !is_loopback(&Url::parse(uri).ok()?) {
        return None;
    }
    Some((host, tail))
}

/// RFC 9700 §2.1: exact matching. RFC 8252 §7.3: only a loopback URI's port may vary.
fn matches(registered: &str, given: &str) -> bool {
    registered == given
        || registration::stands_for(registered, given)
        || around_port(registered).is_some_and(|parts| around_port(given) == Some(parts))
}

impl RegisteredRedirect {
    pub(crate) fn check(config: &Config, client: Shared<Client>, query: &Params) -> Result<Self> {
        let is_openid = query
            .get("scope")
            .is_some_and(|scope| scope.split(' ').any(|word| word == "openid"));
        let uri = match (query.get("redirect_uri"), client.redirect_uris.as_slice()) {
            (Some(given), registered)
                if query.all("redirect_uri").count() == 1
                    && registered.iter().any(|uri| matches(uri, given)) =>
            {
                given
            }
            // RFC 6749 §3.1.2.3 lets a lone URI go unnamed; OpenID Connect does not.
            (None, [only]) if !is_openid => only,
            _ => {
                return Err(Kind::InvalidRequest.saying(
                    "The redirect_uri is missing, repeated or not registered for this client.",
                ));
            }
        };
        if client.self_registered && !registration::is_allowed_uri(config, uri) {
            return Err(Kind::InvalidRequest.saying("This server does not allow the redirect_uri."));
        }
        let carries_tokens = query
            .get("response_type")
            .is_some_and(|kinds| kinds.contains("token"));
        let mode = match query.get("response_mode") {
            Some("form_post") => ResponseMode::FormPost,
            Some("fragment") => ResponseMode::Fragment,
            _ if carries_tokens => ResponseMode::Fragment,
            _ => ResponseMode::Query,
        };
        Ok(Self {
            uri: uri.to_owned(),
            client: AuthenticatedClient::by_redirect_uri(client),
            was_sent: query.get("redirect_uri").is_some(),
            mode,
            state: query.short("state").unwrap_or_default().map(str::to_owned),
        })
    }

    pub(crate) fn client(&self) -> &AuthenticatedClient {
        &self.client
    }

    pub(crate) fn uri(&self) -> &str {
        &self.uri
    }

    pub(crate) fn mode(&self) -> ResponseMode {
        self.mode
    }

    pub(crate) fn state(&self) -> Option<&str> {
        self.state.as_deref()
    }

    pub(crate) fn was_sent(&self) -> bool {
        self.was_sent
    }

    /// The host, or an app's scheme, to show to the person.
    pub(crate) fn destination(&self) -> String {
        Url::parse(&self.uri)
            .map(|url| match (url.scheme(), url.host_str()) {
                ("http" | "https", Some(host)) => host.to_owned(),
                // In an app's own scheme, the host is whatever the app likes.
                (scheme, _) => scheme.to_owned(),
            })
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn only_a_loopback_port_may_differ() {
        assert!(matches("http://127.0.0.1/cb", "http://127.0.0.1:5000/cb"));
        assert!(matches("http://[::1]:1/cb?a=1", "http://[::1]:2/cb?a=1"));
        for (registered, given) in [
            (
                "https://app.example.com/cb",
                "https://app.example.com:8443/cb",
            ),
            ("http://app.example.com/cb", "http://app.example.com:81/cb"),
            ("http://127.0.0.1/cb", "http://127.0.0.1:80@example.com/cb"),
            ("http://127.0.0.1/cb", "http://127.0.0.1:1/cb/../x"),
            ("http://127.0.0.1/cb", "http://localhost/cb"),
            ("http://127.0.0.1/cb", "http://127.0.0.1:99999/cb"),
        ] {
            assert!(!matches(registered, given), "{given}");
        }
    }
}
