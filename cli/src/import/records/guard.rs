//! Judges a row by every column that may narrow access. Each is applied, or the row is refused
//! with the column's name: none is passed over.

use std::collections::HashSet;

use edgewarden::limits::DAY;

use super::comment;
use super::reader::{Cells, Columns};
use super::state::{EMPTY, State, States, normal, unexplained};
use super::tenant::{Tenancy, has_several};
use crate::import::recognise::restriction::{Bar, Restriction, Tenant, restriction, tenant};
use crate::import::recognise::{Noun, Shape, has_word, identity, reference};
use crate::import::report::Report;
use crate::import::table::{Column, Table};
use crate::import::time::{instant, is_unset};
use crate::import::value::{NEEDS_NUMBERS, Value, integer, truth};

/// Systems write 2099 or 9999 for a limit that never comes.
const FOREVER: i64 = 50 * 365 * DAY as i64;

const UNEXPLAINED: &str = "has a value that nothing explains";

pub struct Guard<'a> {
    states: States,
    tenancy: &'a Tenancy,
    tenant: Option<usize>,
    checks: Vec<Check>,
    is_user: bool,
    now: i64,
}

struct Check {
    column: usize,
    restriction: Restriction,
    /// What the column's comment says of its numbers.
    meanings: Vec<(i64, bool)>,
    /// The values that the operator calls good.
    stated: Vec<String>,
    /// Every row has the same value.
    is_uniform: bool,
    /// It is named for a state, so that being empty is one of its values.
    is_status: bool,
}

impl<'a> Guard<'a> {
    /// Takes the columns that no field has taken, so it comes after them all.
    pub fn new(
        columns: &mut Columns,
        shape: Shape,
        tenancy: &'a Tenancy,
        report: &mut Report,
    ) -> Self {
        let (table, options) = (columns.table, columns.options);
        let is_user = shape == Shape::Entity(Noun::User);
        // Beside a city, `state` is part of an address.
        if ["city", "country", "zip", "zip_code", "postal_code"]
            .iter()
            .any(|name| table.column(name).is_some())
            && has_place_names(table)
        {
            columns.take("address", table.column("state"));
        }
        let states = States::new(columns, is_user, report);
        let tenant = columns.take("tenant", tenancy.column(table, options));
        let has_deleted_flag = states.tells_of_deletion();
        let mut checks = Vec::new();
        for (number, column) in columns.rest() {
            let Some(restriction) = classify(table, number, column, shape) else {
                continue;
            };
            // Beside a flag, the time of deletion is often filled in for every row.
            if restriction == Restriction::Bars(Bar::Deleted) && has_deleted_flag {
                continue;
            }
            let values = table.rows().map(|row| table.cell(row, number).key());
            let distinct: HashSet<Option<String>> = values.collect();
            let check = Check {
                column: number,
                restriction,
                meanings: comment::meanings(&column.comment),
                stated: options
                    .active_values(table, &column.name)
                    .into_iter()
                    .map(normal)
                    .collect(),
                is_uniform: distinct.len() == 1,
                is_status: has_word(&column.name, "statu"),
            };
            columns.take("restriction", Some(number));
            checks.push(check);
        }
        Self {
            states,
            tenancy,
            tenant,
            checks,
            is_user,
            now: options.now,
        }
    }

    pub fn read(&self, cells: &mut Cells) -> Result<State, String> {
        if cells.table.is_unsettled {
            return Err(format!("a statement that may change it {NEEDS_NUMBERS}"));
        }
        let mut state = self.states.read(cells)?;
        if state.deleted {
            return Ok(state);
        }
        if let Some(column) = self.tenant {
            self.tenancy.admit(cells, column, self.is_user)?;
        }
        for check in &self.checks {
            let name = cells.table.column_name(check.column);
            let value = cells.table.cell(cells.row, check.column);
            match check.judge(value, self.now) {
                Ok(None) => {}
                Ok(Some(bar)) => {
                    cells.note(format!("{name} marks it as {}", bar.label()));
                    state.bar(bar, check.column);
                }
                Err(UNEXPLAINED) => {
                    let text = value.as_str().filter(|text| !is_blank(text.trim()));
                    let text = text.unwrap_or(EMPTY);
                    return Err(unexplained(cells.table, check.column, text, false));
                }
                Err(problem) => {
                    return Err(format!(
                        "{name} {problem}; to import it all the same, pass --ignore-column {}.{name}",
                        cells.table.name
                    ));
                }
            }
        }
        Ok(state)
    }

    /// Why the row is not known to be in use, for the sake of the records that depend on it.
    pub fn objection(&self, cells: &mut Cells) -> Option<String> {
        match self.read(cells) {
            Ok(state) if state.is_void() => {
                let table = cells.table;
                let column = state.cause.map_or("", |column| table.column_name(column));
                Some(format!(
                    "{column} marks it as disabled, expired or deleted; to import it all the same, pass --ignore-column {}.{column}",
                    table.name
                ))
            }
            outcome => outcome.err(),
        }
    }
}

fn has_place_names(table: &Table) -> bool {
    let Some(column) = table.column("state") else {
        return false;
    };
    let mut texts = table
        .rows()
        .filter_map(|row| table.cell(row, column).as_str());
    texts.all(|text| {
        integer(text).is_none() && truth(text).is_none() && comment::is_good(text).is_none()
    })
}

fn classify(table: &Table, number: usize, column: &Column, shape: Shape) -> Option<Restriction> {
    if column.restricts {
        return Some(Restriction::Condition);
    }
    let Shape::Link(owner, target) = shape else {
        // A second kind of tenant, beside the one that the run goes by.
        if tenant(&column.name) == Some(Tenant::Surely)
            && !column.key.starts_with("tenant")
            && !column.key.ends_with("name")
        {
            return Some(Restriction::Code);
        }
        if shape == Shape::Entity(Noun::User)
            && tenant(&column.name) == Some(Tenant::Perhaps)
            && has_several(table, number)
        {
            return Some(Restriction::Condition);
        }
        return restriction(&column.name, false);
    };
    let repeats_an_end =
        reference(&column.name).is_some_and(|(noun, _)| noun == owner || noun == target);
    if repeats_an_end || column.counts || identity(table) == Some(number) {
        None
    } else if tenant(&column.name).is_some() && !column.key.ends_with("name") {
        Some(Restriction::Condition)
    } else {
        restriction(&column.name, true)
    }
}

impl Check {
    /// The state that the value puts its row in. An error says why the row cannot be imported.
    fn judge(&self, value: &Value, now: i64) -> Result<Option<Bar>, &'static str> {
        const UNKNOWN: &str = "may restrict access, and its value is not understood";
        const NO_TIME: &str = "may limit access, and is not a time such as 2030-01-31 12:00:00";
        const RESTRICTS: &str = "may restrict access in a way that cannot be imported";
        let text = match (value, self.restriction) {
            (Value::Absent, Restriction::Code) => None,
            (Value::Absent, _) => return Ok(None),
            (_, Restriction::Permits | Restriction::Starts) if value.is_now() => return Ok(None),
            (Value::Unknown(_) | Value::Random(_) | Value::Serial(_), _) => return Err(UNKNOWN),
            (value, _) => value.as_str().map(str::trim).filter(|text| !is_blank(text)),
        };
        let Some(text) = text else {
            // A column that nobody ever filled in was not enforced.
            return match self.restriction {
                Restriction::Permits if !self.is_uniform => Err("is empty, which may deny access"),
                Restriction::Code if !self.stated.is_empty() => self.judge_code(EMPTY),
                Restriction::Code if self.is_status && !self.is_uniform => Err(UNEXPLAINED),
                _ => Ok(None),
            };
        };
        let by_comment = self.by_comment(text);
        let is_set = !is_unset(text) && truth(text) != Some(false);
        match self.restriction {
            Restriction::Bars(bar) => Ok(Some(bar).filter(|_| !self.is_clear(text))),
            Restriction::MayBar if self.is_clear(text) => Ok(None),
            Restriction::MayBar => Err(RESTRICTS),
            Restriction::Condition if is_set && !is_off(text) => Err(RESTRICTS),
            Restriction::Condition => Ok(None),
            Restriction::Permits if !self.stated.is_empty() && self.verdict(text) == Some(true) => {
                Ok(None)
            }
            Restriction::Permits => match by_comment.or(truth(text)) {
                Some(true) => Ok(None),
                Some(false) => Err("is false, which may deny access"),
                None if is_set && instant(text).is_some_and(|time| time <= now) => Ok(None),
                None => Err(UNKNOWN),
            },
            Restriction::Code => self.judge_code(text),
            _ if !is_set => Ok(None),
            Restriction::BarsUntil(bar) => {
                let time = instant(text).ok_or(NO_TIME)?;
                Ok(Some(bar).filter(|_| time > now))
            }
            Restriction::Starts if instant(text).ok_or(NO_TIME)? <= now => Ok(None),
            Restriction::Starts => Err("has not come yet, and an import cannot wait for it"),
            Restriction::Ends(bar) if truth(text) == Some(true) => Ok(Some(bar)),
            Restriction::Ends(bar) => match instant(text).ok_or(NO_TIME)? {
                time if time <= now => Ok(Some(bar)),
                time if time > now + FOREVER => Ok(None),
                _ => Err("sets a time limit, which cannot be imported"),
            },
        }
    }

    fn judge_code(&self, text: &str) -> Result<Option<Bar>, &'static str> {
        match self.verdict(text) {
            Some(true) => Ok(None),
            Some(false) => Ok(Some(Bar::Disabled)),
            None => Err(UNEXPLAINED),
        }
    }

    fn by_comment(&self, text: &str) -> Option<bool> {
        let number = integer(text)?;
        let meaning = self.meanings.iter().find(|(own, _)| *own == number);
        meaning.map(|(_, good)| *good)
    }

    /// Whether a code means that the row is in use.
    fn verdict(&self, text: &str) -> Option<bool> {
        if !self.stated.is_empty() {
            return Some(self.stated.contains(&normal(text)));
        }
        self.by_comment(text)
            .or_else(|| comment::is_good_value(text))
    }

    /// Whether a column that is named for a denial says that there is none.
    fn is_clear(&self, text: &str) -> bool {
        self.verdict(text)
            .unwrap_or_else(|| truth(text) == Some(false) || (is_unset(text) && text != "-1"))
    }
}

fn is_blank(text: &str) -> bool {
    matches!(text, "" | "[]" | "{}" | "null")
}

fn is_off(text: &str) -> bool {
    ["none", "disabled", "*", "all", "global"].contains(&text.to_lowercase().as_str())
}
