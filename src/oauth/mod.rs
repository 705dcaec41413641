//! The protocol endpoints that programs call. Those that a browser visits are in `login`.

pub(crate) mod authorization_request;
mod client_assertion;
mod client_auth;
mod client_secrets;
pub(crate) mod device;
pub(crate) mod discovery;
mod grants;
pub(crate) mod introspect;
pub(crate) mod issue;
mod profile;
pub(crate) mod pushed;
pub(crate) mod redirect_uri;
pub(crate) mod registration;
mod resources;
pub(crate) mod revoke;
mod same_token;
pub(crate) mod scopes;
pub(crate) mod sessions;
pub(crate) mod spring;
pub(crate) mod userinfo;

pub(crate) use self::{
    client_auth::serve_client,
    grants::{send_code, token},
};
