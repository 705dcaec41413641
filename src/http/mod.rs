//! Requests, responses, parameters and cookies as plain data.

pub mod cookies;
mod credentials;
mod header_lines;
pub(crate) mod media_type;
mod members;
mod navigation;
mod params;
mod request;
mod response;

pub(crate) use credentials::dpop_token;
pub use credentials::{Basic, bearer};
pub(crate) use header_lines::HeaderLines;
pub(crate) use members::Members;
pub use params::{Params, encode, with_query};
pub use request::{Incoming, Request};
pub use response::Response;
