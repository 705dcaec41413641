//! Finds the way from a link's column to the user, role or permission that it means: straight
//! there, by another of its columns, or through one table in between.

use std::collections::HashMap;

use super::context::Context;
use super::guard::Guard;
use super::reader::{Cells, Columns, id_column};
use crate::import::recognise::{By, Noun, Shape, Target, field, login_column, title};
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{NEEDS_NUMBERS, Value, is_id, key};

/// One end of a row of a link table.
#[derive(Clone)]
pub struct End {
    pub noun: Noun,
    pub key: String,
    pub text: Option<String>,
    pub by: By,
}

/// Where each value leads. `Ok(None)` is a row in between that is disabled or deleted.
type Steps = HashMap<String, Result<Option<End>, String>>;

pub struct Route {
    pub column: usize,
    pub noun: Noun,
    pub by: By,
    /// `None` where the column holds the id or the name itself.
    steps: Option<Steps>,
    /// The files do not give the id of every row that the steps start from.
    has_serials: bool,
}

impl Route {
    /// An error says why the column is not known to point at the chosen table of `noun`.
    pub fn find(
        context: Context,
        link: &Table,
        (column, by, noun): (usize, By, Noun),
        report: &mut Report,
    ) -> Result<Self, String> {
        let direct = Self {
            column,
            noun,
            by,
            steps: None,
            has_serials: false,
        };
        let name = link.column_name(column);
        let foreign_key = link
            .columns
            .get(column)
            .and_then(|column| column.foreign_key.as_ref());
        let flag = id_flag(noun);
        let is_stated = context
            .options
            .columns
            .iter()
            .any(|(_, stated)| link.column(stated) == Some(column));
        let holds_names = by != By::Id
            && link
                .rows()
                .all(|row| !link.cell(row, column).as_str().is_some_and(is_id));
        let tables = context.tables(noun);
        if foreign_key.is_none() && (is_stated || (holds_names && !field::EMAIL.knows(name))) {
            return Ok(direct);
        }
        let target = context.schema.target(link, column, tables);
        let advice = format!("if it does, pass --column {flag}={name}");
        let label = Shape::Entity(noun).label();
        let Some(target) = target else {
            // With no such table in the files, each row says what it misses.
            if holds_names
                || is_stated
                || (tables.is_empty() && foreign_key.is_none())
                || is_bare_id(link, column, noun)
            {
                return Ok(direct);
            }
            return Err(format!(
                "{name} is not known to point at the {label}; {advice}"
            ));
        };
        let mut nouns = std::iter::once(noun).chain(stand_ins(noun));
        if let Some(noun) = nouns.find(|&noun| target.is_among(context.tables(noun))) {
            return Ok(Self::into_chosen(context, target, Self { noun, ..direct }));
        }
        // Names need no table, and Spring's groups need none either.
        if target.table.len() == 0 && (holds_names || noun == Noun::Group) {
            return Ok(direct);
        }
        let steps = match noun {
            Noun::User => through(context, target, report),
            _ => None,
        };
        match steps {
            Some(steps) => {
                report.choices.push(format!(
                    "{}.{name} leads to the {label} through {}",
                    link.name, target.table.name
                ));
                Ok(Self {
                    steps: Some(steps),
                    has_serials: target
                        .column_or_id()
                        .is_some_and(|column| target.table.has_serials(column)),
                    ..direct
                })
            }
            None if is_stated => Ok(direct),
            None => Err(format!(
                "{name} points at {}, and is not known to lead to the {label}; {advice}",
                target.table.name
            )),
        }
    }

    fn into_chosen(context: Context, target: Target, direct: Self) -> Self {
        let (id, name) = own_columns(context, target.table, direct.noun);
        match target.column {
            None => direct,
            column if column == id => Self {
                by: By::Id,
                ..direct
            },
            column if column == name => Self {
                by: By::Name,
                ..direct
            },
            Some(column) => Self {
                steps: Some(by_column(context, target.table, column, direct.noun)),
                has_serials: target.table.has_serials(column),
                ..direct
            },
        }
    }

    pub fn follow(&self, cells: &Cells) -> Result<Option<End>, String> {
        let name = cells.table.column_name(self.column);
        let Some(key) = cells.key(Some(self.column)) else {
            cells.text(Some(self.column))?;
            return Err(format!("{name} is empty"));
        };
        let text = cells.text(Some(self.column)).ok().flatten();
        self.end(key, text)
            .map_err(|problem| format!("{name} {problem}"))
    }

    /// For one item of a list in the column.
    pub fn follow_item(&self, text: &str) -> Result<Option<End>, String> {
        self.end(key(text).to_lowercase(), Some(text))
            .map_err(|problem| format!("{text} {problem}"))
    }

    fn end(&self, key: String, text: Option<&str>) -> Result<Option<End>, String> {
        match &self.steps {
            Some(steps) => match steps.get(&key) {
                Some(step) => step.clone(),
                None if self.has_serials => Err(NEEDS_NUMBERS.into()),
                None => Err("points at no row".into()),
            },
            None => Ok(Some(End {
                noun: self.noun,
                key,
                text: text.map(String::from),
                by: self.by,
            })),
        }
    }

    /// A column of a user's own row. Only a foreign key makes it more than a list of names or ids.
    pub fn of_list(
        context: Context,
        table: &Table,
        column: usize,
        noun: Noun,
        report: &mut Report,
    ) -> Result<Self, String> {
        if table
            .columns
            .get(column)
            .is_some_and(|column| column.foreign_key.is_some())
        {
            Self::find(context, table, (column, By::Either, noun), report)
        } else {
            Ok(Self {
                column,
                noun,
                by: By::Either,
                steps: None,
                has_serials: false,
            })
        }
    }
}

fn id_flag(noun: Noun) -> &'static str {
    match noun {
        Noun::User => field::USER_ID.name,
        Noun::Group | Noun::Role => field::ROLE_ID.name,
        _ => field::PERMISSION_ID.name,
    }
}

/// The `name`, `code` or `value` of a table that the link's own name says what it holds.
fn is_bare_id(link: &Table, column: usize, noun: Noun) -> bool {
    ["name", "code", "value"]
        .iter()
        .any(|name| link.column(name) == Some(column))
        && title(&link.name).is_some_and(|title| title.noun == noun)
}

/// The columns of the id and of the name in a chosen table.
fn own_columns(context: Context, table: &Table, noun: Noun) -> (Option<usize>, Option<usize>) {
    let options = context.options;
    match noun {
        Noun::User => (
            id_column(table, &field::USER_ID, options),
            login_column(table, options),
        ),
        Noun::Group | Noun::Role | Noun::Authority => (
            id_column(table, &field::ROLE_ID, options),
            field::ROLE_NAME.find(table, options),
        ),
        _ => (
            id_column(table, &field::PERMISSION_ID, options),
            field::PERMISSION.find(table, options),
        ),
    }
}

/// The rows of a chosen table, by their values in any one column.
fn by_column(context: Context, table: &Table, column: usize, noun: Noun) -> Steps {
    let (id, name) = own_columns(context, table, noun);
    let (own, by) = if id.is_some() {
        (id, By::Id)
    } else {
        (name, By::Name)
    };
    let mut steps = Steps::new();
    for cells in table.rows().map(|row| Cells::new(table, row)) {
        if let (Some(from), Some(key)) = (cells.key(Some(column)), cells.key(own)) {
            let text = cells.text(own).ok().flatten().map(String::from);
            add_step(
                &mut steps,
                from,
                Ok(Some(End {
                    noun,
                    key,
                    text,
                    by,
                })),
                table,
            );
        }
    }
    steps
}

fn add_step(steps: &mut Steps, from: String, step: Result<Option<End>, String>, table: &Table) {
    let step = if steps.contains_key(&from) {
        Err(format!("could mean several rows of {}", table.name))
    } else {
        step
    };
    steps.insert(from, step);
}

/// The way through a table that names its users, or that the users name.
fn through(context: Context, between: Target, report: &mut Report) -> Option<Steps> {
    let table = between.table;
    let users = context.tables(Noun::User);
    let (own, onward) = match context.schema.tie(table, users) {
        Some((own, user)) => (
            own,
            by_column(context, user.table, user.column_or_id()?, Noun::User),
        ),
        None => users.iter().find_map(|users| {
            let (column, back) = context.schema.tie(users, &[table])?;
            Some((
                back.column_or_id()?,
                by_column(context, users, column, Noun::User),
            ))
        })?,
    };
    let entry = between.column_or_id()?;
    // Unless it is declared to be the key, the user's id is not also the row's, which is missing.
    if entry == own
        && table.column_name(own) != "id"
        && !table.keys.contains(&vec![own])
        && context.schema.tie(table, users).is_some()
    {
        return None;
    }
    let mut columns = Columns::new(table, context.options);
    columns.take("id", Some(entry));
    columns.take("user", Some(own));
    let guard = Guard::new(
        &mut columns,
        Shape::Entity(Noun::Group),
        context.tenancy,
        report,
    );
    let has_serials = users.iter().any(|users| users.assumed_ids) && !context.options.number_rows;
    let mut steps = Steps::new();
    for row in table.rows() {
        let mut cells = Cells::new(table, row);
        let Some(from) = cells.key(Some(entry)) else {
            continue;
        };
        let user = table.cell(row, own).key().and_then(|key| onward.get(&key));
        let step = match (guard.read(&mut cells), user) {
            (Err(problem), _) => Err(format!(
                "points at a row of {} that is left out: {problem}",
                table.name
            )),
            (Ok(state), _) if state.is_void() => Ok(None),
            (Ok(_), Some(user)) => user.clone(),
            (Ok(_), None) if matches!(table.cell(row, own), Value::Null) => Ok(None),
            (Ok(_), None) if has_serials => Err(NEEDS_NUMBERS.into()),
            (Ok(_), None) => Err(format!(
                "points at a row of {} that leads to no user",
                table.name
            )),
        };
        add_step(&mut steps, from, step, table);
    }
    Some(steps)
}

/// Schemas mix their words: a `role_permission` table may have a `menu_id`, and `user_authority` a
/// `role_id`.
pub fn stand_ins(noun: Noun) -> impl Iterator<Item = Noun> {
    let nouns: &[Noun] = match noun {
        Noun::Role => &[Noun::Authority],
        Noun::Authority => &[Noun::Permission, Noun::Role],
        Noun::Permission | Noun::Menu | Noun::Resource => &[
            Noun::Permission,
            Noun::Menu,
            Noun::Resource,
            Noun::Authority,
        ],
        _ => &[],
    };
    nouns.iter().copied()
}
