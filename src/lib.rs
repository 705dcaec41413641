//! Edgewarden: an OAuth 2.0 / OpenID Connect server and an auth proxy in one Cloudflare Worker.
//!
//! Modules are listed from the bottom up, and each imports only from those above it in this list.
//! docs/architecture.md follows a request through them.

// Foundations.
pub mod error;
mod hashing;
pub mod host;
pub mod limits;
pub mod secret;
pub mod tree;

pub mod http;
pub mod password;
pub mod policy;
pub mod store;

// The data model, and what runs inside the Durable Objects.
pub mod feed;
pub mod token;

pub mod config;
pub mod directory;

pub mod account;

// One isolate's view of all that, and who is calling.
pub mod edge;

pub mod identity;

// Endpoints.
pub mod gateway;

pub mod oauth;

pub mod admin;
pub mod login;

pub mod server;

#[cfg(all(target_arch = "wasm32", feature = "worker"))]
pub mod platform;
