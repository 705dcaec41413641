//! Picks, from all the tables in the files, the ones that hold clients, users, roles and the links
//! between them.

mod ban;
pub mod field;
mod find;
mod kind;
mod pointer;
pub mod restriction;
mod shape;
mod spring;
mod upstream;
mod words;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};

pub use ban::{barring_columns, is_ban_table};
pub use find::is_known_column;
pub use kind::Shape;
pub use pointer::{Schema, Target, mark_keys_to_users};
pub use shape::{
    end_of_link, identity, identity_alias, is_named, is_named_for_passwords, is_named_for_sign_in,
    is_of_interest, login_column, named_identity, natural_keys, shape, stated_shape,
};
pub use spring::spring_layout;
pub use words::{By, Noun, has_word, reference, squash, title, words};

use super::options::{Options, names_column};
use super::report::Report;
use super::table::Table;

const USERS: Shape = Shape::Entity(Noun::User);
const MAX_LISTED_TABLES: usize = 40;

/// Whether a table of this name may hold clients, users or roles.
pub fn has_title(name: &str) -> bool {
    title(name).is_some()
}

/// The tables to import, by what they hold.
pub type Chosen<'a> = BTreeMap<Shape, Vec<&'a Table>>;

pub fn choose<'a>(
    tables: &'a [Table],
    options: &Options,
    report: &mut Report,
) -> Result<Chosen<'a>, String> {
    check_flags(tables, options)?;
    let mut candidates = Chosen::new();
    let mut unrelated = Vec::new();
    for table in tables
        .iter()
        .filter(|table| table.len() > 0 || table.unread_rows > 0)
    {
        let is_skipped = options.skips(table);
        match shape(table, options).filter(|_| !is_skipped) {
            _ if is_ban_table(table, options) => {
                report.choices.push(format!("bans from {}", table.name));
            }
            None if !is_skipped && restriction::listed_tenants(&table.name).is_some() => {
                report.choices.push(format!("tenants from {}", table.name));
            }
            Some(Shape::Link(..)) if gives_nothing(table, options) => {
                let message = "left out: by its name, its rows deny access or are not in force; if they give access, name it with --table";
                report.lose(&table.place, &format!("table {}", table.name), message);
            }
            Some(shape) => {
                if table.unread_rows > 0 {
                    report.lose(
                        &table.place,
                        &table.name,
                        "rows from before it had this name or these columns are left out",
                    );
                }
                candidates.entry(shape).or_default().push(table);
            }
            None if !is_skipped
                && (table.is_file
                    || title(&table.name).is_some_and(|title| {
                        matches!(title.noun, Noun::Client | Noun::User)
                            && title.rank == 0
                            && title.owner.is_none()
                    })) =>
            {
                let columns: Vec<&str> = table
                    .columns
                    .iter()
                    .take(30)
                    .map(|column| column.name.as_str())
                    .collect();
                let message = format!(
                    "left out: its columns ({}) are not those of clients, users or roles; see --table and --column",
                    columns.join(", ")
                );
                report.lose(&table.place, &table.name, message);
            }
            None => unrelated.push(table.name.as_str()),
        }
    }
    if !unrelated.is_empty() {
        // Trouble with a table that turned out not to matter is no loss.
        let chosen_names: HashSet<&str> = candidates
            .values()
            .flatten()
            .map(|table| table.name.as_str())
            .collect();
        let names: HashSet<&str> = unrelated
            .iter()
            .copied()
            .filter(|name| !chosen_names.contains(name))
            .collect();
        report
            .warnings
            .retain(|warning| !names.contains(warning.subject.as_str()));
        let more = if unrelated.len() > MAX_LISTED_TABLES {
            format!(" and {} more", unrelated.len() - MAX_LISTED_TABLES)
        } else {
            String::new()
        };
        unrelated.truncate(MAX_LISTED_TABLES);
        report
            .choices
            .push(format!("not used: {}{more}", unrelated.join(", ")));
    }

    // Ids mean something only within one family of tables, so the users' table decides among the
    // others.
    let (users, other_users) = split(
        candidates.remove(&USERS).unwrap_or_default(),
        options,
        |table| {
            let has_password = field::PASSWORD.find(table, options).is_some();
            let rank = title(&table.name)
                .filter(|title| title.noun == Noun::User)
                .map_or(usize::MAX, |title| title.rank);
            let links = candidates
                .iter()
                .filter(|(shape, _)| matches!(shape, Shape::Link(Noun::User, _)))
                .flat_map(|(_, tables)| tables);
            (
                has_password,
                links.map(|link| kinship(link, &[table])).max(),
                Reverse((rank, words(&table.name).len())),
                table.len(),
            )
        },
    );
    for table in &other_users {
        let message = format!(
            "left out: a second table of users; import it on its own with --table users={} --user-type TYPE",
            table.name
        );
        report.lose(&table.place, &table.name, message);
    }
    let schema = Schema { tables, options };
    let defined: Vec<Shape> = candidates.keys().copied().collect();
    let mut chosen = Chosen::new();
    for (shape, mut tables) in candidates {
        let mut others = Vec::new();
        if shape == Shape::Entity(Noun::Client) {
            tables = own_clients(&tables, options, report);
        } else {
            let is_foreign = |table: &&Table| {
                let Shape::Link(Noun::User, _) = shape else {
                    return false;
                };
                let target = end_of_link(table, Noun::User, options)
                    .and_then(|(column, _)| schema.target(table, column, &users));
                let is_ours = target.is_some_and(|target| {
                    target.is_among(&users) && has_foreign_keys(table)
                        || !target.is_among(&users) && schema.tie(target.table, &users).is_some()
                });
                !is_asked_for(table, options)
                    && !is_ours
                    && kinship(table, &other_users) > kinship(table, &users)
            };
            let foreign;
            (foreign, tables) = tables.into_iter().partition(is_foreign);
            (tables, others) = split(tables, options, |table| {
                (
                    is_usable(table, shape, &defined, options),
                    is_referred_to(table, schema),
                    kinship(table, &users),
                    Reverse(words(&table.name).len()),
                    table.len(),
                )
            });
            others.extend(foreign);
        }
        for table in others {
            report.warn(
                &table.place,
                &table.name,
                format!(
                    "not used, though it looks like {}; see --table",
                    shape.label()
                ),
            );
        }
        chosen.insert(shape, tables);
    }
    chosen.insert(USERS, users);
    Ok(chosen)
}

fn gives_nothing(link: &Table, options: &Options) -> bool {
    stated_shape(link, options).is_none()
        && (restriction::is_named_for_denial(&link.name)
            || restriction::is_named_for_inactive_rows(&link.name))
}

fn own_clients<'a>(tables: &[&'a Table], options: &Options, report: &mut Report) -> Vec<&'a Table> {
    let mut own = Vec::new();
    for &table in tables {
        match upstream::objection(table, tables, options) {
            Some(sign) if stated_shape(table, options).is_none() => {
                let message = format!(
                    "left out: by {sign}, it holds this system's own keys at other services; if they are clients, pass --table clients={}",
                    table.name
                );
                report.lose(&table.place, &table.name, message);
            }
            _ => own.push(table),
        }
    }
    own
}

fn has_foreign_keys(table: &Table) -> bool {
    table
        .columns
        .iter()
        .any(|column| column.foreign_key.is_some())
}

/// A link that holds ids gives nothing without the table of what they stand for.
fn is_usable(table: &Table, shape: Shape, defined: &[Shape], options: &Options) -> bool {
    let Shape::Link(_, target) = shape else {
        return true;
    };
    end_of_link(table, target, options).is_some_and(|(_, by)| by != By::Id)
        || defined.contains(&Shape::Entity(target))
}

/// Whether a link of users is declared to refer to the table.
fn is_referred_to(table: &Table, schema: Schema) -> bool {
    let links = schema.tables.iter().filter(|link| {
        link.len() > 0
            && has_foreign_keys(link)
            && matches!(
                shape(link, schema.options),
                Some(Shape::Link(Noun::User, _))
            )
    });
    links
        .flat_map(|link| &link.columns)
        .filter_map(|column| column.foreign_key.as_ref())
        .any(|key| key.table.eq_ignore_ascii_case(&table.name))
}

fn is_asked_for(table: &Table, options: &Options) -> bool {
    table.is_file || stated_shape(table, options).is_some()
}

/// The tables that the operator asked for, or else the one with the best score; then the rest.
fn split<'a, Score: Ord>(
    mut tables: Vec<&'a Table>,
    options: &Options,
    score: impl Fn(&Table) -> Score,
) -> (Vec<&'a Table>, Vec<&'a Table>) {
    if tables
        .iter()
        .any(|table| stated_shape(table, options).is_some())
    {
        return tables
            .into_iter()
            .partition(|table| stated_shape(table, options).is_some());
    }
    tables.sort_by_cached_key(|table| Reverse(score(table)));
    let best = tables.iter().copied().find(|table| !table.is_file);
    tables
        .into_iter()
        .partition(|&table| table.is_file || best.is_some_and(|best| std::ptr::eq(best, table)))
}

/// How closely a table belongs with the nearest of `others`: the same schema, then the words that
/// their names share, then the fewest that they do not.
fn kinship(table: &Table, others: &[&Table]) -> Option<(bool, usize, Reverse<usize>)> {
    let own = words(&table.name);
    let closeness = |other: &&Table| {
        let (shared, unshared): (Vec<_>, Vec<_>) = words(&other.name)
            .into_iter()
            .partition(|word| own.contains(word));
        (
            other.schema == table.schema,
            shared.len(),
            Reverse(unshared.len()),
        )
    };
    others.iter().map(closeness).max()
}

/// A flag that matches nothing is a slip, and carrying on without it would import the wrong thing.
fn check_flags(tables: &[Table], options: &Options) -> Result<(), String> {
    if let Some((_, name)) = options
        .tables
        .iter()
        .find(|(_, name)| !tables.iter().any(|table| is_named(table, name)))
    {
        let names: Vec<&str> = tables
            .iter()
            .take(MAX_LISTED_TABLES)
            .map(|table| table.name.as_str())
            .collect();
        return Err(format!(
            "--table names {name}, but the tables are: {}",
            names.join(", ")
        ));
    }
    let has_column = |name: &str, table: &Table| {
        let mut columns = table.columns.iter();
        columns.any(|column| names_column(name, table, &column.name))
    };
    for (name, _) in &options.active_values {
        if !tables.iter().any(|table| has_column(name, table)) {
            return Err(format!("no table has a column {name}"));
        }
    }
    let mut columns = options
        .columns
        .iter()
        .chain(&options.links)
        .map(|(_, column)| column)
        .chain(&options.attributes);
    match columns
        .find(|name| !name.is_empty() && !tables.iter().any(|table| table.column(name).is_some()))
    {
        Some(name) => Err(format!("no table has a column {name}")),
        None => Ok(()),
    }
}
