//! Builds a table one named cell at a time.

use crate::import::report::Place;
use crate::import::table::Table;
use crate::import::value::Value;

#[derive(Default)]
pub struct Record {
    /// Each with whether a value there is a restriction that cannot be imported.
    cells: Vec<(String, Value, bool)>,
}

impl Record {
    pub fn set(&mut self, column: &str, text: impl ToString) {
        self.cells
            .push((column.into(), Value::text(text.to_string()), false));
    }

    pub fn set_some(&mut self, column: &str, text: Option<impl ToString>) {
        let value = text.map_or(Value::Null, |text| Value::text(text.to_string()));
        self.cells.push((column.into(), value, false));
    }

    pub fn set_list(&mut self, column: &str, items: &[impl serde::Serialize]) {
        self.set(column, serde_json::json!(items));
    }

    /// Leaves the record out, unless `--ignore-column` names the member.
    pub fn restrict(&mut self, member: &str) {
        self.cells.push((member.into(), Value::boolean(true), true));
    }

    pub fn add_to(self, table: &mut Table, place: &Place) -> Result<(), String> {
        let mut values = Vec::new();
        for (name, value, restricts) in self.cells {
            let number = table
                .ensure_column(&name)
                .map_err(|problem| format!("{place}: {problem}"))?;
            if let Some(column) = table.columns.get_mut(number) {
                column.restricts |= restricts;
            }
            values.push((number, value));
        }
        table.push(table.new_row(place.clone(), values));
        Ok(())
    }
}
