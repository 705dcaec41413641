//! Cloudflare Workers. The only code that names `worker`, `web_sys` or JavaScript.
//!
//! `js/` holds the entry module. It calls `entry` once for each request and carries out the answer.

mod bindings;
mod crypto;
mod entry;
mod incoming;
mod interop;
mod objects;
mod outcome;
mod streams;
mod tasks;
#[cfg(test)]
mod tests;
