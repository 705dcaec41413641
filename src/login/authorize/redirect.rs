//! The way back to the client.

use url::Url;

use crate::{
    config::is_loopback,
    directory::Client,
    error::{Kind, Result},
    http::{self, Params, Response, with_query},
    login::{
        browser::{Browser, Posts},
        pages::FormPostPage,
    },
};

#[derive(Clone, Copy)]
enum Mode {
    Query,
    Fragment,
    FormPost,
}

/// Proof that a URI is registered for the client. Only this can send a browser there.
pub struct RegisteredRedirect<'a> {
    uri: &'a str,
    was_sent: bool,
    mode: Mode,
    state: Option<&'a str>,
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
    Url::parse(uri)
        .is_ok_and(|url| is_loopback(&url))
        .then_some((host, tail))
}

/// RFC 9700 §2.1: exact matching. RFC 8252 §7.3: only a loopback URI's port may vary.
fn matches(registered: &str, given: &str) -> bool {
    registered == given
        || around_port(registered).is_some_and(|parts| around_port(given) == Some(parts))
}

impl<'a> RegisteredRedirect<'a> {
    pub fn check(client: &'a Client, query: &'a Params) -> Result<Self> {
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
        let carries_tokens = query
            .get("response_type")
            .is_some_and(|kinds| kinds.contains("token"));
        let mode = match query.get("response_mode") {
            Some("form_post") => Mode::FormPost,
            Some("fragment") => Mode::Fragment,
            _ if carries_tokens => Mode::Fragment,
            _ => Mode::Query,
        };
        Ok(Self {
            uri,
            was_sent: query.get("redirect_uri").is_some(),
            mode,
            state: query.short("state").unwrap_or_default(),
        })
    }

    pub fn uri(&self) -> &str {
        self.uri
    }

    pub fn was_sent(&self) -> bool {
        self.was_sent
    }

    /// The host, or an app's scheme, to show to the person.
    pub fn destination(&self) -> String {
        Url::parse(self.uri)
            .map(|url| url.host_str().unwrap_or(url.scheme()).to_owned())
            .unwrap_or_default()
    }

    /// Every answer carries `state`, and `iss` against mix-up (RFC 9207).
    pub fn send(&self, browser: &Browser<'_>, mut fields: Vec<(&str, String)>) -> Response {
        fields.extend(self.state.map(|state| ("state", state.to_owned())));
        fields.push(("iss", browser.ctx.issuer().to_owned()));
        let pairs: Vec<(&str, &str)> = fields
            .iter()
            .map(|(name, value)| (*name, value.as_str()))
            .collect();
        match self.mode {
            Mode::Query => Response::redirect(&with_query(self.uri, &pairs)),
            // Apps often read a fragment with decodeURIComponent, which leaves `+` as it is.
            Mode::Fragment => Response::redirect(&format!(
                "{}#{}",
                self.uri,
                http::encode(pairs).replace('+', "%20")
            )),
            Mode::FormPost => browser.page(
                200,
                &FormPostPage {
                    frame: browser.frame(),
                    action: self.uri,
                    fields: &fields,
                },
                Posts::OnToClient,
            ),
        }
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
