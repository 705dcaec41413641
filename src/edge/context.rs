//! One request, with everything that its handler can reach.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use serde::{Serialize, de::DeserializeOwned};

use super::Isolate;
use crate::{
    account::logins::Device,
    config::Config,
    directory::audit::{Category, Event},
    error::{Error, Result},
    feed::Topic,
    host::Host,
    http::{Members, Request},
    secret::{Purpose, Secret, base64url},
    tree,
};

pub struct Context {
    pub host: Rc<dyn Host>,
    pub isolate: Rc<Isolate>,
    pub request: Request,
    /// In the response, in the log, and sent to the origin.
    pub id: String,
    /// The revision up to which every record that this request has read is current.
    pub(super) stamp: Cell<Option<u64>>,
    /// Those records, each with the revision up to which it is known to be current.
    pub(super) reads: RefCell<Vec<(Topic, u64)>>,
}

impl Context {
    pub fn new(host: Rc<dyn Host>, isolate: Rc<Isolate>, request: Request) -> Self {
        Self {
            id: isolate.next_request_id(),
            host,
            isolate,
            request,
            stamp: Cell::new(None),
            reads: RefCell::default(),
        }
    }

    pub fn config(&self) -> &Config {
        &self.isolate.config
    }

    pub fn now(&self) -> u64 {
        self.host.now()
    }

    pub fn issuer(&self) -> &str {
        self.config()
            .issuer
            .as_deref()
            .unwrap_or_else(|| self.request.origin())
    }

    /// The address of one of our endpoints.
    pub fn endpoint(&self, path: &str) -> String {
        format!("{}{path}", self.issuer())
    }

    pub fn default_audience(&self) -> &str {
        self.config()
            .audience
            .as_deref()
            .unwrap_or_else(|| self.issuer())
    }

    pub fn random<const N: usize>(&self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.host.fill_random(&mut bytes).map(|()| bytes)
    }

    /// 128 random bits.
    pub fn new_id(&self) -> Result<String> {
        Ok(base64url(&self.random::<16>()?))
    }

    /// 256 random bits.
    pub fn new_secret(&self) -> Result<Secret> {
        Ok(Secret::new(base64url(&self.random::<32>()?)))
    }

    pub fn seal_text(&self, purpose: Purpose, text: &str) -> Result<String> {
        self.isolate.sealer()?.seal(purpose, self.random()?, text)
    }

    pub fn seal(&self, purpose: Purpose, value: &impl Serialize) -> Result<String> {
        self.seal_text(purpose, &serde_json::to_string(value).unwrap_or_default())
    }

    pub fn open<T: DeserializeOwned>(&self, purpose: Purpose, sealed: &str) -> Option<T> {
        tree::from_json(&self.isolate.sealer().ok()?.open(purpose, sealed)?).ok()
    }

    pub fn tag(&self, purpose: Purpose, parts: &[&str]) -> Result<String> {
        Ok(self
            .isolate
            .sealer()?
            .tag(purpose, &serde_json::to_string(parts).unwrap_or_default()))
    }

    pub fn address(&self) -> String {
        self.request
            .address()
            .map(|address| address.to_string())
            .unwrap_or_default()
    }

    pub fn device(&self) -> Device {
        let user_agent = self
            .request
            .header("user-agent")
            .unwrap_or_default()
            .chars()
            .take(200)
            .collect();
        Device {
            address: self.address(),
            user_agent,
        }
    }

    /// Writes one JSON line. Empty fields are left out. The query is never logged, as it can hold
    /// secrets.
    pub fn log(&self, event: &str, fields: &[(&str, &str)]) {
        const FIELD_BYTES: usize = 1024;
        let address = self.address();
        let request = [
            ("method", self.request.method.as_str()),
            ("path", self.request.path()),
            ("address", &address),
        ];
        let mut line = Members::default();
        for (name, value) in [("event", event), ("request_id", &self.id)]
            .iter()
            .chain(&request)
            .chain(fields)
        {
            line.text(
                name,
                value
                    .get(..value.floor_char_boundary(FIELD_BYTES))
                    .filter(|value| !value.is_empty()),
            );
        }
        self.host.log(&line.finish());
    }

    pub fn log_refusal(&self, error: &Error) {
        let kind = serde_json::to_value(error.kind()).unwrap_or_default();
        self.log(
            "refused",
            &[
                ("kind", kind.as_str().unwrap_or_default()),
                ("reason", error.reason()),
            ],
        );
    }

    pub fn event(&self, kind: Category, event: &str, actor: &str, target: &str) -> Event {
        let (event, actor, target) = (event.to_owned(), actor.to_owned(), target.to_owned());
        Event {
            id: String::new(),
            time: 0,
            kind,
            event,
            actor,
            target,
            request_id: self.id.clone(),
        }
    }

    pub fn log_event(&self, event: &Event) {
        self.log(
            &event.event,
            &[("actor", &event.actor), ("target", &event.target)],
        );
    }

    /// Logs a security event, and keeps it for the console without making the request wait.
    pub fn report(&self, event: &str, actor: &str, target: &str) {
        let event = self.event(Category::Security, event, actor, target);
        self.log_event(&event);
        self.later(async move |ctx| ctx.directory(&event).await);
    }

    /// Runs work that the response does not wait for. A failure goes to the log.
    pub fn later(&self, work: impl AsyncFnOnce(&Context) -> Result<()> + 'static) {
        let request = Request::new(
            self.request.method.clone(),
            self.request.url().to_owned(),
            Box::new(Vec::new()),
        );
        let (host, isolate, id) = (self.host.clone(), self.isolate.clone(), self.id.clone());
        let ctx = Self {
            host,
            isolate,
            request,
            id,
            stamp: Cell::new(None),
            reads: RefCell::default(),
        };
        self.host.background(Box::pin(async move {
            if let Err(error) = work(&ctx).await {
                ctx.log("background_failed", &[("reason", error.reason())]);
            }
        }));
    }
}
