//! Clients, users and roles: what they hold, and the one object that orders changes to them.

pub(crate) mod audit;
mod client;
mod client_secret;
mod difference;
pub mod factors;
pub(crate) mod import;
mod leases;
mod membership;
pub(crate) mod mirror;
pub mod near_miss;
pub(crate) mod object;
mod pointers;
pub(crate) mod reads;
mod record;
mod replica;
mod role;
mod rows;
mod rules;
pub(crate) mod snapshot;
#[cfg(test)]
mod tests;
mod user;
pub(crate) mod writes;

pub use self::{
    client::{CONSOLE_CLIENT, Client, LoginPolicy, Profile, TokenFormat},
    client_secret::{ClientSecret, SecretHash},
    record::{Effect, Entity, Record},
    role::Role,
    rules::check_new_password,
    user::{Link, User, is_user_id, login_key, normalise},
};
pub use client::CLI_CLIENT;
pub(crate) use client::{DYNAMIC_PREFIX, check_redirect_uri, is_scope_token};
