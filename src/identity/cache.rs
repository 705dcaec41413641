//! Credentials that this isolate has verified. Only good ones get in, so bad ones cannot push them out.

use std::{
    cell::RefCell,
    hash::{DefaultHasher, Hash, Hasher},
    rc::Rc,
};

use super::Identity;
use crate::{
    edge::{Cache, Context},
    limits,
};

/// Keeps a cookie from ever being found as a token, or the reverse.
#[derive(Clone, Copy, Hash, PartialEq)]
pub enum Slot {
    Token,
    Cookie,
}

struct Entry {
    slot: Slot,
    credential: Box<str>,
    identity: Rc<Identity>,
}

struct Verified(RefCell<Cache<u64, Entry>>);

impl Default for Verified {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(limits::TOKEN_CACHE_BYTES)))
    }
}

/// Every credential ends in a signature or a random secret. Hashing only that is quick, and it means that the
/// comparison below, which is not in constant time, is reached only by someone who knows it.
fn key(slot: Slot, credential: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    (slot, credential.as_bytes().rchunks(40).next()).hash(&mut hasher);
    hasher.finish()
}

pub fn get(ctx: &Context, slot: Slot, credential: &str) -> Option<Rc<Identity>> {
    let verified = ctx.isolate.memory::<Verified>();
    let cache = verified.0.borrow();
    let entry =
        cache.get(&key(slot, credential)).filter(|entry| entry.slot == slot && *entry.credential == *credential)?;
    (entry.identity.trusted_until > ctx.now()).then(|| entry.identity.clone())
}

pub fn put(ctx: &Context, slot: Slot, credential: &str, identity: Identity) -> Rc<Identity> {
    const ASSERTION_SIGNATURE: usize = 600;
    let assertions = ctx.config().origins.iter().filter(|origin| origin.assertion).count();
    let weight = credential.len() + identity.weight() + assertions * (identity.claims.len() + ASSERTION_SIGNATURE);
    let identity = Rc::new(identity);
    if identity.expires > ctx.now() && (slot == Slot::Cookie || !identity.is_void(&ctx.view())) {
        let entry = Entry { slot, credential: credential.into(), identity: identity.clone() };
        ctx.isolate.memory::<Verified>().0.borrow_mut().insert(key(slot, credential), entry, weight);
    }
    identity
}
