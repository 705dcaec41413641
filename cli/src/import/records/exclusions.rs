//! The users, clients or roles that another table bars: a table of bans, or that of their tenants.

use std::collections::HashMap;

use super::context::Context;
use super::reader::Cells;
use super::{bans, closed_tenants};
use crate::import::recognise::Noun;
use crate::import::report::Report;
use crate::import::table::Table;

#[derive(Default)]
pub struct Exclusions {
    /// For a column, the values that bar a row, each with the reason.
    by_value: HashMap<usize, HashMap<String, String>>,
    /// Someone is barred, and nothing says who.
    everyone: Option<String>,
}

impl Exclusions {
    pub fn new(context: Context, table: &Table, noun: Noun, report: &mut Report) -> Self {
        let mut exclusions = Self::default();
        bans::exclude(&mut exclusions, context, table, noun, report);
        if noun != Noun::Role {
            closed_tenants::exclude(&mut exclusions, context, table, noun, report);
        }
        exclusions
    }

    pub fn add(&mut self, column: usize, key: String, reason: String) {
        let values = self.by_value.entry(column).or_default();
        values.entry(key).or_insert(reason);
    }

    pub fn add_everyone(&mut self, reason: String) {
        self.everyone.get_or_insert(reason);
    }

    pub fn admit(&self, cells: &Cells) -> Result<(), String> {
        let reasons = self
            .by_value
            .iter()
            .filter_map(|(&column, values)| values.get(&cells.key(Some(column))?));
        match reasons.min().or(self.everyone.as_ref()) {
            Some(reason) => Err(reason.clone()),
            None => Ok(()),
        }
    }
}
