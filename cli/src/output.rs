//! Results go to standard output, as text or JSON. Remarks and errors go to standard error.

use serde_json::{Value, json};

use crate::failure::{Exit, Failure, Outcome};
use crate::host::Host;
pub(crate) use crate::import::count;

/// A longer cell is printed whole, but does not widen its column further.
const WIDEST_COLUMN: usize = 80;

pub(crate) struct Output<'a> {
    pub host: &'a Host,
    pub json: bool,
}

impl Output<'_> {
    /// Prints the value with `--json`, and otherwise what `text` makes of it.
    pub(crate) fn result(&self, value: &Value, text: impl FnOnce(&Value) -> String) -> Outcome {
        let text = if self.json {
            printable_json(&format!("{value:#}"))
        } else {
            printable(&text(value))
        };
        self.host.print(&format!("{}\n", text.trim_end()));
        Ok(Exit::Success)
    }

    pub(crate) fn record(&self, record: &Value) -> Outcome {
        self.result(record, |record| {
            let mut rows = Vec::new();
            for (name, value) in record.as_object().into_iter().flatten() {
                let field = self.field(name, value);
                if !name.is_empty() && !field.is_empty() {
                    rows.push(vec![name.clone(), field]);
                }
            }
            align(rows)
        })
    }

    /// A page of the management API.
    pub(crate) fn table(&self, page: &Value, columns: &[&str]) -> Outcome {
        self.result(page, |page| {
            if items(page).is_empty() {
                return "None.".into();
            }
            let header = columns.iter().map(|column| column.to_uppercase()).collect();
            let mut rows = vec![header];
            for item in items(page) {
                let field = |column: &&str| self.field(column, member(item, column));
                rows.push(columns.iter().map(field).collect());
            }
            align(rows)
        })
    }

    fn field(&self, name: &str, value: &Value) -> String {
        let is_time = name.ends_with("_at") || ["active_from", "exp", "iat", "nbf"].contains(&name);
        if is_time
            && let Some(seconds) = value.as_f64()
            && let Some(time) = self.host.iso_time(seconds)
        {
            return time;
        }
        cell(value)
    }

    pub(crate) fn done(&self, message: &str) -> Outcome {
        self.result(&json!({ "done": true }), |_| message.into())
    }

    pub(crate) fn remark(&self, text: &str) {
        self.host.warn(&format!("{}\n", printable(text)));
    }

    pub(crate) fn failure(&self, failure: &Failure) {
        if self.json {
            let error = json!({
                "error": failure.exit.name(),
                "error_description": failure.message,
            });
            self.host.print(&printable_json(&format!("{error:#}\n")));
        }
        self.remark(&format!("error: {}", failure.message));
    }
}

pub(crate) fn member<'a>(value: &'a Value, name: &str) -> &'a Value {
    value.get(name).unwrap_or(&Value::Null)
}

pub(crate) fn list<'a>(value: &'a Value, name: &str) -> &'a [Value] {
    member(value, name)
        .as_array()
        .map(Vec::as_slice)
        .unwrap_or_default()
}

pub(crate) fn items(page: &Value) -> &[Value] {
    list(page, "items")
}

/// A member as one line of text, empty if there is none.
pub(crate) fn text(value: &Value, name: &str) -> String {
    cell(member(value, name))
}

pub(crate) fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => one_line(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(members) if members.is_empty() => String::new(),
        other => other.to_string(),
    }
}

/// Names the line of `file` that holds the byte at `offset` of its text, `source`.
pub(crate) fn place(file: &str, source: &str, offset: usize) -> String {
    let before = source.bytes().take(offset);
    let line = before.filter(|&byte| byte == b'\n').count() + 1;
    format!("{file}, line {line}")
}

pub(crate) fn one_line(text: &str) -> String {
    text.replace('\n', "\\n")
}

/// Controls, and the characters that turn the direction of the rest of a line.
fn commands_terminal(letter: char) -> bool {
    let turns = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    turns || (letter.is_control() && letter != '\n')
}

/// The same JSON, with the escapes that a serialiser may leave out.
pub(crate) fn printable_json(json: &str) -> String {
    let mut safe = String::with_capacity(json.len());
    for letter in json.chars() {
        if commands_terminal(letter) {
            safe += &format!("\\u{:04x}", u32::from(letter));
        } else {
            safe.push(letter);
        }
    }
    safe
}

/// Names come from dumps and from users, and must not be able to command the terminal.
fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if commands_terminal(letter) {
            safe.extend(letter.escape_default())
        } else {
            safe.push(letter)
        }
    }
    safe
}

pub(crate) fn align(rows: Vec<Vec<String>>) -> String {
    let mut widths = vec![0; rows.first().map_or(0, Vec::len)];
    for row in &rows {
        for (cell, width) in row.iter().zip(&mut widths) {
            *width = cell.chars().count().clamp(*width, WIDEST_COLUMN);
        }
    }
    let mut table = String::new();
    for row in &rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(&widths) {
            line += &format!("{cell:width$}  ");
        }
        table += line.trim_end();
        table.push('\n');
    }
    table
}
