//! Turns the rows of the chosen tables into the records that the management API takes.

mod bans;
mod catalogue;
mod client;
mod client_authentication;
mod client_lifetimes;
mod client_settings;
mod closed_tenants;
mod comment;
mod context;
mod exclusions;
mod grants;
mod guard;
mod identities;
mod link_table;
mod lists;
mod model;
pub mod password_table;
pub mod placeholder;
mod reader;
mod roles;
mod route;
mod secret;
mod state;
mod tenant;
mod user;
mod users;
mod validate;

pub use model::{Client, RESERVED, Records, Role, User};
pub use secret::Secret;

use context::Context;
use tenant::Tenancy;

use super::recognise::{Chosen, Noun, Schema};
use super::report::Report;

pub fn build(schema: Schema, chosen: &Chosen, report: &mut Report) -> Result<Records, String> {
    let options = schema.options;
    let tenancy = Tenancy::new(chosen, options, report)?;
    let context = Context {
        schema,
        chosen,
        options,
        tenancy: &tenancy,
    };
    let clients = client::read_all(context, report)?;
    let mut grants = grants::Grants::read(context, report);
    let mut users = users::Users::default();
    for table in context.tables(Noun::User) {
        user::read(table, &mut users, &mut grants, context, report)?;
    }
    grants.link_users(&mut users, report);
    let roles = grants.finish(&mut users, report);
    Ok(Records {
        roles,
        clients,
        users: users.finish(report),
    })
}
