//! Clients that register themselves, by RFC 7591 or by a metadata document. Nothing is stored for
//! one until a signed-in person approves it.

mod document;
mod dynamic;
mod resolve;
mod uris;

pub(crate) use self::{
    dynamic::serve,
    resolve::{remember, resolve},
    uris::{is_allowed_uri, stands_for},
};
