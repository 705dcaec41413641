//! The gateway: a request is matched to a route, its caller is verified, the route's rule permits
//! it, and only then is it forwarded.

pub(crate) mod addresses;
pub(crate) mod admission;
mod assertion;
mod bodies;
pub mod case_body;
mod cors;
pub(crate) mod credentials;
mod decision;
pub(crate) mod destination;
pub mod explain;
pub mod footprint;
mod forward;
mod handle;
mod identity_headers;
pub(crate) mod inspection;
mod lenient_match;
mod login_redirect;
pub(crate) mod mcp;
mod permit;
pub(crate) mod replies;
mod request_body;
pub(crate) mod review;
mod target;
mod withhold;

pub(crate) use self::{
    forward::{Forward, Sharing},
    handle::{Outcome, handle, origin_failed},
};
