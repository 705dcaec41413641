//! Reads the columns that say whether a row is enabled, locked, expired or deleted, and says how it
//! read them.

use std::collections::BTreeMap;

use serde::Serialize;

use super::comment;
use super::reader::{Cells, Columns};
use crate::import::recognise::field::{self, Field};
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Effect {
    Disabled,
    Locked,
    AccountExpired,
    PasswordExpired,
    Deleted,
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

const COLUMNS: [(Field, Effect, Sense); 11] = [
    (field::DELETED, Effect::Deleted, Sense::TrueIsBad),
    (field::DELETED_AT, Effect::Deleted, Sense::Timestamp),
    (field::STATUS, Effect::Disabled, Sense::Code),
    (field::ENABLED, Effect::Disabled, Sense::TrueIsGood),
    (field::DISABLED, Effect::Disabled, Sense::TrueIsBad),
    (field::LOCKED, Effect::Locked, Sense::TrueIsBad),
    (field::NOT_LOCKED, Effect::Locked, Sense::TrueIsGood),
    (field::EXPIRED, Effect::AccountExpired, Sense::TrueIsBad),
    (
        field::NOT_EXPIRED,
        Effect::AccountExpired,
        Sense::TrueIsGood,
    ),
    (
        field::PASSWORD_EXPIRED,
        Effect::PasswordExpired,
        Sense::TrueIsBad,
    ),
    (
        field::PASSWORD_NOT_EXPIRED,
        Effect::PasswordExpired,
        Sense::TrueIsGood,
    ),
];
const MAX_LISTED_VALUES: usize = 8;

struct Rule {
    column: usize,
    effect: Effect,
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
            *match rule.effect {
                Effect::Disabled => &mut state.disabled,
                Effect::Locked => &mut state.locked,
                Effect::AccountExpired => &mut state.account_expired,
                Effect::PasswordExpired => &mut state.password_expired,
                Effect::Deleted => &mut state.deleted,
            } |= !is_good;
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
        if let Some(value) = commonest.filter(|_| self.sense == Sense::Code && !has_good) {
            self.verdicts.insert((*value).clone(), true);
        }

        let effect = match self.effect {
            Effect::AccountExpired | Effect::PasswordExpired => "expired".into(),
            effect => format!("{effect:?}").to_lowercase(),
        };
        let describe = |(value, good): (&String, &bool)| {
            format!("{value:.20} is {}", if *good { "in use" } else { &effect })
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
            report.warn(&table.place, &subject, message);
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
