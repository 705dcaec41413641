//! Who is calling: every kind of credential is checked here and becomes an `Identity`.

mod bearer;
mod cache;
pub(crate) mod direct;
pub(crate) mod dpop;
pub(crate) mod id_token_hint;
pub(crate) mod issuer_keys;
pub(crate) mod legacy;
pub(crate) mod mapping;
mod outside;
mod own;
mod trust;
mod verified;

pub(crate) use self::{
    bearer::{describe, verify},
    trust::Trust,
    verified::{Assertion, Assertions, Identity, Source},
};
