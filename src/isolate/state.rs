//! An isolate's configuration, secrets, copy of the feed, and the memory of the modules above it.

use std::{
    any::{Any, TypeId},
    cell::{Cell, RefCell},
    rc::Rc,
};

use super::single_flight::SingleFlight;
use crate::{
    config::{Config, Mode},
    error::{Kind, Result},
    feed::View,
    host::{ACCOUNTS_BINDING, DIRECTORY_BINDING, Host, KV_BINDING},
    secret,
    secret::Sealer,
};

pub(crate) struct Isolate {
    pub config: Config,
    /// `None` in a validator.
    sealer: Option<Sealer>,
    /// Its copy of the feed. `state::feed_sync` keeps it current.
    pub view: RefCell<View>,
    /// When reading the feed last failed, in milliseconds, unless it has worked since.
    pub feed_failed_at: Cell<Option<u64>>,
    pub feed_refresh: SingleFlight,
    /// The memory of modules above this one, by type.
    memories: RefCell<Vec<(TypeId, Rc<dyn Any>)>>,
    request_prefix: String,
    requests: Cell<u64>,
}

impl Isolate {
    /// Fails if a secret or a binding is missing, so that nothing is served by half a deployment.
    pub(crate) fn new(config: Config, host: &dyn Host) -> Result<Self> {
        let sealer = Self::check_secrets(&config, host)?;
        Self::check_bindings(&config, host)?;
        let mut random = [0; 8];
        host.fill_random(&mut random)?;
        Ok(Self {
            config,
            sealer,
            view: RefCell::default(),
            feed_failed_at: Cell::new(None),
            feed_refresh: SingleFlight::default(),
            memories: RefCell::default(),
            request_prefix: hex::encode(random),
            requests: Cell::new(0),
        })
    }

    pub(crate) fn check_secrets(config: &Config, host: &dyn Host) -> Result<Option<Sealer>> {
        let missing = |name: &&str| {
            let Some(value) = host.var(name) else {
                return true;
            };
            value.is_empty() || (value.contains(char::is_control) && !config.is_key_secret(name))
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
        Sealer::of(host).map(Some)
    }

    pub(crate) fn check_bindings(config: &Config, host: &dyn Host) -> Result<()> {
        let mut needed = Vec::new();
        if config.mode == Mode::Server {
            needed.extend([KV_BINDING, DIRECTORY_BINDING, ACCOUNTS_BINDING]);
        }
        needed.extend(config.named_bindings());
        for name in needed {
            if !host.has_binding(name) {
                let message = format!("The binding {name} is missing from wrangler.toml.");
                return Err(Kind::Misconfigured.saying(message));
            }
        }
        Ok(())
    }

    pub(crate) fn sealer(&self) -> Result<&Sealer> {
        self.sealer
            .as_ref()
            .ok_or_else(|| Kind::Misconfigured.because("a validator has no secret"))
    }

    /// The isolate's one value of a type, made on first use.
    pub(crate) fn memory<T: Default + 'static>(&self) -> Rc<T> {
        for (kind, memory) in self.memories.borrow().iter() {
            if *kind == TypeId::of::<T>()
                && let Ok(known) = Rc::clone(memory).downcast()
            {
                return known;
            }
        }
        let made = Rc::<T>::default();
        self.memories
            .borrow_mut()
            .push((TypeId::of::<T>(), made.clone()));
        made
    }

    pub(crate) fn next_request_id(&self) -> String {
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
