//! Leaves out whom a table of bans names. Its rows do not reliably say how far a ban reaches or
//! whether it was lifted, so every row counts. In a table of states, those count that are not
//! known to be in use.

use super::context::Context;
use super::exclusions::Exclusions;
use super::guard::Guard;
use super::reader::{Cells, Columns, id_column};
use super::tenant::Tenancy;
use crate::import::recognise::restriction::is_named_for_bans;
use crate::import::recognise::{
    By, Noun, Shape, barring_columns, field, identity, login_column, reference,
};
use crate::import::report::Report;
use crate::import::table::{Row, Table};
use crate::import::value::{NEEDS_NUMBERS, Value, is_id};

pub fn exclude(
    exclusions: &mut Exclusions,
    context: Context,
    table: &Table,
    noun: Noun,
    report: &mut Report,
) {
    let options = context.options;
    for bans in context.schema.tables {
        let Some(columns) = barring_columns(bans, noun, options) else {
            continue;
        };
        let advice = format!("to import it all the same, pass --skip-table {}", bans.name);
        let doubt = |problem: &str| format!("{} may bar it, as {problem}; {advice}", bans.name);
        if is_incomplete(bans, report) {
            exclusions.add_everyone(doubt("not all its rows could be read"));
        } else if columns.is_empty() && bans.len() > 0 {
            exclusions.add_everyone(doubt("none of its columns is known to say who is barred"));
        }
        let rows = barring_rows(context, bans, report);
        for column in columns {
            let name = bans.column_name(column);
            let way = Way::find(context, bans, column, table, noun);
            for (row, detail) in &rows {
                let detail = detail.as_ref().unwrap_or(&advice);
                let reason = format!("it is named in {}.{name}; {detail}", bans.name);
                match way.follow(bans.cell(row, column)) {
                    Ok(matches) => {
                        for (own, key) in matches {
                            exclusions.add(own, key, reason.clone());
                        }
                    }
                    Err(problem) => exclusions.add_everyone(doubt(&format!("{name} {problem}"))),
                }
            }
        }
    }
}

/// The rows that bar someone, each with the reason if that is its state.
fn barring_rows<'a>(
    context: Context,
    bans: &'a Table,
    report: &mut Report,
) -> Vec<(&'a Row, Option<String>)> {
    if is_named_for_bans(&bans.name) {
        return bans.rows().map(|row| (row, None)).collect();
    }
    let mut columns = Columns::new(bans, context.options);
    let tenancy = Tenancy::default();
    let guard = Guard::new(&mut columns, Shape::Entity(Noun::User), &tenancy, report);
    let barring = |row| Some((row, Some(guard.objection(&mut Cells::new(bans, row))?)));
    bans.rows().filter_map(barring).collect()
}

/// How a column of bans leads to the rows of `table`. A match too many only leaves a row out, so
/// every column that may be meant is compared.
struct Way<'a> {
    table: &'a Table,
    by: By,
    names: Vec<usize>,
    /// The column of `table` that an id means, if that is known.
    id: Option<usize>,
    /// A table in between, the column that the ban points at, and the one that leads on.
    between: Option<(&'a Table, usize, usize)>,
}

impl<'a> Way<'a> {
    fn find(
        context: Context<'a>,
        bans: &Table,
        column: usize,
        table: &'a Table,
        noun: Noun,
    ) -> Self {
        let Context {
            schema, options, ..
        } = context;
        let (id, names) = if noun == Noun::Client {
            (identity(table), vec![field::CLIENT_ID.find(table, options)])
        } else if noun == Noun::Role {
            let id = id_column(table, &field::ROLE_ID, options);
            (id, vec![field::ROLE_NAME.find(table, options)])
        } else {
            let email = field::EMAIL.find(table, options);
            let phone = field::PHONE.find(table, options);
            let id = id_column(table, &field::USER_ID, options);
            (id, vec![login_column(table, options), email, phone])
        };
        let mut way = Self {
            table,
            by: By::Id,
            names: names.into_iter().flatten().collect(),
            id,
            between: None,
        };
        if field::USER_ID.stated(bans, options) == Some(column) {
            return way;
        }
        let has_key = bans
            .columns
            .get(column)
            .is_some_and(|own| own.foreign_key.is_some());
        if !has_key {
            way.by = reference(bans.column_name(column)).map_or(By::Name, |(_, by)| by);
        }
        if way.by == By::Name || noun == Noun::Client && !has_key {
            return way;
        }
        match schema.target(bans, column, &[table]) {
            Some(target) if target.is_among(&[table]) => way.id = target.column.or(id),
            Some(target) => match (target.column_or_id(), schema.tie(target.table, &[table])) {
                (Some(entry), Some((onward, own))) => {
                    way.id = own.column.or(id);
                    way.between = Some((target.table, entry, onward));
                }
                _ => way.id = None,
            },
            None => way.id = None,
        }
        way
    }

    /// The columns and values by which the barred rows are known.
    fn follow(&self, value: &Value) -> Result<Vec<(usize, String)>, String> {
        let Some((between, entry, onward)) = self.between else {
            return self.matches(value);
        };
        if value.is_null() {
            return Ok(Vec::new());
        }
        comparable(value, between, entry)?;
        let mut matches = Vec::new();
        for number in between.candidates(entry, value) {
            if let Some(row) = between.row(number) {
                matches.extend(self.matches(between.cell(row, onward))?);
            }
        }
        Ok(matches)
    }

    fn matches(&self, value: &Value) -> Result<Vec<(usize, String)>, String> {
        let Some(key) = value.key() else {
            return value.known().map(|_| Vec::new()).map_err(String::from);
        };
        let mut columns = self.names.clone();
        let is_name = |column: &usize| self.table.frequency(*column, value) > 0;
        let is_id = value.as_str().is_none_or(is_id);
        match self.id {
            _ if self.by == By::Name || key.is_empty() => {}
            Some(id) => {
                if is_id {
                    comparable(value, self.table, id)?;
                }
                columns.push(id);
            }
            None if columns.iter().any(is_name) || (self.by == By::Either && !is_id) => {}
            None => {
                return Err(
                    "is not known to point at its table; see --column user_id=COLUMN".into(),
                );
            }
        }
        Ok(columns
            .into_iter()
            .map(|column| (column, key.clone()))
            .collect())
    }
}

/// A value that matches no row clears nobody if the ids on either side are not known.
fn comparable(value: &Value, table: &Table, column: usize) -> Result<(), String> {
    if let Value::Unknown(reason) = value {
        return Err(reason.to_string());
    }
    if (table.has_serials(column) || value.is_serial()) && table.frequency(column, value) == 0 {
        return Err(NEEDS_NUMBERS.into());
    }
    Ok(())
}

/// Whether a row or a statement of the table could not be read.
fn is_incomplete(table: &Table, report: &Report) -> bool {
    let mut losses = report.warnings.iter().filter(|warning| warning.loss);
    table.unread_rows > 0 || losses.any(|warning| warning.subject == table.name)
}
