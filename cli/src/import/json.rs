//! Finds the tables in a JSON file: arrays of records, however a tool wrapped them, or one record a
//! line.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::backup::Backup;
use super::exports::is_user_member;
use super::exports::keycloak::{self, Realms};
use super::options::Options;
use super::recognise::{field, is_known_column};
use super::report::{Place, Report};
use super::table::Table;
use super::text::Source;
use super::value::{Object, Value};

/// JSON is held whole while it is read.
const MAX_JSON_BYTES: usize = 256 << 20;
const MAX_DEPTH: usize = 8;
/// Keys that wrap rows without naming their table.
const WRAPPERS: [&str; 9] = [
    "records", "rows", "data", "items", "list", "results", "result", "content", "values",
];

pub enum Content {
    Tables(Vec<Table>),
    Backup(Backup),
}

struct Walk<'a> {
    text: &'a str,
    line_starts: Vec<usize>,
    file: &'a Place,
    options: &'a Options,
    report: &'a mut Report,
    tables: BTreeMap<String, Table>,
}

pub fn read(
    source: &mut Source,
    name: &str,
    file: &Place,
    realms: &mut Realms,
    options: &Options,
    report: &mut Report,
) -> Result<Content, String> {
    let bytes = source.ahead(MAX_JSON_BYTES + 1);
    if bytes.len() > MAX_JSON_BYTES {
        return Err("is JSON of more than 256 MiB; split it, or use SQL or CSV".into());
    }
    let text = std::str::from_utf8(bytes)
        .map_err(|error| error.to_string())?
        .trim_end_matches('\u{1a}');
    let bad_line = text
        .split_once(['\u{fffd}', '\0'])
        .map(|(before, _)| before.matches('\n').count() + 1);
    let line_starts = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let mut walk = Walk {
        text,
        line_starts,
        file,
        options,
        report,
        tables: BTreeMap::new(),
    };
    for document in serde_json::Deserializer::from_str(text).into_iter::<&RawValue>() {
        let document = document.map_err(|error| match bad_line {
            Some(line) => other_encoding(line),
            None => format!("is not valid JSON: {error}"),
        })?;
        if let Some(backup) =
            parse::<Object>(document).and_then(|object| Backup::recognise(&object, file))
        {
            return backup.map(Content::Backup);
        }
        if !walk.read_realms(document, realms)? {
            walk.visit(document, name, 0);
        }
    }
    if let Some(line) = bad_line {
        walk.report
            .warn(file, "", format!("the file {}", other_encoding(line)));
    }
    Ok(Content::Tables(walk.tables.into_values().collect()))
}

fn other_encoding(line: usize) -> String {
    format!(
        "is JSON in an encoding other than UTF-8, as line {line} shows; save it as UTF-8, or name the encoding with --encoding"
    )
}

fn parse<'a, T: serde::Deserialize<'a>>(raw: &'a RawValue) -> Option<T> {
    serde_json::from_str(raw.get()).ok()
}

fn is_container(raw: &RawValue) -> bool {
    raw.get().starts_with(['[', '{'])
}

impl Walk<'_> {
    fn place(&self, raw: &RawValue) -> Place {
        let offset = raw
            .get()
            .as_ptr()
            .addr()
            .saturating_sub(self.text.as_ptr().addr());
        let line = self.line_starts.partition_point(|&start| start < offset) + 1;
        self.file.at(u32::try_from(line).unwrap_or(u32::MAX))
    }

    /// Takes a Keycloak realm, or a list of them. False if the document is something else.
    fn read_realms(&mut self, document: &RawValue, realms: &mut Realms) -> Result<bool, String> {
        let items = parse::<Vec<&RawValue>>(document).unwrap_or_else(|| vec![document]);
        let mut report = Report::default();
        for (number, raw) in items.iter().enumerate() {
            match parse::<Object>(raw).filter(keycloak::is_realm) {
                Some(object) => realms.add(raw, &object, &|raw| self.place(raw), &mut report)?,
                None if number == 0 => return Ok(false),
                None => report.lose(
                    &self.place(raw),
                    "",
                    "left out: not a realm, in a list of Keycloak realms",
                ),
            }
        }
        self.report.warnings.extend(report.warnings);
        Ok(true)
    }

    fn visit(&mut self, raw: &RawValue, name: &str, depth: usize) {
        if depth > MAX_DEPTH {
            self.report.lose(
                &self.place(raw),
                "",
                format!("left out: nested more than {MAX_DEPTH} deep"),
            );
        } else if raw.get().starts_with('[') {
            for item in parse::<Vec<&RawValue>>(raw).unwrap_or_default() {
                self.visit(item, name, depth + 1);
            }
        } else if let Some(object) = parse::<Object>(raw) {
            self.visit_object(raw, &object, name, depth);
        } else {
            self.report.lose(
                &self.place(raw),
                name,
                "left out: not an object with named fields",
            );
        }
    }

    fn visit_object(&mut self, raw: &RawValue, object: &Object, name: &str, depth: usize) {
        let string = |key: &str| object.get(key).and_then(|raw| parse::<String>(raw));
        let is_wrapper = |key: &str| WRAPPERS.contains(&key.to_lowercase().as_str());
        let is_personal = |key: &String| {
            [field::USERNAME, field::PASSWORD, field::CLIENT_ID]
                .iter()
                .any(|field| field.knows(key))
                || is_user_member(key)
        };
        let wraps = object
            .iter()
            .any(|(key, raw)| is_container(raw) && is_wrapper(key))
            && !object.keys().any(is_personal);
        // A key that is already a column needs no look-up, which spares all rows but a table's
        // first.
        let table = self.tables.get(name).filter(|_| !wraps);
        let is_column = |key: &str| {
            table.is_some_and(|table| table.column(key).is_some())
                || is_known_column(key, self.options)
        };
        let known = object
            .iter()
            .filter(|(key, raw)| !is_container(raw) && is_column(key))
            .take(2)
            .count();
        // phpMyAdmin puts these before its tables.
        if depth == 1
            && object.len() <= 3
            && matches!(string("type").as_deref(), Some("header" | "database"))
        {
            return;
        }
        let holds_records = |raw: &RawValue| {
            raw.get()
                .trim_start_matches(['[', ' ', '\t', '\r', '\n'])
                .starts_with('{')
        };
        let is_envelope = match known {
            0 => object.values().any(|raw| is_container(raw)),
            1 => wraps || (depth == 0 && object.values().any(|raw| holds_records(raw))),
            _ => wraps && depth <= 1,
        };
        if !is_envelope || (known > 0 && object.keys().any(|key| is_user_member(key))) {
            return self.add_row(raw, object, name);
        }
        let own_name =
            string("table").or_else(|| string("name").filter(|_| object.contains_key("type")));
        for (key, raw) in object
            .iter()
            .filter(|(key, raw)| is_container(raw) && *key != "columns")
        {
            // An object under its own key is one record of a map; only an array or a further
            // wrapper is named by it.
            let names_table = !is_wrapper(key) && (raw.get().starts_with('[') || depth == 0);
            self.visit(
                raw,
                if names_table {
                    key
                } else {
                    own_name.as_deref().unwrap_or(name)
                },
                depth + 1,
            );
        }
    }

    fn add_row(&mut self, raw: &RawValue, object: &Object, name: &str) {
        let place = self.place(raw);
        let table = self
            .tables
            .entry(name.into())
            .or_insert_with(|| Table::new(name, place.clone()));
        table.is_file = true;
        let cells: Result<Vec<_>, String> = object
            .iter()
            .map(|(key, raw)| Ok((table.ensure_column(key)?, cell(raw))))
            .collect();
        match cells {
            Ok(cells) => table.push(table.new_row(place, cells)),
            Err(problem) => self
                .report
                .lose(&place, name, format!("left out: {problem}")),
        }
    }
}

/// Arrays and objects stay JSON text, as they would in a database column.
fn cell(raw: &RawValue) -> Value {
    match raw.get() {
        "null" => Value::Null,
        text if text.starts_with('"') => {
            parse::<String>(raw).map_or(Value::unknown("is not valid text"), Value::text)
        }
        text => Value::text(text),
    }
}
