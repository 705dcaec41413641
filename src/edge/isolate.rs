//! What an isolate keeps from one request to the next: plain data and keys, all of it bounded.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    rc::Rc,
};

use super::{Cache, follow::Following, keys::KeyCache, limiter::Limiter, records::Kept};
use crate::{
    config::{Config, Mode},
    error::{Kind, Result},
    hashing::Premixed,
    host::{ACCOUNTS_BINDING, DIRECTORY_BINDING, Host, KV_BINDING},
    limits,
    secret::{self, PREVIOUS_SECRET_VAR, SECRET_VAR, Sealer, Secret},
};

pub struct Isolate {
    pub config: Config,
    /// `None` in a validator.
    sealer: Option<Sealer>,
    pub(super) feed: Following,
    pub(super) records: RefCell<Cache<String, Kept, Premixed>>,
    pub(super) keys: KeyCache,
    pub(super) limiter: RefCell<Limiter>,
    /// The memory of modules above this one, by type.
    memories: RefCell<Vec<Rc<dyn Any>>>,
    request_prefix: String,
    requests: Cell<u64>,
}

impl Isolate {
    /// Fails if a secret or a binding is missing, so that nothing is served by half a deployment.
    pub fn new(config: Config, host: &dyn Host) -> Result<Self> {
        let sealer = Self::check_secrets(&config, host)?;
        Self::check_bindings(&config, host)?;
        let mut random = [0; 8];
        host.fill_random(&mut random)?;
        Ok(Self {
            config,
            sealer,
            feed: Following::default(),
            records: RefCell::new(Cache::new(limits::RECORD_CACHE_BYTES)),
            keys: KeyCache::default(),
            limiter: RefCell::default(),
            memories: RefCell::default(),
            request_prefix: hex::encode(random),
            requests: Cell::new(0),
        })
    }

    pub fn check_secrets(config: &Config, host: &dyn Host) -> Result<Option<Sealer>> {
        let missing = |name: &&str| {
            host.var(name)
                .is_none_or(|value| value.is_empty() || value.contains(char::is_control))
        };
        if let Some(name) = config.named_secrets().into_iter().find(missing) {
            return Err(Kind::Misconfigured.saying(format!(
                "The secret {name} is missing, or holds a line break."
            )));
        }
        // Another party's secret is as strong as they made it; those that the operator picks must
        // be strong.
        for (_, name) in config
            .origins
            .iter()
            .filter_map(|origin| origin.secret.as_ref())
        {
            secret::strong(name, host.var(name))?;
        }
        if config.mode == Mode::Validator {
            return Ok(None);
        }
        let current = secret::strong(SECRET_VAR, host.var(SECRET_VAR))?;
        Ok(Some(Sealer::new(
            current,
            host.var(PREVIOUS_SECRET_VAR).map(Secret::new),
        )))
    }

    pub fn check_bindings(config: &Config, host: &dyn Host) -> Result<()> {
        let storage = [KV_BINDING, DIRECTORY_BINDING, ACCOUNTS_BINDING]
            .into_iter()
            .filter(|_| config.mode == Mode::Server);
        match storage
            .chain(config.named_bindings())
            .find(|name| !host.has_binding(name))
        {
            Some(name) => Err(Kind::Misconfigured
                .saying(format!("The binding {name} is missing from wrangler.toml."))),
            None => Ok(()),
        }
    }

    pub fn sealer(&self) -> Result<&Sealer> {
        self.sealer
            .as_ref()
            .ok_or_else(|| Kind::Misconfigured.because("a validator has no secret"))
    }

    /// The isolate's one value of a type, made on first use.
    pub fn memory<T: Default + 'static>(&self) -> Rc<T> {
        let known = self
            .memories
            .borrow()
            .iter()
            .find_map(|memory| Rc::clone(memory).downcast().ok());
        known.unwrap_or_else(|| {
            let made = Rc::<T>::default();
            self.memories.borrow_mut().push(made.clone());
            made
        })
    }

    pub(super) fn next_request_id(&self) -> String {
        self.requests.set(self.requests.get() + 1);
        let mut digits = [0; 16];
        hex::encode_to_slice(self.requests.get().to_be_bytes(), &mut digits).ok();
        [
            &self.request_prefix,
            std::str::from_utf8(&digits).unwrap_or_default(),
        ]
        .concat()
    }
}
