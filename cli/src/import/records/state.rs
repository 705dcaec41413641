//! Reads the columns that say whether a row is enabled, locked, expired or deleted, and says how it
//! read them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::comment;
use super::reader::{Cells, Columns};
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
}

impl State {
    pub fn bar(&mut self, bar: Bar) {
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

struct Rule {
    column: usize,
    effect: Bar,
    sense: Sense,
    /// Whether each value that the table holds is good.
    verdicts: BTreeMap<String, bool>,
}

/// The state columns of one table.
pub struct States(Vec<Rule>);

impl States {
    /// `active` holds the status values that the operator calls good, where that flag applies.
    pub fn new(columns: &mut Columns, active: Option<&[String]>, report: &mut Report) -> Self {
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
            };
            if sense != Sense::Timestamp {
                rule.judge(columns.table, active, report);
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
                (Value::Absent, _) => true,
                (Value::Unknown(_), Sense::Timestamp) => false,
                (_, sense) => match (cells.text(Some(rule.column))?, sense) {
                    (Some(time), Sense::Timestamp) => {
                        ["0000-", "1970-01-01"]
                            .iter()
                            .any(|zero| time.starts_with(zero))
                            || time == "0"
                    }
                    (Some(text), _) => rule.verdicts.get(&normal(text)) == Some(&true),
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
                state.bar(rule.effect);
            }
        }
        Ok(state)
    }
}

fn normal(text: &str) -> String {
    key(text.trim()).to_lowercase()
}

impl Rule {
    fn judge(&mut self, table: &Table, active: Option<&[String]>, report: &mut Report) {
        let mut counts = BTreeMap::<String, usize>::new();
        for text in table
            .rows()
            .filter_map(|row| table.cell(row, self.column).as_str())
            .filter(|text| !text.trim().is_empty())
        {
            *counts.entry(normal(text)).or_default() += 1;
        }
        let Some(column) = table
            .columns
            .get(self.column)
            .filter(|_| !counts.is_empty())
        else {
            return;
        };
        let meanings = comment::meanings(&column.comment);
        let by_comment = |value: &str| {
            meanings
                .iter()
                .find(|(number, _)| Some(*number) == integer(value))
                .map(|(_, good)| *good)
        };
        let stated = active.filter(|active| self.sense == Sense::Code && !active.is_empty());

        let mut basis = if stated.is_some() {
            ", by --active-status"
        } else {
            ""
        };
        let mut undecided = Vec::new();
        for value in counts.keys() {
            let verdict = match stated {
                Some(active) => Some(active.iter().any(|own| normal(own) == *value)),
                None => by_comment(value)
                    .inspect(|_| basis = ", by the column's comment")
                    .or_else(|| self.by_name(table, value)),
            };
            undecided.extend(verdict.is_none().then_some(value));
            self.verdicts
                .insert(value.clone(), verdict.unwrap_or(false));
        }
        // Most rows of a living system are in use. Where one value is already known to be good, the
        // rest stay bad.
        let has_good = self
            .verdicts
            .values()
            .chain(meanings.iter().map(|(_, good)| good))
            .any(|good| *good);
        let default = column.default.key();
        let usual = if table.column("del_flag").is_some() {
            "0"
        } else {
            "1"
        };
        let commonest = undecided.iter().max_by_key(|value| {
            (
                counts.get(**value),
                default.as_ref() == Some(value),
                **value == usual,
            )
        });
        let is_usual = |value: &String| value == usual || default.as_ref() == Some(value);
        // No flag says what the status of a role, a link or a client means, so there the commonest
        // value must also be the usual one.
        let is_unsafe = self.sense == Sense::Code
            && !has_good
            && active.is_none()
            && counts.len() > 1
            && !commonest.is_some_and(|value| is_usual(value));
        let commonest = commonest.filter(|_| !is_unsafe);
        // A word that is not known may well mean that the row is not in use.
        let is_code = |value: &str| integer(value).is_some() || value == "a";
        if let Some(value) =
            commonest.filter(|value| self.sense == Sense::Code && !has_good && is_code(value))
        {
            self.verdicts.insert((*value).clone(), true);
        }

        let effect = self.effect.label();
        let describe = |(value, good): (&String, &bool)| {
            format!("{value:.20} is {}", if *good { "in use" } else { effect })
        };
        let reading = self
            .verdicts
            .iter()
            .take(MAX_LISTED_VALUES)
            .map(describe)
            .collect::<Vec<_>>()
            .join(", ");
        let subject = format!("{}.{}", table.name, column.name);
        if undecided.is_empty() {
            report.choices.push(format!("{subject}: {reading}{basis}"));
        } else if is_unsafe {
            let message = format!(
                "nothing says what its values mean, so its rows count as disabled; to use them all, pass --ignore-column {subject}"
            );
            report.lose(&table.place, &subject, message);
        } else {
            let flag = if active.is_some() && self.sense == Sense::Code {
                "--active-status VALUE, or "
            } else {
                ""
            };
            let field = COLUMNS
                .iter()
                .find(|(_, effect, sense)| (*effect, *sense) == (self.effect, self.sense))
                .map_or("", |(field, ..)| field.name);
            let message = format!(
                "nothing says what its values mean; guessed that {reading}. If not, pass {flag}--column {field}= to ignore it"
            );
            // The usual value in every row tells nobody apart.
            if counts.len() == 1
                && self
                    .verdicts
                    .iter()
                    .all(|(value, good)| *good && is_usual(value))
            {
                report.warn(&table.place, &subject, message);
            } else {
                report.guess(&table.place, &subject, message);
            }
        }
    }

    fn by_name(&self, table: &Table, value: &str) -> Option<bool> {
        // Besides 1, systems mark with 2, 9, -1 or the row's own id.
        let truth = truth(value).or_else(|| {
            integer(value)
                .filter(|_| self.sense == Sense::TrueIsBad)
                .map(|_| true)
        });
        let is_boolean = || {
            table
                .rows()
                .next()
                .and_then(|row| table.cell(row, self.column).as_str())
                .is_some_and(|text| integer(text).is_none())
        };
        comment::is_good(value).or(match self.sense {
            Sense::TrueIsBad => truth.map(|truth| !truth),
            Sense::Code => truth.filter(|_| is_boolean()),
            _ => truth,
        })
    }
}
