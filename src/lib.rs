//! Edgewarden: an OAuth 2.0 / OpenID Connect server and an auth proxy in one Cloudflare Worker.
//!
//! Modules are listed from the bottom up, and each imports only from those above it in this list.
//! docs/architecture.md follows a request through them. The public ones are those that the command
//! line and the fuzz targets use.

#![warn(unreachable_pub)]
// Only `platform` reaches the endpoints, so every other build would call them unused.
#![cfg_attr(
    not(all(target_arch = "wasm32", feature = "worker")),
    allow(dead_code, unused_imports)
)]

// Foundations.
pub mod error;
mod hashing;
pub mod host;
pub mod json;
pub mod limits;
pub mod region;
pub mod secret;
pub mod tree;

pub mod http;
pub mod password;
pub mod policy;
pub mod store;
mod totp;
pub mod webauthn;

// The data model, and what runs inside the Durable Objects.
mod feed;
pub mod token;

pub mod config;
pub mod directory;

mod account;

// One isolate's memory, one request, and what a request can reach.
mod isolate;

mod context;
mod pages;

mod error_response;
mod outbound;
mod rate_limit;

mod site_request;

mod credential_guard;
mod state;

mod mail;
mod signing;

// Who is calling.
mod authentication;

mod identity;

// Endpoints.
pub mod gateway;

mod oauth;

mod admin;
mod login;

mod server;

#[cfg(test)]
#[cfg(not(target_arch = "wasm32"))]
mod fake;
#[cfg(all(target_arch = "wasm32", feature = "worker"))]
#[allow(unreachable_pub, reason = "wasm-bindgen exports only `pub` items")]
mod platform;
