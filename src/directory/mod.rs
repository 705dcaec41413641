//! Clients, users and roles: what they hold, and the one object that orders changes to them.

pub mod audit;
mod client;
pub mod object;
mod record;
mod role;
mod rules;
#[cfg(test)]
mod tests;
mod user;
pub mod writes;

pub use client::{
    CONSOLE_CLIENT, Client, ClientSecret, LoginPolicy, Profile, SecretHash, TokenFormat,
};
pub use record::{Effect, Entity, Record};
pub use role::Role;
pub use rules::check_new_password;
pub use user::{Link, User, is_user_id, login_key, normalise};
