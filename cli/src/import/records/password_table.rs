//! Moves passwords that have a table of their own into their users' rows.

use std::collections::HashMap;

use super::guard::Guard;
use super::reader::{Cells, Columns};
use super::tenant::Tenancy;
use crate::import::options::Options;
use crate::import::recognise::{
    Noun, Schema, Shape, field, has_word, is_named_for_passwords, is_named_for_sign_in,
    login_column, squash, stated_shape, title,
};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{NEEDS_NUMBERS, Value, integer};

/// Such a table holds passwords that no longer work, or that are for something else.
const OTHER_PURPOSES: [&str; 11] = [
    "history", "old", "previous", "reset", "log", "audit", "token", "temp", "recovery", "policy",
    "vault",
];
/// The kinds of credential that are a password, in a table that holds several kinds.
const PASSWORD_KINDS: [&str; 9] = [
    "password", "pwd", "local", "email", "username", "account", "phone", "mobile", "basic",
];

/// The cells that one table of passwords adds to one table of users.
struct Join {
    users: usize,
    columns: Vec<String>,
    /// By the user's row number.
    cells: Vec<(usize, Vec<Value>)>,
}

pub fn merge(
    tables: &mut Vec<Table>,
    options: &Options,
    report: &mut Report,
) -> Result<(), String> {
    for number in (0..tables.len()).rev() {
        let schema = Schema { tables, options };
        let Some(join) = tables
            .get(number)
            .and_then(|table| join(table, schema, report))
        else {
            continue;
        };
        if let Some(users) = tables.get_mut(join.users) {
            let columns: Vec<usize> = join
                .columns
                .iter()
                .map(|name| users.ensure_column(name))
                .collect::<Result<_, _>>()?;
            for (row, values) in join.cells {
                users.update(row, columns.iter().copied().zip(values).collect());
            }
        }
        tables.remove(number);
    }
    Ok(())
}

fn password_column(table: &Table, options: &Options) -> Option<usize> {
    let is_excluded = table.len() == 0
        || !is_named_for_sign_in(table)
        || stated_shape(table, options).is_some()
        || options.skips(table)
        || OTHER_PURPOSES
            .iter()
            .any(|word| has_word(&table.name, word));
    if is_excluded {
        return None;
    }
    let by_table_name = || {
        let column = ["hash", "hash_value", "credential", "secret", "value"]
            .iter()
            .find_map(|name| table.column(name));
        column.filter(|_| is_named_for_passwords(table) && !has_word(&table.name, "client"))
    };
    field::PASSWORD.find(table, options).or_else(by_table_name)
}

/// Whether the table has users, and no passwords for them.
fn lacks_passwords(table: &Table, options: &Options) -> bool {
    let is_users = title(&table.name)
        .is_some_and(|title| title.noun == Noun::User && title.owner.is_none())
        || stated_shape(table, options) == Some(Shape::Entity(Noun::User));
    let password = field::PASSWORD.find(table, options);
    is_users
        && table.len() > 0
        && login_column(table, options).is_some()
        && password.is_none_or(|column| table.rows().all(|row| table.cell(row, column).is_null()))
}

fn join(table: &Table, schema: Schema, report: &mut Report) -> Option<Join> {
    let options = schema.options;
    let password = password_column(table, options)?;
    let candidates: Vec<&Table> = schema
        .tables
        .iter()
        .filter(|users| !std::ptr::eq(*users, table) && lacks_passwords(users, options))
        .collect();
    let own_login = field::USERNAME
        .find(table, options)
        .or_else(|| field::EMAIL.find(table, options));
    let is_named_so = is_named_for_passwords(table);
    let tie = schema.tie(table, &candidates).or_else(|| {
        let column = own_login.filter(|_| is_named_so)?;
        Some((
            column,
            schema
                .target(table, column, &candidates)
                .filter(|target| target.is_among(&candidates))?,
        ))
    });
    let Some((column, target)) = tie else {
        if is_named_so && own_login.is_none() && !candidates.is_empty() {
            report.lose(
                &table.place,
                &format!("table {}", table.name),
                "its passwords are left out: no column of it is known to point at the users",
            );
        }
        return None;
    };
    // With login names of its own, it is itself the table of users.
    let is_better_named = !is_named_so || field::USERNAME.find(target.table, options).is_none();
    if own_login.is_some_and(|login| login != column) && is_better_named {
        return None;
    }
    let users = target.table;
    let key = target.column_or_id()?;
    let mut columns = Columns::new(table, options);
    columns.take("user", Some(column));
    columns.take("password", Some(password));
    let salt = columns.pick(field::SALT);
    let by_user = live_rows(&mut columns, column, [Some(password), salt], report);
    columns.announce("passwords", report);

    if users.has_serials(key)
        && table
            .rows()
            .any(|row| table.cell(row, column).integer().is_some())
    {
        let message = format!(
            "passwords are left out: {} {NEEDS_NUMBERS}",
            table.column_name(column)
        );
        report.lose(&table.place, &format!("table {}", table.name), message);
    }
    let mut cells = Vec::new();
    for (number, row) in users.numbered_rows() {
        let values = users.cell(row, key).key().and_then(|key| by_user.get(&key));
        cells.extend(values.map(|values| (number, values.clone())));
    }
    // The password goes where the users' own reader looks for it.
    let name = match field::PASSWORD.find(users, options) {
        Some(own) => users.column_name(own),
        None if field::PASSWORD.find(table, options).is_some() => table.column_name(password),
        None => "password",
    };
    let mut names = vec![name.to_string()];
    names.extend(salt.map(|salt| table.column_name(salt).to_string()));
    Some(Join {
        users: schema
            .tables
            .iter()
            .position(|own| std::ptr::eq(own, users))?,
        columns: names,
        cells,
    })
}

/// The wanted cells of each user's one live row. Otherwise the password is unknown, with the reason.
fn live_rows(
    columns: &mut Columns,
    user: usize,
    wanted: [Option<usize>; 2],
    report: &mut Report,
) -> HashMap<String, Vec<Value>> {
    let table = columns.table;
    let kind = columns.rest().into_iter().find(|(_, column)| {
        column.key.ends_with("type") && !column.key.contains("hash") || column.key == "provider"
    });
    let kind = columns.take("kind", kind.map(|(number, _)| number));
    let tenancy = Tenancy::default();
    let guard = Guard::new(columns, Shape::Entity(Noun::Group), &tenancy, report);
    let mut by_user = HashMap::new();
    for row in table.rows() {
        let mut cells = Cells::new(table, row);
        let Some(key) = cells.key(Some(user)) else {
            continue;
        };
        if let Some(kind) = cells.key(kind)
            && integer(&kind).is_none()
            && !PASSWORD_KINDS.contains(&squash(&kind).as_str())
        {
            cells.note("not used, as it is not marked as a password");
            cells.conclude(&format!("table {}", table.name), Ok(Some(())), report);
            continue;
        }
        let unknown = |reason: String| vec![Value::unknown(reason)];
        let values = match guard.read(&mut cells) {
            Ok(state) if state.is_void() || state.password_expired => {
                cells.note("not used, as it is marked disabled, expired or deleted");
                cells.conclude(&format!("table {}", table.name), Ok(Some(())), report);
                continue;
            }
            Ok(_) if by_user.contains_key(&key) => {
                unknown(format!("could be any of several in {}", table.name))
            }
            Ok(_) => wanted
                .iter()
                .flatten()
                .map(|&column| table.cell(row, column).clone())
                .collect(),
            Err(problem) => unknown(format!("is in {}, where {problem}", table.name)),
        };
        by_user.insert(key, values);
    }
    by_user
}
