//! Stands in for the ids that a script leaves to the database. A counter gives numbers only if the
//! files declare it or the operator vouches for it, as a wrong number names someone else's row.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use super::table::{Row, Table};
use super::value::{NEEDS_NUMBERS, Value};

#[derive(Clone, Copy)]
pub struct Sequence {
    pub next: i64,
    pub step: i64,
}

#[derive(Default)]
pub struct Ids {
    /// Counters that the files do not declare start at 1.
    pub numbers_rows: bool,
    pub sequences: RefCell<HashMap<String, Sequence>>,
    /// The latest value of each sequence that the files do not declare.
    undeclared: RefCell<HashMap<String, Value>>,
    made_up: Cell<u32>,
}

impl Ids {
    pub fn random(&self) -> Value {
        Value::Random(self.make_up())
    }

    /// A sequence's next value, or its latest. `owner` is the table that it is named for.
    pub fn count(&self, name: String, owner: Option<&Table>, advance: bool) -> Value {
        let mut sequences = self.sequences.borrow_mut();
        if !sequences.contains_key(&name) {
            let counts = |table: &Table| table.columns.iter().any(|column| column.counts);
            if !self.numbers_rows && !owner.is_some_and(counts) {
                return self.count_undeclared(name, advance);
            }
            // A serial column's own sequence moves with its table.
            if let Some(table) = owner {
                let id = table.next_id.saturating_sub(i64::from(!advance));
                return Value::text(id.to_string());
            }
        }
        let sequence = sequences
            .entry(name)
            .or_insert(Sequence { next: 1, step: 1 });
        if advance {
            sequence.next = sequence.next.saturating_add(sequence.step);
        }
        Value::text(sequence.next.saturating_sub(sequence.step).to_string())
    }

    /// Gives the row its id if it has none, as the database would, and returns the id.
    pub fn number_row(&self, table: &mut Table, column: usize, row: &mut Row) -> Option<Value> {
        let cell = row.cells.get_mut(column)?;
        if cell.is_null() {
            let counts = table.columns.get(column)?.counts;
            table.assumed_ids |= !counts;
            *cell = if counts || self.numbers_rows {
                Value::text(table.next_id.to_string())
            } else {
                self.count_undeclared(format!("{}_id_seq", table.name.to_lowercase()), true)
            };
        }
        table.next_id = table
            .next_id
            .max(cell.integer().unwrap_or(0).saturating_add(1));
        Some(cell.clone())
    }

    fn count_undeclared(&self, name: String, advance: bool) -> Value {
        let serial = || Value::Serial(self.make_up());
        let mut undeclared = self.undeclared.borrow_mut();
        let latest = undeclared.entry(name).or_insert_with(serial);
        if advance {
            *latest = serial();
        }
        latest.clone()
    }

    fn make_up(&self) -> u32 {
        self.made_up.set(self.made_up.get().wrapping_add(1));
        self.made_up.get()
    }
}

/// The earliest or the latest of some serials. A written number has no known place among them.
pub fn first_or_last(values: &[Value], last: bool) -> Result<Value, String> {
    let mut serials = Vec::new();
    for value in values.iter().filter(|value| !value.is_null()) {
        let Value::Serial(serial) = value else {
            return Err(NEEDS_NUMBERS.into());
        };
        serials.push(*serial);
    }
    let serials = serials.into_iter();
    let found = if last { serials.max() } else { serials.min() };
    Ok(found.map_or(Value::Null, Value::Serial))
}

/// A change that failed for want of ids may have disabled or deleted any row of its table.
pub fn unsettle(tables: &mut [Table], name: &str, problem: &str) {
    for table in tables.iter_mut().filter(|table| table.name == name) {
        table.is_unsettled |= problem.contains(NEEDS_NUMBERS);
    }
}
