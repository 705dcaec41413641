//! Finds a field's column in a table.

use super::field::{ALL, Field};
use super::words::{squash, words};
use crate::import::options::Options;
use crate::import::table::Table;

impl Field {
    /// The table's column for this field: the one that `--column` names, or else the likeliest.
    pub fn find(&self, table: &Table, options: &Options) -> Option<usize> {
        if options
            .columns
            .iter()
            .any(|(field, column)| field == self.name && column.is_empty())
        {
            return None;
        }
        let named = |key: &str| table.columns.iter().position(|column| column.key == key);
        self.stated(table, options)
            .or_else(|| self.columns.split(' ').find_map(named))
            .or_else(|| {
                let prefix = common_prefix(table)?;
                self.columns
                    .split(' ')
                    .find_map(|key| named(&format!("{prefix}{key}")))
            })
    }

    pub fn knows(&self, name: &str) -> bool {
        let key = squash(name);
        self.columns.split(' ').any(|column| column == key)
    }

    pub fn stated(&self, table: &Table, options: &Options) -> Option<usize> {
        options
            .columns
            .iter()
            .filter(|(field, _)| field == self.name)
            .find_map(|(_, column)| table.column(column))
    }
}

/// The word that most columns start with, as in `usr_name`, `usr_password`.
fn common_prefix(table: &Table) -> Option<String> {
    let prefix = words(&table.columns.get(1)?.name).into_iter().next()?;
    let count = table
        .columns
        .iter()
        .filter(|column| column.key.starts_with(&prefix))
        .count();
    (count * 2 > table.columns.len() && count > 1).then_some(prefix)
}

pub fn is_known_column(name: &str, options: &Options) -> bool {
    let key = squash(name);
    !key.is_empty()
        && (ALL
            .iter()
            .any(|field| field.columns.split(' ').any(|column| column == key))
            || options
                .columns
                .iter()
                .any(|(_, column)| squash(column) == key))
}
