//! Credentials that this isolate has verified. Only good ones get in, so bad ones cannot push them
//! out.

use std::{cell::RefCell, rc::Rc};

use super::verified::Identity;
use crate::{
    context::Context,
    hashing::{Premixed, mix},
    isolate::Cache,
    limits,
};

/// Keeps a cookie from ever being found as a token, or the reverse.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot {
    Token,
    Cookie,
}

struct Entry {
    slot: Slot,
    credential: Box<str>,
    identity: Rc<Identity>,
}

struct Verified(RefCell<Cache<u64, Entry, Premixed>>);

impl Default for Verified {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(limits::TOKEN_CACHE_BYTES)))
    }
}

/// Every credential ends in a signature or a random secret. Hashing only that is quick, and it
/// means that the comparison below, which is not in constant time, is reached only by someone who
/// knows it.
fn key(slot: Slot, credential: &str) -> u64 {
    let (_, words) = credential.as_bytes().as_rchunks();
    words
        .iter()
        .rev()
        .take(5)
        .fold(slot as u64, |key, word| mix(key, u64::from_le_bytes(*word)))
}

/// Wasm's `==` goes byte by byte, and a token is long.
fn equal(a: &str, b: &str) -> bool {
    let (a, a_rest) = a.as_bytes().as_chunks();
    let (b, b_rest) = b.as_bytes().as_chunks();
    a.len() == b.len()
        && a_rest == b_rest
        && a.iter()
            .zip(b)
            .all(|(a, b)| u64::from_ne_bytes(*a) == u64::from_ne_bytes(*b))
}

pub(super) fn get(ctx: &Context, slot: Slot, credential: &str) -> Option<Rc<Identity>> {
    let verified = ctx.isolate.memory::<Verified>();
    let cache = verified.0.borrow();
    let entry = cache
        .get(&key(slot, credential))
        .filter(|entry| entry.slot == slot && equal(&entry.credential, credential))?;
    if entry.identity.trusted_until <= ctx.now() {
        return None;
    }
    Some(entry.identity.clone())
}

pub(super) fn put(ctx: &Context, slot: Slot, credential: &str, identity: Identity) -> Rc<Identity> {
    const ASSERTION_SIGNATURE: usize = 600;
    let assertions = ctx
        .config()
        .origins
        .iter()
        .filter(|origin| origin.assertion)
        .count();
    let weight = credential.len()
        + identity.weight()
        + assertions * (identity.claims.len() + ASSERTION_SIGNATURE);
    let identity = Rc::new(identity);
    if identity.expires > ctx.now() && (slot == Slot::Cookie || !identity.is_void(&ctx.view())) {
        let entry = Entry {
            slot,
            credential: credential.into(),
            identity: identity.clone(),
        };
        ctx.isolate.memory::<Verified>().0.borrow_mut().insert(
            key(slot, credential),
            entry,
            weight,
        );
    }
    identity
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_that_differ_in_any_byte_or_in_length_are_not_equal() {
        for length in 1..40 {
            let known = "a".repeat(length);
            assert!(equal(&known, &known.clone()));
            assert!((0..48).all(|other| other == length || !equal(&known, &"a".repeat(other))));
            assert!((0..length).all(|at| !equal(
                &known,
                &("a".repeat(at) + "b" + &"a".repeat(length - at - 1))
            )));
        }
    }
}
