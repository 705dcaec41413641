//! A whole deployment in memory, for native tests of the endpoints.

mod deployment;
mod host;

pub(crate) use self::{
    deployment::{Deployment, Sent},
    host::FakeHost,
};
