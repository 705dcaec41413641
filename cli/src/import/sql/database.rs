//! The state that statements build up across the files: tables, variables and sequences.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use super::tokens::TableName;
use crate::import::ids::Ids;
use crate::import::report::Place;
use crate::import::table::Table;
use crate::import::value::Value;

/// Work, in rows visited and values computed, that statements may do beyond their share. It keeps
/// the time linear whatever a script joins.
const BASE_WORK: u64 = 5_000_000;
const WORK_PER_ROW: u64 = 200;

#[derive(Default)]
pub struct Database {
    pub tables: Vec<Table>,
    by_name: HashMap<String, Vec<usize>>,
    /// The database that `USE` chose.
    pub schema: Option<String>,
    pub variables: HashMap<String, Value>,
    pub ids: Ids,
    /// Stored routines that write to a table of interest.
    pub writing_routines: HashSet<String>,
    pub last_id: Value,
    work_done: Cell<u64>,
    work_earned: u64,
}

impl Database {
    /// A name without a schema matches a table in any schema, and the other way round.
    pub fn find(&self, name: &TableName) -> Option<usize> {
        let wanted = name.schema.as_ref().or(self.schema.as_ref());
        let numbers = self
            .by_name
            .get(&name.name.to_lowercase())?
            .iter()
            .rev()
            .copied();
        let schema = |number: &usize| {
            self.tables
                .get(*number)
                .and_then(|table| table.schema.as_ref())
        };
        let loosely = |number: &usize| wanted.is_none() || schema(number).is_none();
        numbers
            .clone()
            .find(|number| schema(number) == wanted)
            .or_else(|| numbers.clone().find(loosely))
    }

    pub fn find_or_create(&mut self, name: &TableName, place: &Place) -> usize {
        self.find(name).unwrap_or_else(|| {
            let mut table = Table::new(&name.name, place.clone());
            table.schema = name.schema.clone().or_else(|| self.schema.clone());
            self.by_name
                .entry(name.name.to_lowercase())
                .or_default()
                .push(self.tables.len());
            self.tables.push(table);
            self.tables.len() - 1
        })
    }

    pub fn rename(&mut self, number: usize, name: String) {
        let Some(table) = self.tables.get_mut(number) else {
            return;
        };
        self.by_name
            .entry(table.name.to_lowercase())
            .or_default()
            .retain(|&other| other != number);
        self.by_name
            .entry(name.to_lowercase())
            .or_default()
            .push(number);
        let old = std::mem::replace(&mut table.name, name.clone());
        let columns = self.tables.iter_mut().flat_map(|table| &mut table.columns);
        for key in columns.filter_map(|column| column.foreign_key.as_mut()) {
            if key.table.eq_ignore_ascii_case(&old) {
                key.table = name.clone();
            }
        }
    }

    pub fn table(&self, number: usize) -> Result<&Table, String> {
        self.tables
            .get(number)
            .ok_or_else(|| "the table is gone".into())
    }

    pub fn table_mut(&mut self, number: usize) -> Result<&mut Table, String> {
        Ok(self.table_with_ids(number)?.0)
    }

    pub fn table_with_ids(&mut self, number: usize) -> Result<(&mut Table, &Ids), String> {
        let table = self.tables.get_mut(number).ok_or("the table is gone")?;
        Ok((table, &self.ids))
    }

    pub fn into_tables(self) -> Vec<Table> {
        self.tables
    }

    /// Each row and statement written in a file pays for some work.
    pub fn earn(&mut self) {
        self.work_earned += WORK_PER_ROW;
    }

    pub fn spend(&self, work: usize) -> Result<(), String> {
        let done = self.work_done.get() + work as u64;
        if done > BASE_WORK + self.work_earned {
            return Err(
                "the script searches too many rows; run it in a database and import a dump of the result".into()
            );
        }
        self.work_done.set(done);
        Ok(())
    }
}
