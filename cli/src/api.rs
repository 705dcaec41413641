//! Talks to a running Edgewarden: finds the admin token, retries what is worth retrying, and names
//! what went wrong.

use std::cell::RefCell;

use edgewarden::config::is_loopback;
use edgewarden::limits::PAGE_ITEMS;
use edgewarden::secret::ADMIN_TOKEN_VAR;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use url::Url;

use crate::failure::{Exit, Failure, Outcome};
use crate::host::Host;
use crate::output::{items, text};

pub(crate) const DEFAULT_URL: &str = "http://127.0.0.1:8787";
const URL_VAR: &str = "EDGEWARDEN_URL";
const RETRIES: u32 = 5;
const FIRST_PAUSE_MS: u32 = 250;
/// A longer wait is a lockout, not a busy moment.
const LONGEST_PAUSE_MS: u32 = 60_000;

pub(crate) struct Server<'a> {
    host: &'a Host,
    /// Scheme, host and port.
    pub origin: String,
    /// The admin tokens that have not been refused, the likeliest last.
    tokens: RefCell<Vec<String>>,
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

/// The admin tokens in this machine's files of secrets, the likeliest last.
fn saved_tokens(host: &Host) -> Vec<String> {
    let mut files = vec![".edgewarden/secrets.env".to_owned(), ".dev.vars".to_owned()];
    if let Some(folder) = host.variable("EDGEWARDEN_STATE") {
        files.push(format!("{folder}/secrets.env"));
    }
    files
        .iter()
        .filter_map(|file| host.saved_variable(file, ADMIN_TOKEN_VAR))
        .collect()
}

impl<'a> Server<'a> {
    pub(crate) fn new(host: &'a Host, url: Option<&str>) -> Outcome<Self> {
        let url = url
            .map(String::from)
            .or_else(|| host.variable(URL_VAR))
            .unwrap_or(DEFAULT_URL.into());
        let url = trusted_url(&url)?;
        let tokens = match host.variable(ADMIN_TOKEN_VAR) {
            Some(token) => vec![token],
            // Local secrets are for local servers only.
            None if is_loopback(&url) => saved_tokens(host),
            None => Vec::new(),
        };
        Ok(Self {
            host,
            origin: url.origin().ascii_serialization(),
            tokens: RefCell::new(tokens),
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
        loop {
            let Some(token) = self.tokens.borrow().last().cloned() else {
                return Err(Exit::Unauthorized.because(format!(
                    "set {ADMIN_TOKEN_VAR} to the server's admin token, \
                     or to an access token with the scope edgewarden:admin"
                )));
            };
            let authorization = format!("Bearer {}", token.trim());
            let outcome = self
                .request(method, &path, &authorization, "application/json", body)
                .await;
            let refusal = match outcome {
                Err(failure) if failure.exit == Exit::Unauthorized => failure.message,
                outcome => return outcome,
            };
            if self.tokens.borrow().len() == 1 {
                return Err(Exit::Unauthorized.because(format!(
                    "{} does not accept {ADMIN_TOKEN_VAR}: {refusal}",
                    self.origin
                )));
            }
            self.tokens.borrow_mut().pop();
        }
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
                return self.interpret(reply.status(), &reply.body());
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
        Err(exit.because(message.trim_start()))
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
