//! Signing in through another provider, as its OpenID Connect or OAuth 2.0 client.

mod attempt;
mod begin;
mod callback;
mod claims;
mod github;
mod person;
mod remote;
mod tokens;

pub(super) use self::{
    begin::{begin, begin_link},
    callback::finish,
    remote::CALLBACK,
};
