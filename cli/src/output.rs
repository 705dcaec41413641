//! Results go to standard output, as text or JSON. Remarks and errors go to standard error.

use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::host::Host;
pub use crate::import::count;

pub struct Output<'a> {
    pub host: &'a Host,
    pub json: bool,
}

impl Output<'_> {
    /// Prints the value with `--json`, and otherwise what `text` makes of it.
    pub fn result(&self, value: &Value, text: impl FnOnce(&Value) -> String) -> Outcome {
        let text = if self.json {
            format!("{value:#}")
        } else {
            printable(&text(value))
        };
        self.host.print(&format!("{}\n", text.trim_end()));
        Ok(Exit::Success)
    }

    pub fn record(&self, record: &Value) -> Outcome {
        self.result(record, |record| {
            let members = record
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, value)| vec![name.clone(), self.field(name, value)]);
            align(
                members
                    .filter(|row| row.iter().all(|cell| !cell.is_empty()))
                    .collect(),
            )
        })
    }

    /// A page of the management API.
    pub fn table(&self, page: &Value, columns: &[&str]) -> Outcome {
        self.result(page, |page| {
            let header = columns.iter().map(|column| column.to_uppercase()).collect();
            let rows = items(page).iter().map(|item| {
                columns
                    .iter()
                    .map(|column| self.field(column, member(item, column)))
                    .collect()
            });
            if items(page).is_empty() {
                "None.".into()
            } else {
                align(std::iter::once(header).chain(rows).collect())
            }
        })
    }

    fn field(&self, name: &str, value: &Value) -> String {
        let is_time = name.ends_with("_at") || ["active_from", "exp", "iat", "nbf"].contains(&name);
        value
            .as_f64()
            .filter(|_| is_time)
            .and_then(|seconds| self.host.iso_time(seconds))
            .unwrap_or_else(|| cell(value))
    }

    pub fn done(&self, message: &str) -> Outcome {
        self.result(&json!({ "done": true }), |_| message.into())
    }

    pub fn remark(&self, text: &str) {
        self.host.warn(&format!("{}\n", printable(text)));
    }

    pub fn failure(&self, failure: &Failure) {
        if self.json {
            self.host.print(&format!(
                "{:#}\n",
                json!({ "error": failure.exit.name(), "error_description": failure.message })
            ));
        }
        self.remark(&format!("error: {}", failure.message));
    }
}

pub fn member<'a>(value: &'a Value, name: &str) -> &'a Value {
    value.get(name).unwrap_or(&Value::Null)
}

pub fn list<'a>(value: &'a Value, name: &str) -> &'a [Value] {
    member(value, name)
        .as_array()
        .map(Vec::as_slice)
        .unwrap_or_default()
}

pub fn items(page: &Value) -> &[Value] {
    list(page, "items")
}

/// A member as one line of text, empty if there is none.
pub fn text(value: &Value, name: &str) -> String {
    cell(member(value, name))
}

pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => one_line(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(members) if members.is_empty() => String::new(),
        other => other.to_string(),
    }
}

pub fn one_line(text: &str) -> String {
    text.replace('\n', "\\n")
}

/// Names come from dumps and from users, and must not be able to command the terminal.
fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() && letter != '\n' {
            safe.extend(letter.escape_default())
        } else {
            safe.push(letter)
        }
    }
    safe
}

pub fn align(rows: Vec<Vec<String>>) -> String {
    let columns = rows.first().map_or(0, Vec::len);
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
            .min(80)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
    };
    rows.iter()
        .map(|row| format!("{}\n", line(row).trim_end()))
        .collect()
}
