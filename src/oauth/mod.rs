//! The protocol endpoints that programs call. Those that a browser visits are in `login`.

mod clients;
pub mod discovery;
mod grants;
pub mod introspect;
pub mod issue;
mod kept;
mod profile;
pub mod revoke;
pub mod scopes;
pub mod sessions;
pub mod spring;
pub mod userinfo;

pub use clients::serve_client;
pub use grants::{one_time_code::send_code, token};
