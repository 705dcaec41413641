//! The column order of Spring's own schemas, for rows that come without column names.

use super::words::{Noun, title};
use crate::import::value::{Value, integer, truth};

#[rustfmt::skip]
const SPRING_CLIENT: [&str; 11] = [
    "client_id", "resource_ids", "client_secret", "scope", "authorized_grant_types", "web_server_redirect_uri", "authorities",
    "access_token_validity", "refresh_token_validity", "additional_information", "autoapprove",
];

/// Spring Authorization Server's. Before version 1.1 it had no `post_logout_redirect_uris`.
#[rustfmt::skip]
const REGISTERED_CLIENT: [&str; 13] = [
    "id", "client_id", "client_id_issued_at", "client_secret", "client_secret_expires_at", "client_name",
    "client_authentication_methods", "authorization_grant_types", "redirect_uris", "post_logout_redirect_uris", "scopes",
    "client_settings", "token_settings",
];

/// The columns of Spring's own schema for a table of this name, if the row's values fit them.
/// Columns beyond Spring's have no name.
pub fn spring_layout(table: &str, row: &[Value]) -> Option<Vec<&'static str>> {
    let title = title(table)?;
    let cells: Vec<&str> = row
        .iter()
        .map(|cell| cell.as_str().unwrap_or_default())
        .collect();
    let is_number = |cell: &str| integer(cell).is_some();
    let is_word = |cell: &str| !cell.is_empty() && !is_number(cell);
    let fits_client = |cells: &[&str]| match cells {
        [_, _, _, _, grants, _, _, access, refresh, ..] => {
            let has_grant = [
                "password",
                "authorization_code",
                "client_credentials",
                "implicit",
                "refresh_token",
            ]
            .iter()
            .any(|grant| grants.contains(grant));
            (has_grant || grants.is_empty())
                && [access, refresh]
                    .iter()
                    .all(|cell| cell.is_empty() || is_number(cell))
        }
        _ => false,
    };
    let names: Vec<&str> = match (title.owner, title.noun, cells.as_slice()) {
        (_, Noun::Client, [.., client, token])
            if matches!(cells.len(), 12 | 13)
                && client.starts_with('{')
                && token.starts_with('{') =>
        {
            let mut names = REGISTERED_CLIENT.to_vec();
            names.retain(|name| cells.len() == 13 || *name != "post_logout_redirect_uris");
            names
        }
        (_, Noun::Client, cells) if fits_client(cells) => SPRING_CLIENT.to_vec(),
        (_, Noun::Client, [id, cells @ ..]) if is_number(id) && fits_client(cells) => {
            [&["id"], SPRING_CLIENT.as_slice()].concat()
        }
        (None, Noun::User, [name, _, enabled]) if is_word(name) && truth(enabled).is_some() => {
            vec!["username", "password", "enabled"]
        }
        (None, Noun::Authority, [name, authority]) if is_word(name) && is_word(authority) => {
            vec!["username", "authority"]
        }
        (None, Noun::Group, [id, name]) if is_number(id) && is_word(name) => {
            vec!["id", "group_name"]
        }
        (None, Noun::Role | Noun::Authority | Noun::Permission, [id, name])
            if is_number(id) && is_word(name) =>
        {
            vec!["id", "name"]
        }
        (None, Noun::Role | Noun::Authority | Noun::Permission, [name]) if is_word(name) => {
            vec!["name"]
        }
        (Some(Noun::Group), Noun::Authority, [id, name]) if is_number(id) && is_word(name) => {
            vec!["group_id", "authority"]
        }
        (Some(Noun::Group), Noun::User, [_, name, id]) if is_word(name) && is_number(id) => {
            vec!["id", "username", "group_id"]
        }
        _ => return None,
    };
    Some(
        names
            .into_iter()
            .chain(std::iter::repeat(""))
            .take(row.len())
            .collect(),
    )
}
