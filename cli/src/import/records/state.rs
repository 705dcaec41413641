//! Reads the columns that say whether a row is enabled, locked, expired or deleted, and says how it
//! read them.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::comment;
use super::reader::{Cells, Columns};
use crate::import::options::Options;
use crate::import::recognise::field::{self, Field};
use crate::import::recognise::restriction::Bar;
use crate::import::report::Report;
use crate::import::table::Table;
use crate::import::value::{Value, integer, key, truth};

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct State {
    pub disabled: bool,
    pub locked: bool,
    pub account_expired: bool,
    pub password_expired: bool,
    #[serde(skip)]
    pub deleted: bool,
    /// The first column that barred the row.
    #[serde(skip)]
    pub cause: Option<usize>,
}

impl State {
    pub fn bar(&mut self, bar: Bar, column: usize) {
        self.cause.get_or_insert(column);
        match bar {
            Bar::Disabled => self.disabled = true,
            Bar::Locked => self.locked = true,
            Bar::AccountExpired => self.account_expired = true,
            Bar::PasswordExpired => self.password_expired = true,
            Bar::Deleted => self.deleted = true,
        }
    }

    /// Whether a role, a link or a client in this state gives nothing.
    pub fn is_void(self) -> bool {
        self.deleted || self.disabled || self.locked || self.account_expired
    }
}

/// What a column's name says about its values.
#[derive(Clone, Copy, PartialEq)]
enum Sense {
    TrueIsGood,
    TrueIsBad,
    /// Any time at all means that it has happened.
    Timestamp,
    /// Nothing: systems disagree on whether status 0 or 1 is the good one.
    Code,
}

const COLUMNS: [(Field, Bar, Sense); 11] = [
    (field::DELETED, Bar::Deleted, Sense::TrueIsBad),
    (field::DELETED_AT, Bar::Deleted, Sense::Timestamp),
    (field::STATUS, Bar::Disabled, Sense::Code),
    (field::ENABLED, Bar::Disabled, Sense::TrueIsGood),
    (field::DISABLED, Bar::Disabled, Sense::TrueIsBad),
    (field::LOCKED, Bar::Locked, Sense::TrueIsBad),
    (field::NOT_LOCKED, Bar::Locked, Sense::TrueIsGood),
    (field::EXPIRED, Bar::AccountExpired, Sense::TrueIsBad),
    (field::NOT_EXPIRED, Bar::AccountExpired, Sense::TrueIsGood),
    (
        field::PASSWORD_EXPIRED,
        Bar::PasswordExpired,
        Sense::TrueIsBad,
    ),
    (
        field::PASSWORD_NOT_EXPIRED,
        Bar::PasswordExpired,
        Sense::TrueIsGood,
    ),
];
const MAX_LISTED_VALUES: usize = 8;
/// How flags and warnings spell an empty status.
pub const EMPTY: &str = "null";

struct Rule {
    column: usize,
    effect: Bar,
    sense: Sense,
    /// Whether each value that the table holds is good. `None` where nothing says.
    verdicts: BTreeMap<String, Option<bool>>,
    /// This is the column that `--active-status` is about.
    is_users_status: bool,
}

/// The state columns of one table.
pub struct States(Vec<Rule>);

impl States {
    pub fn new(columns: &mut Columns, is_user: bool, report: &mut Report) -> Self {
        let mut rules = Vec::new();
        for (field, effect, sense) in COLUMNS {
            // Beside a flag, the time of deletion is often filled in for every row.
            if sense == Sense::Timestamp && !rules.is_empty() {
                continue;
            }
            let Some(column) = columns.pick(field) else {
                continue;
            };
            let mut rule = Rule {
                column,
                effect,
                sense,
                verdicts: BTreeMap::new(),
                is_users_status: is_user && sense == Sense::Code,
            };
            if sense != Sense::Timestamp {
                rule.judge(columns.table, columns.options, report);
            }
            rules.push(rule);
        }
        Self(rules)
    }

    pub fn tells_of_deletion(&self) -> bool {
        self.0.iter().any(|rule| rule.effect == Bar::Deleted)
    }

    pub fn read(&self, cells: &mut Cells) -> Result<State, String> {
        let mut state = State::default();
        for rule in &self.0 {
            let is_good = match (cells.table.cell(cells.row, rule.column), rule.sense) {
                (Value::Absent, sense) if sense != Sense::Code => true,
                (Value::Unknown(_), Sense::Timestamp) => false,
                (_, sense) => match (cells.text(Some(rule.column))?, sense) {
                    (Some(time), Sense::Timestamp) => {
                        ["0000-", "1970-01-01"]
                            .iter()
                            .any(|zero| time.starts_with(zero))
                            || time == "0"
                    }
                    (Some(text), _) => rule.verdict(cells.table, &normal(text))?,
                    // A column that nobody ever filled in was not enforced.
                    (None, Sense::Code) if !rule.verdicts.is_empty() => {
                        rule.verdict(cells.table, EMPTY)?
                    }
                    // JDBC reads NULL as false, so the old server refused this account too.
                    (None, Sense::TrueIsGood) => {
                        cells.note(format!(
                            "{} is empty, which is read as false",
                            cells.table.column_name(rule.column)
                        ));
                        false
                    }
                    (None, _) => true,
                },
            };
            if !is_good {
                state.bar(rule.effect, rule.column);
            }
            if state.deleted {
                break;
            }
        }
        Ok(state)
    }
}

pub fn normal(text: &str) -> String {
    key(text.trim()).to_lowercase()
}

/// Why a row with this value is left out, and the flags that settle it.
pub fn unexplained(table: &Table, column: usize, value: &str, is_users_status: bool) -> String {
    let name = table.column_name(column);
    let subject = format!("{}.{name}", table.name);
    let flag = if is_users_status {
        "--active-status ".into()
    } else {
        format!("--active-value {subject}=")
    };
    format!(
        "{name} has a value that nothing explains, {value:.20}; name those that are in use with {flag}VALUE,... or pass --ignore-column {subject}"
    )
}

impl Rule {
    fn verdict(&self, table: &Table, value: &str) -> Result<bool, String> {
        let verdict = self.verdicts.get(value).copied().flatten();
        verdict.ok_or_else(|| unexplained(table, self.column, value, self.is_users_status))
    }

    fn judge(&mut self, table: &Table, options: &Options, report: &mut Report) {
        let texts = || {
            table.rows().map(|row| {
                let text = table.cell(row, self.column).as_str();
                text.filter(|text| !text.trim().is_empty())
            })
        };
        let mut values: BTreeSet<String> = texts().flatten().map(normal).collect();
        let Some(column) = table.columns.get(self.column) else {
            return;
        };
        let is_boolean = texts().flatten().all(|text| integer(text).is_none());
        let mut meanings = comment::meanings(&column.comment);
        if self.sense == Sense::Code && meanings.is_empty() {
            meanings = comment::answers(&column.comment);
        }
        let mut stated = options.active_values(table, &column.name);
        let mut basis = if stated.is_empty() {
            ""
        } else {
            ", by --active-value"
        };
        if self.is_users_status && !options.active_status.is_empty() {
            stated.extend(options.active_status.iter().map(String::as_str));
            basis = ", by --active-status";
        }
        let is_enforced = !values.is_empty() || !stated.is_empty();
        if self.sense == Sense::Code && is_enforced && texts().any(|text| text.is_none()) {
            values.insert(EMPTY.into());
        }
        if values.is_empty() {
            return;
        }
        for value in values {
            let meaning = meanings
                .iter()
                .find(|(number, _)| Some(*number) == integer(&value));
            let verdict = if !stated.is_empty() {
                Some(stated.iter().any(|own| normal(own) == value))
            } else if let Some((_, good)) = meaning {
                basis = ", by the column's comment";
                Some(*good)
            } else {
                self.by_name(&value, is_boolean)
            };
            self.verdicts.insert(value, verdict);
        }

        let describe = |(value, verdict): (&String, &Option<bool>)| {
            let meaning = match verdict {
                Some(true) => "in use",
                Some(false) => self.effect.label(),
                None => "not explained",
            };
            format!("{value:.20} is {meaning}")
        };
        let reading: Vec<String> = self
            .verdicts
            .iter()
            .take(MAX_LISTED_VALUES)
            .map(describe)
            .collect();
        report.choices.push(format!(
            "{}.{}: {}{basis}",
            table.name,
            column.name,
            reading.join(", ")
        ));
    }

    fn by_name(&self, value: &str, is_boolean: bool) -> Option<bool> {
        // Besides 1, systems mark with 2, 9, -1 or the row's own id.
        let truth = truth(value).or_else(|| {
            integer(value)
                .filter(|_| self.sense == Sense::TrueIsBad)
                .map(|_| true)
        });
        comment::is_good_value(value).or(match self.sense {
            Sense::TrueIsBad => truth.map(|truth| !truth),
            Sense::Code => truth.filter(|_| is_boolean),
            _ => truth,
        })
    }
}
