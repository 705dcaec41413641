//! `Host` with no platform under it. Nothing ever waits: a sleep moves the clock.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
};

use futures_util::FutureExt;
use serde_json::{Value, json};

use crate::{
    account, directory,
    error::{Kind, Result},
    host::{
        Algorithm, Crypto, Host, KeyHandle, KeyMaterial, Mail, Object, Outbound, Pending, Reply,
    },
    secret::{ADMIN_TOKEN_VAR, SECRET_VAR, base64url, digest, hmac_sha256, sha256},
    store::{format, memory::Memory},
};

type OutsideServer = Rc<dyn Fn(&Value) -> Value>;

#[derive(Default)]
pub(crate) struct FakeHost {
    elapsed_ms: Cell<u64>,
    draws: Cell<u64>,
    kv: RefCell<BTreeMap<String, String>>,
    directory: Memory,
    accounts: RefCell<BTreeMap<String, Rc<Memory>>>,
    background: RefCell<Vec<Pending<'static, ()>>>,
    /// Answers whatever is posted to another server.
    outside: RefCell<Option<OutsideServer>>,
}

fn ready<'a, T: 'a>(value: T) -> Pending<'a, T> {
    Box::pin(async { value })
}

impl FakeHost {
    pub(crate) fn advance(&self, seconds: u64) {
        self.elapsed_ms.set(self.elapsed_ms.get() + 1000 * seconds);
    }

    pub(crate) fn on_post(&self, answer: impl Fn(&Value) -> Value + 'static) {
        self.outside.replace(Some(Rc::new(answer)));
    }

    pub(crate) fn finish_background_work(&self) {
        for work in self.background.take() {
            work.now_or_never().unwrap();
        }
    }

    /// Until this is called, KV lags behind the directory.
    pub(crate) fn copy_to_kv(&self) {
        let alarm = directory::object::alarm(self, &self.directory);
        alarm.now_or_never().unwrap().unwrap();
    }
}

impl Host for FakeHost {
    fn now_ms(&self) -> u64 {
        1_800_000_000_000 + self.elapsed_ms.get()
    }

    fn fill_random(&self, bytes: &mut [u8]) -> Result<()> {
        for chunk in bytes.chunks_mut(32) {
            self.draws.set(self.draws.get() + 1);
            chunk.copy_from_slice(&sha256(&self.draws.get().to_le_bytes())[..chunk.len()]);
        }
        Ok(())
    }

    fn log(&self, line: &str) {
        println!("{line}");
    }

    /// Each secret is the digest of its name.
    fn var(&self, name: &str) -> Option<String> {
        [SECRET_VAR, ADMIN_TOKEN_VAR]
            .contains(&name)
            .then(|| digest(name))
    }

    fn has_binding(&self, _: &str) -> bool {
        true
    }

    fn asset(&self, _: &str) -> Option<String> {
        None
    }

    fn sleep(&self, ms: u64) -> Pending<'_, ()> {
        self.elapsed_ms.set(self.elapsed_ms.get() + ms);
        ready(())
    }

    fn background(&self, work: Pending<'static, ()>) {
        self.background.borrow_mut().push(work);
    }

    fn kv_get<'a>(&'a self, key: &'a str) -> Pending<'a, Result<Option<String>>> {
        ready(Ok(self.kv.borrow().get(key).cloned()))
    }

    fn kv_set<'a>(&'a self, key: &'a str, value: Option<&'a str>) -> Pending<'a, Result<()>> {
        match value {
            Some(value) => self
                .kv
                .borrow_mut()
                .insert(key.to_owned(), value.to_owned()),
            None => self.kv.borrow_mut().remove(key),
        };
        ready(Ok(()))
    }

    fn call<'a>(
        &'a self,
        object: Object<'a>,
        message: &'a str,
        _: bool,
    ) -> Pending<'a, Result<String>> {
        Box::pin(async move {
            let answer = match object {
                Object::Directory | Object::DirectoryIn(_) => {
                    directory::object::answer(self, &self.directory, message).await
                }
                Object::Mirror(_) => {
                    return Err(Kind::Unavailable.because("the fake has no regions"));
                }
                Object::Account(name) => {
                    let storage = self
                        .accounts
                        .borrow_mut()
                        .entry(name.into())
                        .or_default()
                        .clone();
                    account::object::answer(self, &*storage, message).await
                }
            };
            Ok(format::encode(&answer))
        })
    }

    fn cache_get<'a>(&'a self, _: &'a str) -> Pending<'a, Option<String>> {
        ready(None)
    }

    fn cache_put<'a>(&'a self, _: &'a str, _: &'a str, _: u64) -> Pending<'a, ()> {
        ready(())
    }

    fn fetch<'a>(&'a self, request: Outbound<'a>) -> Pending<'a, Result<Reply>> {
        let server = self.outside.borrow().clone();
        let (Some(server), Some(body)) = (server, request.body) else {
            return ready(Err(Kind::Unavailable.because("no server answers")));
        };
        let body = server(&serde_json::from_str(&body).unwrap())
            .to_string()
            .into_bytes();
        ready(Ok(Reply { status: 200, body }))
    }

    fn send_mail<'a>(&'a self, _: &'a str, _: Mail<'a>) -> Pending<'a, Result<()>> {
        ready(Err(Kind::Unavailable.because("the fake sends no mail")))
    }

    fn admits<'a>(&'a self, _: &'a str) -> Pending<'a, bool> {
        ready(true)
    }
}

/// Both halves of a key are the same text, and a signature is an HMAC under it. That tells a good
/// signature from a bad one, which is all that the endpoints need.
impl Crypto for FakeHost {
    fn generate_key(&self, _: Algorithm) -> Pending<'_, Result<String>> {
        let mut bytes = [0; 32];
        self.fill_random(&mut bytes).unwrap();
        let text = base64url(&bytes);
        ready(Ok(
            json!({ "kty": "OKP", "crv": "Ed25519", "x": text, "d": text }).to_string(),
        ))
    }

    fn rsa_jwk<'a>(&'a self, _: &'a [u8]) -> Pending<'a, Result<String>> {
        ready(Err(Kind::Unavailable.because("the fake reads no DER")))
    }

    fn import_key<'a>(
        &'a self,
        _: Algorithm,
        material: KeyMaterial<'a>,
    ) -> Pending<'a, Result<KeyHandle>> {
        let (KeyMaterial::PublicJwk(jwk) | KeyMaterial::PrivateJwk(jwk)) = material else {
            return ready(Err(Kind::Unavailable.because("the fake reads no DER")));
        };
        let jwk: Value = serde_json::from_str(jwk).unwrap();
        ready(Ok(KeyHandle(Rc::new(jwk["x"].to_string()))))
    }

    fn export_spki<'a>(&'a self, _: &'a KeyHandle) -> Pending<'a, Result<Vec<u8>>> {
        ready(Err(Kind::Unavailable.because("the fake writes no DER")))
    }

    fn sign<'a>(&'a self, key: &'a KeyHandle, data: &'a [u8]) -> Pending<'a, Result<Vec<u8>>> {
        let key: &String = key.0.downcast_ref().unwrap();
        ready(Ok(hmac_sha256(key.as_bytes(), data).to_vec()))
    }

    fn verify<'a>(
        &'a self,
        key: &'a KeyHandle,
        data: &'a [u8],
        signature: &'a [u8],
    ) -> Pending<'a, bool> {
        Box::pin(async move { self.sign(key, data).await.unwrap() == signature })
    }
}
