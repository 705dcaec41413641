//! What the platform provides. Everything outside `platform/` gets time, randomness, storage and
//! signing from here.

use std::{any::Any, future::Future, pin::Pin, rc::Rc};

use serde::{Deserialize, Serialize};

use crate::{error::Result, region::Region};

pub type Pending<'a, T> = Pin<Box<dyn Future<Output = T> + 'a>>;

pub const KV_BINDING: &str = "EDGEWARDEN_KV";
pub const DIRECTORY_BINDING: &str = "EDGEWARDEN_DIRECTORY";
pub const ACCOUNTS_BINDING: &str = "EDGEWARDEN_ACCOUNTS";
pub const RATE_LIMITER_BINDING: &str = "EDGEWARDEN_RATE_LIMITER";

/// A Durable Object.
#[derive(Clone, Copy)]
pub enum Object<'a> {
    Directory,
    /// The same object, which is placed in this region if it has never been used.
    DirectoryIn(Region),
    Mirror(Region),
    Account(&'a str),
}
impl Object<'_> {
    pub(crate) fn directory(home: Option<Region>) -> Self {
        home.map_or(Self::Directory, Self::DirectoryIn)
    }
}

/// A request to an outside service. Redirects are never followed, and the reply's size is bounded.
pub struct Outbound<'a> {
    pub url: &'a str,
    /// A service binding to send it through.
    pub service: Option<&'a str>,
    pub headers: Vec<(&'static str, String)>,
    /// With a body the method is POST, without one GET.
    pub body: Option<String>,
    pub timeout_seconds: u64,
}

/// A plain-text e-mail.
#[derive(Serialize)]
pub struct Mail<'a> {
    pub from: &'a str,
    pub to: &'a str,
    pub subject: &'a str,
    pub text: &'a str,
}

pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
}

pub trait Host: Crypto {
    fn now_ms(&self) -> u64;
    fn fill_random(&self, bytes: &mut [u8]) -> Result<()>;
    fn log(&self, line: &str);
    /// A variable or secret of the deployment.
    fn var(&self, name: &str) -> Option<String>;
    fn has_binding(&self, name: &str) -> bool;
    /// A file that was bundled with the Worker.
    fn asset(&self, name: &str) -> Option<String>;
    fn sleep(&self, ms: u64) -> Pending<'_, ()>;
    /// Lets work go on after the response has been sent.
    fn background(&self, work: Pending<'static, ()>);

    fn kv_get<'a>(&'a self, key: &'a str) -> Pending<'a, Result<Option<String>>>;
    /// Writes a value, or deletes the key.
    fn kv_set<'a>(&'a self, key: &'a str, value: Option<&'a str>) -> Pending<'a, Result<()>>;
    /// A `repeatable` call is made once more if the platform says that it may be.
    fn call<'a>(
        &'a self,
        object: Object<'a>,
        message: &'a str,
        repeatable: bool,
    ) -> Pending<'a, Result<String>>;
    /// The data centre's cache. It may lose anything at any time.
    fn cache_get<'a>(&'a self, url: &'a str) -> Pending<'a, Option<String>>;
    fn cache_put<'a>(&'a self, url: &'a str, value: &'a str, ttl: u64) -> Pending<'a, ()>;
    fn fetch<'a>(&'a self, request: Outbound<'a>) -> Pending<'a, Result<Reply>>;
    /// Through a `send_email` binding.
    fn send_mail<'a>(&'a self, binding: &'a str, mail: Mail<'a>) -> Pending<'a, Result<()>>;
    /// Asks the optional rate-limit binding. Without one, everything is admitted.
    fn admits<'a>(&'a self, key: &'a str) -> Pending<'a, bool>;

    fn now(&self) -> u64 {
        self.now_ms() / 1000
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Algorithm {
    RS256,
    RS384,
    RS512,
    PS256,
    PS384,
    PS512,
    ES256,
    ES384,
    ES512,
    #[serde(alias = "Ed25519")]
    EdDSA,
    HS256,
    HS384,
    HS512,
}

impl Algorithm {
    /// Those that a client may sign with.
    pub(crate) const ASYMMETRIC: &str =
        "ES256 ES384 ES512 EdDSA Ed25519 PS256 PS384 PS512 RS256 RS384 RS512";
    pub fn name(self) -> String {
        format!("{self:?}")
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::deserialize(serde::de::value::StrDeserializer::<serde::de::value::Error>::new(name))
            .ok()
    }

    pub fn is_hmac(self) -> bool {
        matches!(self, Self::HS256 | Self::HS384 | Self::HS512)
    }
}

/// An asymmetric key that lives in the runtime. It can be kept from one request to the next.
#[derive(Clone)]
pub struct KeyHandle(pub Rc<dyn Any>);

#[derive(Clone, Copy)]
pub enum KeyMaterial<'a> {
    PublicJwk(&'a str),
    PrivateJwk(&'a str),
    /// A private key.
    Pkcs8(&'a [u8]),
    Spki(&'a [u8]),
}

/// Asymmetric signatures.
pub trait Crypto {
    /// Makes a key pair and returns it as a private JWK.
    fn generate_key(&self, algorithm: Algorithm) -> Pending<'_, Result<String>>;
    /// Rewrites an RSA private key from PKCS#8 as a JWK.
    fn rsa_jwk<'a>(&'a self, pkcs8: &'a [u8]) -> Pending<'a, Result<String>>;
    /// RSA keys under 2048 bits are refused.
    fn import_key<'a>(
        &'a self,
        algorithm: Algorithm,
        material: KeyMaterial<'a>,
    ) -> Pending<'a, Result<KeyHandle>>;
    fn export_spki<'a>(&'a self, key: &'a KeyHandle) -> Pending<'a, Result<Vec<u8>>>;
    fn sign<'a>(&'a self, key: &'a KeyHandle, data: &'a [u8]) -> Pending<'a, Result<Vec<u8>>>;
    fn verify<'a>(
        &'a self,
        key: &'a KeyHandle,
        data: &'a [u8],
        signature: &'a [u8],
    ) -> Pending<'a, bool>;
}
