//! One request, with everything that its handler can reach.

use std::{
    cell::{Cell, Ref, RefCell},
    rc::Rc,
};

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    account::sign_in::Device,
    config::Config,
    error::{Error, Result},
    feed::{Topic, View},
    host::Host,
    http::{Members, Request},
    isolate::Isolate,
    secret::{Purpose, Secret, base64url},
    tree,
};

pub(crate) struct Context {
    pub host: Rc<dyn Host>,
    pub isolate: Rc<Isolate>,
    pub request: Request,
    /// In the response, in the log, and sent to the origin.
    pub id: String,
    /// The revision up to which every record that this request has read is current.
    pub stamp: Cell<Option<u64>>,
    /// Those records, each with the revision up to which it is known to be current.
    pub reads: RefCell<Vec<(Topic, u64)>>,
    /// How many steps it has taken that work only once. `state::restart` never repeats one.
    pub one_time_steps: Cell<u32>,
    /// What it has spent through `state::once`.
    pub spent: RefCell<Vec<String>>,
}

impl Context {
    pub(crate) fn new(host: Rc<dyn Host>, isolate: Rc<Isolate>, request: Request) -> Self {
        let id = isolate.next_request_id();
        Self::with_id(host, isolate, request, id)
    }

    pub(crate) fn with_id(
        host: Rc<dyn Host>,
        isolate: Rc<Isolate>,
        request: Request,
        id: String,
    ) -> Self {
        Self {
            host,
            isolate,
            request,
            id,
            stamp: Cell::new(None),
            reads: RefCell::default(),
            one_time_steps: Cell::new(0),
            spent: RefCell::default(),
        }
    }

    pub(crate) fn view(&self) -> Ref<'_, View> {
        self.isolate.view.borrow()
    }

    pub(crate) fn count_one_time_step(&self) {
        self.one_time_steps.set(self.one_time_steps.get() + 1);
    }

    pub(crate) fn config(&self) -> &Config {
        &self.isolate.config
    }

    pub(crate) fn now(&self) -> u64 {
        self.host.now()
    }

    pub(crate) fn issuer(&self) -> &str {
        self.config()
            .issuer
            .as_deref()
            .unwrap_or_else(|| self.request.origin())
    }

    /// The address of one of our endpoints.
    pub(crate) fn endpoint(&self, path: &str) -> String {
        format!("{}{path}", self.issuer())
    }

    /// Where the console is served.
    pub(crate) fn console_url(&self) -> String {
        match &self.config().admin.url {
            Some(url) => format!("{}/oauth/admin/", url.0),
            None => self.endpoint("/oauth/admin/"),
        }
    }

    pub(crate) fn default_audience(&self) -> &str {
        self.config()
            .audience
            .as_deref()
            .unwrap_or_else(|| self.issuer())
    }

    pub(crate) fn random<const N: usize>(&self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.host.fill_random(&mut bytes)?;
        Ok(bytes)
    }

    /// 128 random bits.
    pub(crate) fn new_id(&self) -> Result<String> {
        Ok(base64url(&self.random::<16>()?))
    }

    /// 256 random bits.
    pub(crate) fn new_secret(&self) -> Result<Secret> {
        Ok(Secret::new(base64url(&self.random::<32>()?)))
    }

    pub(crate) fn seal_text(&self, purpose: Purpose, text: &str) -> Result<String> {
        self.isolate.sealer()?.seal(purpose, self.random()?, text)
    }

    pub(crate) fn seal(&self, purpose: Purpose, value: &impl Serialize) -> Result<String> {
        self.seal_text(purpose, &serde_json::to_string(value).unwrap_or_default())
    }

    pub(crate) fn open<T: DeserializeOwned>(&self, purpose: Purpose, sealed: &str) -> Option<T> {
        tree::from_json(&self.isolate.sealer().ok()?.open(purpose, sealed)?).ok()
    }

    pub(crate) fn tag(&self, purpose: Purpose, parts: &[&str]) -> Result<String> {
        Ok(self
            .isolate
            .sealer()?
            .tag(purpose, &serde_json::to_string(parts).unwrap_or_default()))
    }

    pub(crate) fn address(&self) -> String {
        self.request
            .address()
            .map(|address| address.to_string())
            .unwrap_or_default()
    }

    pub(crate) fn device(&self) -> Device {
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
    pub(crate) fn log(&self, event: &str, fields: &[(&str, &str)]) {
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
            if !value.is_empty() {
                line.text(name, value.get(..value.floor_char_boundary(FIELD_BYTES)));
            }
        }
        self.host.log(&line.finish());
    }

    pub(crate) fn log_refusal(&self, error: &Error) {
        let kind = serde_json::to_value(error.kind()).unwrap_or_default();
        self.log(
            "refused",
            &[
                ("kind", kind.as_str().unwrap_or_default()),
                ("reason", error.reason()),
                ("username", error.username_for_log().unwrap_or_default()),
            ],
        );
    }

    /// Runs work that the response does not wait for. A failure goes to the log.
    pub(crate) fn later(&self, work: impl AsyncFnOnce(&Context) -> Result<()> + 'static) {
        let request = Request::new(
            self.request.method.clone(),
            self.request.url().to_owned(),
            Box::new(Vec::new()),
        );
        let ctx = Self::with_id(
            self.host.clone(),
            self.isolate.clone(),
            request,
            self.id.clone(),
        );
        self.host.background(Box::pin(async move {
            if let Err(error) = work(&ctx).await {
                ctx.log("background_failed", &[("reason", error.reason())]);
            }
        }));
    }
}
