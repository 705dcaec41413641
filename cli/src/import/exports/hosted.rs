//! The users of Auth0's and Firebase's exports, whose passwords, roles and identities lie in nested
//! members.

use serde_json::{Map, Value as Json, json};

use super::{auth0, firebase, report_unusable_password};
use crate::import::options::Options;
use crate::import::recognise::restriction::{restriction, tenant};
use crate::import::recognise::{field, squash};
use crate::import::report::Report;
use crate::import::table::{Row, Table};
use crate::import::value::Value;

const MEMBERS: [&str; 5] = [
    "custompasswordhash",
    "appmetadata",
    "identities",
    "localid",
    "provideruserinfo",
];
/// What only administrators can write. `user_metadata` is the user's own, and is never believed.
const TRUSTED_METADATA: [&str; 3] = ["app_metadata", "customAttributes", "customClaims"];

/// Whether only a user of one of these services has a member of this name.
pub fn is_user_member(name: &str) -> bool {
    MEMBERS.contains(&squash(name).as_str())
}

/// Gives the table plain columns for what its nested members hold. Other tables stay as they are.
pub fn adapt(table: &mut Table, options: &Options, report: &mut Report) -> Result<(), String> {
    let has_members = table
        .columns
        .iter()
        .any(|column| is_user_member(&column.name));
    if !has_members
        && !table
            .rows()
            .any(|row| user_id(table, row).is_some_and(auth0::is_user_id))
    {
        return Ok(());
    }
    if field::CLIENT_SECRET.find(table, options).is_some() {
        return Ok(());
    }
    let password = field::PASSWORD
        .find(table, options)
        .map_or("password", |column| table.column_name(column))
        .to_string();
    let username = field::USERNAME
        .find(table, options)
        .map_or("username", |column| table.column_name(column))
        .to_string();
    let numbers: Vec<usize> = table.numbered_rows().map(|(number, _)| number).collect();
    for number in numbers {
        let Some(row) = table.row(number) else {
            continue;
        };
        let mut cells = metadata(table, row);
        let login = [
            username.as_str(),
            "email",
            "phone_number",
            "user_id",
            "localId",
        ]
        .iter()
        .find_map(|name| text(table, row, name));
        let login = login.unwrap_or_default();
        cells.push((username.clone(), Value::text(login)));
        if text(table, row, "identities").is_none()
            && let Some(identity) = user_id(table, row).and_then(auth0::identity)
        {
            cells.push((
                "identities".into(),
                Value::text(json!([identity]).to_string()),
            ));
        }
        match hash(table, row, &password, options) {
            Some(Ok(hash)) => cells.push((password.clone(), Value::text(hash))),
            Some(Err(problem)) => {
                report_unusable_password(&row.place, login, &problem, options, report);
                cells.push((password.clone(), Value::Null));
            }
            None => {}
        }
        let mut changes = Vec::new();
        for (name, value) in cells {
            changes.push((table.ensure_column(&name)?, value));
        }
        table.update(number, changes);
    }
    Ok(())
}

fn user_id<'a>(table: &'a Table, row: &'a Row) -> Option<&'a str> {
    text(table, row, "user_id").or_else(|| text(table, row, "id"))
}

fn text<'a>(table: &'a Table, row: &'a Row, name: &str) -> Option<&'a str> {
    table
        .cell(row, table.column(name)?)
        .as_str()
        .filter(|text| !text.is_empty())
}

/// `None` if the password's own column can be read as it is.
fn hash(
    table: &Table,
    row: &Row,
    password: &str,
    options: &Options,
) -> Option<Result<String, String>> {
    if let Some(custom) = text(table, row, "custom_password_hash") {
        return Some(
            auth0::hash(custom).map_err(|problem| format!("custom_password_hash: {problem}")),
        );
    }
    if table.column("localId").is_some() && options.password_format.is_none() {
        return firebase::hash(text(table, row, password)?);
    }
    None
}

/// The members of the metadata that give access or may narrow it.
fn metadata(table: &Table, row: &Row) -> Vec<(String, Value)> {
    let mut cells = Vec::new();
    for column in TRUSTED_METADATA {
        let members = text(table, row, column)
            .and_then(|text| serde_json::from_str::<Map<String, Json>>(text).ok());
        let mut members = members.unwrap_or_default();
        // Where Auth0's Authorization extension keeps them.
        if let Some(Json::Object(inner)) = members.remove("authorization") {
            members.extend(inner);
        }
        for (name, value) in members {
            let (name, gives) = match name.as_str() {
                "roles" | "role" => ("roles".into(), true),
                "permissions" => (name, true),
                _ => (name, false),
            };
            let narrows = restriction(&name, false).is_some() || tenant(&name).is_some();
            let value = match value {
                Json::Null => continue,
                Json::String(text) => Value::text(text),
                other => Value::text(other.to_string()),
            };
            // The user's own member, such as `blocked`, is not overwritten.
            match text(table, row, &name) {
                None if gives || narrows => cells.push((name, value)),
                Some(_) if narrows => cells.push((format!("account_{name}"), value)),
                _ => {}
            }
        }
    }
    cells
}
