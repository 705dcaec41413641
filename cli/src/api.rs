//! Talks to a running Edgewarden: presents a credential, retries what is worth retrying, and names
//! what went wrong.

use std::cell::RefCell;

use edgewarden::config::is_loopback;
use edgewarden::directory::CLI_CLIENT;
use edgewarden::limits::PAGE_ITEMS;
use edgewarden::secret::ADMIN_TOKEN_VAR;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use url::Url;

use crate::credentials::{self, Credential};
use crate::failure::{Exit, Failure, Outcome};
use crate::host::{Host, Reply};
use crate::output::{items, text};
use crate::saved_login::SavedLogin;

pub(crate) const DEFAULT_URL: &str = "http://127.0.0.1:8787";
const URL_VAR: &str = "EDGEWARDEN_URL";
pub(crate) const FORM: &str = "application/x-www-form-urlencoded";
const RETRIES: u32 = 5;
const FIRST_PAUSE_MS: u32 = 250;
/// A longer wait is a lockout, not a busy moment.
const LONGEST_PAUSE_MS: u32 = 60_000;

pub(crate) struct Server<'a> {
    host: &'a Host,
    /// Scheme, host and port.
    pub origin: String,
    /// Those that have not been refused, the likeliest last.
    credentials: RefCell<Vec<Credential>>,
}

/// A name as one path segment or query value.
pub(crate) fn encode(name: &str) -> String {
    utf8_percent_encode(name, NON_ALPHANUMERIC).to_string()
}

/// A server that secrets may be sent to.
fn trusted_url(text: &str) -> Outcome<Url> {
    let is_bare = |url: &Url| {
        matches!(url.scheme(), "http" | "https") && url.path() == "/" && url.password().is_none()
    };
    let url =
        match Url::parse(text) {
            Ok(url) if is_bare(&url) => url,
            _ => return Err(Exit::Usage.because(
                "the server's URL must be a scheme and a host, such as https://auth.example.com",
            )),
        };
    if url.scheme() == "http" && !is_loopback(&url) {
        return Err(Exit::Usage
            .because("secrets are not sent over plain http, except to this machine; use https"));
    }
    Ok(url)
}

/// A form from the command's own client, which is public.
fn cli_form(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new())
        .append_pair("client_id", CLI_CLIENT)
        .extend_pairs(fields)
        .finish()
}

impl<'a> Server<'a> {
    pub(crate) fn new(host: &'a Host, url: Option<&str>) -> Outcome<Self> {
        let url = url
            .map(String::from)
            .or_else(|| host.variable(URL_VAR))
            .unwrap_or(DEFAULT_URL.into());
        let url = trusted_url(&url)?;
        Ok(Self {
            host,
            origin: url.origin().ascii_serialization(),
            credentials: RefCell::new(credentials::available(host, &url)),
        })
    }

    pub(crate) async fn get(&self, path: &str) -> Outcome<Value> {
        self.call("GET", path, "").await
    }

    pub(crate) async fn send(&self, method: &str, path: &str, body: &Value) -> Outcome<Value> {
        self.call(method, path, &body.to_string()).await
    }

    /// Calls the management API. `body` is JSON, or empty.
    pub(crate) async fn call(&self, method: &str, path: &str, body: &str) -> Outcome<Value> {
        let path = format!("admin/api/{path}");
        let send = async |token: &str| {
            let authorization = format!("Bearer {}", token.trim());
            self.request(method, &path, &authorization, "application/json", body)
                .await
        };
        loop {
            let Some(credential) = self.credentials.borrow().last().cloned() else {
                return Err(Exit::Unauthorized.because(format!(
                    "run `edgewarden login`, or set {ADMIN_TOKEN_VAR} to the server's admin token \
                     or to an access token with the scope edgewarden:admin"
                )));
            };
            let (outcome, name) = match &credential {
                Credential::Token(token) => (send(token).await, ADMIN_TOKEN_VAR),
                Credential::Login => (
                    self.send_as_user(&send).await,
                    "your login, so run `edgewarden login` again",
                ),
            };
            let refusal = match outcome {
                Err(failure) if failure.exit == Exit::Unauthorized => failure.message,
                outcome => return outcome,
            };
            if self.credentials.borrow().len() == 1 {
                let problem = format!("{} does not accept {name}: {refusal}", self.origin);
                return Err(Exit::Unauthorized.because(problem));
            }
            self.credentials.borrow_mut().pop();
        }
    }

    /// A change to the user revokes an access token early, so a refusal calls for a refresh too.
    async fn send_as_user(&self, send: impl AsyncFn(&str) -> Outcome<Value>) -> Outcome<Value> {
        let login = SavedLogin::read(self.host, &self.origin)?;
        if !login.is_expiring(self.host) {
            match send(&login.access_token).await {
                Err(failure) if failure.exit == Exit::Unauthorized => {}
                outcome => return outcome,
            }
        }
        send(&self.refresh().await?.access_token).await
    }

    async fn refresh(&self) -> Outcome<SavedLogin> {
        let latest = SavedLogin::read(self.host, &self.origin)?;
        let form = [
            ("grant_type", "refresh_token"),
            ("refresh_token", &latest.refresh_token),
        ];
        let answer = match self.post_as_cli("token", &form).await {
            Err(failure) if failure.exit == Exit::Refused => {
                return Err(Exit::Unauthorized.because(failure.message));
            }
            outcome => outcome?,
        };
        let renewed = SavedLogin::of_answer(self.host, &self.origin, &answer)?;
        renewed.write(self.host)?;
        Ok(renewed)
    }

    /// Posts a form to an endpoint under /oauth/, as the command's own client.
    pub(crate) async fn post_as_cli(&self, path: &str, fields: &[(&str, &str)]) -> Outcome<Value> {
        self.request("POST", path, "", FORM, &cli_form(fields))
            .await
    }

    /// RFC 7009 §2.1: the refresh token takes its access tokens with it.
    pub(crate) async fn revoke(&self, login: &SavedLogin) -> Outcome<()> {
        let form = cli_form(&[("token", &login.refresh_token)]);
        let reply = self.exchange("POST", "revoke", "", FORM, &form).await?;
        if reply.status() == 200 && reply.body().is_empty() {
            return Ok(());
        }
        self.interpret(reply.status(), &reply.body()).map(drop)
    }

    /// Calls `visit` with each page of a list until it answers false.
    pub(crate) async fn pages(
        &self,
        path: &str,
        mut visit: impl FnMut(&Value) -> Outcome<bool>,
    ) -> Outcome<()> {
        let separator = if path.contains('?') { '&' } else { '?' };
        let first = format!("{path}{separator}limit={PAGE_ITEMS}");
        let mut page = self.get(&first).await?;
        while visit(&page)? {
            let after = match page.get("next") {
                None | Some(Value::Null) => break,
                Some(Value::String(next)) => encode(next),
                Some(next) => encode(&next.to_string()),
            };
            page = self.get(&format!("{first}&after={after}")).await?;
        }
        Ok(())
    }

    /// Up to `most` items of a list, as one page.
    pub(crate) async fn list(&self, path: &str, most: Option<usize>) -> Outcome<Value> {
        let most = most.unwrap_or(usize::MAX);
        let mut all = Vec::new();
        self.pages(path, |page| {
            all.extend_from_slice(items(page));
            Ok(all.len() < most)
        })
        .await?;
        all.truncate(most);
        Ok(json!({ "items": all }))
    }

    /// Calls an endpoint under /oauth/.
    pub(crate) async fn request(
        &self,
        method: &str,
        path: &str,
        authorization: &str,
        content_type: &str,
        body: &str,
    ) -> Outcome<Value> {
        let reply = self
            .exchange(method, path, authorization, content_type, body)
            .await?;
        self.interpret(reply.status(), &reply.body())
    }

    /// Repeats a request while the server is busy.
    async fn exchange(
        &self,
        method: &str,
        path: &str,
        authorization: &str,
        content_type: &str,
        body: &str,
    ) -> Outcome<Reply> {
        let url = format!("{}/oauth/{path}", self.origin);
        let mut attempt = 0;
        loop {
            let reply = self
                .host
                .fetch(method, &url, authorization, content_type, body)
                .await
                .map_err(|error| self.unreachable(&error.message()))?;
            let pause = match reply.retry_after() {
                Some(seconds) => seconds.saturating_mul(1000),
                None => FIRST_PAUSE_MS << attempt,
            };
            let is_busy = matches!(reply.status(), 429 | 503);
            if !is_busy || attempt == RETRIES || pause > LONGEST_PAUSE_MS {
                return Ok(reply);
            }
            self.host.progress(&format!(
                "The server answered {}; trying again",
                reply.status()
            ));
            self.host.sleep(pause).await;
            attempt += 1;
        }
    }

    fn unreachable(&self, cause: &str) -> Failure {
        Exit::Unreachable.because(format!(
            "{} cannot be reached: {cause}. Is it running? --url or {URL_VAR} names another server",
            self.origin
        ))
    }

    fn interpret(&self, status: u16, body: &str) -> Outcome<Value> {
        if status == 204 {
            return Ok(Value::Null);
        }
        let answer = match serde_json::from_str::<Value>(body) {
            Ok(answer) if answer.is_object() && !(300..400).contains(&status) => answer,
            _ => {
                return Err(Exit::Unreachable.because(format!(
                    "{} answered {status}, and not as Edgewarden does",
                    self.origin
                )));
            }
        };
        let exit = match status {
            200..300 => return Ok(answer),
            401 | 403 => Exit::Unauthorized,
            404 => Exit::NotFound,
            409 | 412 => Exit::Conflict,
            429 | 500.. => Exit::Unreachable,
            _ => Exit::Refused,
        };
        let error = text(&answer, "error");
        if error.is_empty() {
            return Err(exit.because(format!("{status} {answer}")));
        }
        let message = format!("{} ({status} {error})", text(&answer, "error_description"));
        Err(Failure {
            server_error: Some(error),
            ..exit.because(message.trim_start())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_trusted_only_on_this_machine() {
        for url in [
            "http://127.0.0.1:8787",
            "http://localhost",
            "http://[::1]/",
            "https://auth.example.com",
        ] {
            assert!(trusted_url(url).is_ok(), "{url}");
        }
        for url in [
            "http://auth.example.com",
            "http://127.0.0.1.example.com",
            "http://localhost@example.com",
        ] {
            assert!(
                trusted_url(url).unwrap_err().message.contains("plain http"),
                "{url}"
            );
        }
    }
}
