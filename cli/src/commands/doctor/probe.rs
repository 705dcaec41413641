//! Sends the doctor's requests: GETs with no credential, whose redirects are not followed.

use edgewarden::config::is_loopback;
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use crate::failure::Outcome;
use crate::host::Host;
use crate::output::member;

pub(super) struct Prober<'a> {
    pub host: &'a Host,
    /// Scheme, host and port.
    pub deployment: String,
    pub url: Url,
}

#[derive(Deserialize)]
pub(super) struct Answer {
    pub status: u16,
    pub location: Option<String>,
    pub request_id: Option<String>,
    /// Its beginning only.
    pub body: String,
}

/// An answer, or why there is none.
pub(super) type Probed = Result<Answer, String>;

impl Answer {
    pub(super) fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_default()
    }

    pub(super) fn is_health_report(&self) -> bool {
        member(&self.json(), "checks")
            .get("configuration")
            .is_some()
    }
}

pub(super) fn is_on_this_machine(url: &str) -> bool {
    Url::parse(url).is_ok_and(|url| is_loopback(&url))
}

impl<'a> Prober<'a> {
    pub(super) fn new(host: &'a Host, deployment: &str) -> Outcome<Self> {
        Ok(Self {
            host,
            deployment: deployment.to_owned(),
            url: Url::parse(deployment).map_err(|error| error.to_string())?,
        })
    }

    pub(super) fn is_local(&self) -> bool {
        is_loopback(&self.url)
    }

    /// One configuration serves both `wrangler dev` and production, and checking either must not
    /// contact the other.
    pub(super) fn covers(&self, url: &str) -> bool {
        is_on_this_machine(url) == self.is_local()
    }

    pub(super) async fn health(&self, base: &str, headers: &[(&str, &str)]) -> Probed {
        self.get(&format!("{base}/oauth/health"), headers).await
    }

    pub(super) async fn get(&self, url: &str, headers: &[(&str, &str)]) -> Probed {
        if !self.covers(url) {
            return Err("it is not part of the deployment that is being checked".into());
        }
        self.host.progress(&format!("Checking {url}"));
        let answer = self.host.probe(url, &json!(headers).to_string()).await;
        let answer = answer.map_err(|error| error.message())?;
        serde_json::from_str(&answer.as_string().unwrap_or_default())
            .map_err(|error| error.to_string())
    }
}
