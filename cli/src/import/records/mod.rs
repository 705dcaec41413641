//! Turns the rows of the chosen tables into the records that the management API takes.

mod catalogue;
mod client;
mod comment;
mod grants;
mod lists;
mod model;
mod reader;
mod secret;
mod state;
mod user;
mod users;
mod validate;

pub use model::{Client, RESERVED, Records, Role, User};
pub use secret::Secret;

use super::options::Options;
use super::recognise::{Chosen, Noun, Shape};
use super::report::Report;

pub fn build(chosen: &Chosen, options: &Options, report: &mut Report) -> Result<Records, String> {
    let tables = |noun| {
        chosen
            .get(&Shape::Entity(noun))
            .map(Vec::as_slice)
            .unwrap_or_default()
    };
    let clients = client::read_all(tables(Noun::Client), options, report)?;
    let mut grants = grants::Grants::read(chosen, options, report);
    let mut users = users::Users::default();
    for table in tables(Noun::User) {
        user::read(table, &mut users, &mut grants, options, report)?;
    }
    grants.link_users(chosen, &mut users, report);
    let roles = grants.finish(&mut users, report);
    Ok(Records {
        roles,
        clients,
        users: users.finish(report),
    })
}
