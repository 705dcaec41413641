//! The feed that carries revocations and news of changed records from the directory to every
//! isolate.
//!
//! The directory numbers its changes. Each token carries a *stamp*: the revision up to which its
//! issuer's records were current. An entry says "whatever has this topic and a stamp below this
//! revision is void". No clocks are compared, so a token issued just after a revocation works, even
//! in the same second.

mod entry;
pub(crate) mod lasting;
pub(crate) mod log;
mod view;

pub(crate) use self::{
    entry::{Entry, Page, Topic},
    view::View,
};
