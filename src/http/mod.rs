//! Requests, responses, parameters and cookies as plain data.

pub mod cookies;
mod credentials;
mod header_lines;
mod members;
mod navigation;
mod params;
mod request;
mod response;

pub use credentials::{Basic, bearer};
pub(crate) use header_lines::HeaderLines;
pub(crate) use members::Members;
pub use params::{Params, encode, with_query};
pub use request::{Incoming, Request};
pub use response::Response;
