//! One isolate on a fake host, and the requests that tests send to it.

use std::{borrow::Cow, rc::Rc};

use futures_util::FutureExt;
use serde_json::{Value, json};

use super::FakeHost;
use crate::{
    error::Result,
    gateway::Outcome,
    host::Pending,
    http::{self, Incoming, Request},
    secret::{ADMIN_TOKEN_VAR, digest},
    server::Server,
};

const ISSUER: &str = "https://auth.example";

#[derive(Default)]
pub(crate) struct Sent {
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: String,
}

impl Sent {
    pub(crate) fn bearer(token: &str) -> Self {
        Self {
            headers: vec![("authorization".into(), format!("Bearer {token}"))],
            body: String::new(),
        }
    }
}

impl Incoming for Sent {
    fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        self.headers.header(name)
    }

    fn body(&self, _: usize) -> Pending<'_, Result<Vec<u8>>> {
        Box::pin(async { Ok(self.body.clone().into_bytes()) })
    }

    fn multipart<'a>(&'a self, body: &'a [u8]) -> Pending<'a, Result<Vec<(String, String)>>> {
        self.headers.multipart(body)
    }
}

pub(crate) struct Deployment {
    pub(crate) host: Rc<FakeHost>,
    config: String,
    server: Server,
}

impl Deployment {
    /// `tables` follow the issuer and one origin.
    pub(crate) fn new(tables: &str) -> Self {
        let config =
            format!("issuer = '{ISSUER}'\n[origins.app]\nurl = 'https://origin.example'\n{tables}");
        Self::start(Rc::default(), config)
    }

    fn start(host: Rc<FakeHost>, config: String) -> Self {
        Self {
            server: Server::start(&config, &*host),
            host,
            config,
        }
    }

    /// It shares the storage, and none of the memory.
    pub(crate) fn another_isolate(&self) -> Self {
        Self::start(self.host.clone(), self.config.clone())
    }

    /// The status and the JSON body. A forward counts as 200, with the URL that it goes to.
    pub(crate) fn send(&self, method: &str, target: &str, sent: Sent) -> (u16, Value) {
        let url = if target.starts_with('/') {
            format!("{ISSUER}{target}")
        } else {
            target.to_owned()
        };
        let request = Request::new(method.to_owned(), url, Box::new(sent));
        let outcome = self
            .server
            .handle(self.host.clone(), request)
            .now_or_never()
            .unwrap();
        self.host.finish_background_work();
        match outcome {
            Outcome::Forward(forward) => (200, json!(forward.target.url)),
            Outcome::Respond(response) => (
                response.status,
                serde_json::from_str(&response.body).unwrap_or_default(),
            ),
        }
    }

    pub(crate) fn admin(&self, method: &str, path: &str, body: Value) -> Value {
        let sent = Sent {
            body: body.to_string(),
            ..Sent::bearer(&digest(ADMIN_TOKEN_VAR))
        };
        let (status, answer) = self.send(method, &format!("/oauth/admin/api/{path}"), sent);
        assert!(status < 300, "{method} {path}: {answer}");
        answer
    }

    /// Posts a form as `client`, which is what the management API answered when it was made.
    pub(crate) fn post_as(
        &self,
        client: &Value,
        path: &str,
        form: &[(&str, &str)],
    ) -> (u16, Value) {
        let credentials = [
            ("client_id", client["client_id"].as_str().unwrap()),
            ("client_secret", client["secret"].as_str().unwrap()),
        ];
        let sent = Sent {
            headers: vec![(
                "content-type".into(),
                "application/x-www-form-urlencoded".into(),
            )],
            body: http::encode(credentials.iter().chain(form).copied()),
        };
        self.send("POST", path, sent)
    }
}
