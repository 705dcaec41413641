//! Reads a CSV file as one table, finding its separator and its header row.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use encoding_rs::UTF_8;

use super::options::Options;
use super::recognise::{is_known_column, spring_layout, squash};
use super::report::{Place, Report};
use super::table::{MAX_COLUMNS, Table, misfit};
use super::text::Source;
use super::value::{MAX_VALUE_BYTES, Value};

/// The header is looked for among this many rows.
const HEAD_ROWS: usize = 30;

struct Record {
    line: u32,
    cells: Vec<Value>,
}

struct Records<'s, 'a> {
    source: &'s mut Source<'a>,
    reader: Reader,
    separator: u8,
}

pub fn read(
    source: &mut Source,
    name: &str,
    file: &Place,
    options: &Options,
    report: &mut Report,
) -> Result<Table, String> {
    if source.ahead(1 << 16).trim_ascii().is_empty() {
        return Err("is empty".into());
    }
    let (separator, header_line) = find_header(source.ahead(1 << 16), options);
    let mut records = Records::new(source, separator).peekable();
    let mut table = Table::new(name, file.at(header_line.unwrap_or(1)));
    table.is_file = true;

    let mut header = Vec::new();
    while let Some(record) =
        records.next_if(|record| header_line.is_some_and(|line| record.line <= line))
    {
        if Some(record.line) == header_line {
            header = record.cells;
        } else {
            report.warn(
                &file.at(record.line),
                "",
                "passed over, as it stands above the header row",
            );
        }
    }
    let names: Vec<&str> = match (options.layout(name), header_line) {
        (Some(names), _) => names,
        (None, Some(_)) => header
            .iter()
            .map(|cell| cell.as_str().unwrap_or_default())
            .collect(),
        (None, None) => {
            let names = records.peek().and_then(|first| spring_layout(name, &first.cells)).ok_or_else(|| {
                format!(
                    "has no header row with a known column; add one, or name the columns with --columns {name}=A,B,C"
                )
            })?;
            report.warn(
                file,
                "",
                format!(
                    "no header row: read in Spring's column order ({})",
                    names.join(", ")
                ),
            );
            names
        }
    };
    for name in &names {
        if table.column(name).is_some() {
            report.warn(
                &table.place,
                "",
                format!("the column {name} appears twice; the first is used"),
            );
        }
        table.add_column(name)?;
    }
    let width = names
        .iter()
        .rposition(|name| !name.is_empty())
        .map_or(0, |last| last + 1);

    while let Some(Record { line, cells }) = records.find(|record| record.cells != header) {
        let place = file.at(line);
        if records.peek().is_none() && is_total(&cells) {
            report.warn(
                &place,
                "",
                "passed over, as it is a spreadsheet's row of totals",
            );
        } else if cells.len() < width || cells.iter().skip(names.len()).any(|cell| !cell.is_null())
        {
            let message = format!("left out: {}; check the quotes", misfit(cells.len(), width));
            report.lose(&place, "", message);
        } else {
            table.push(table.new_row(place, cells.into_iter().enumerate()));
        }
    }
    Ok(table)
}

/// A word such as Total, and otherwise only numbers.
fn is_total(cells: &[Value]) -> bool {
    let mut texts = cells
        .iter()
        .filter_map(Value::as_str)
        .filter(|text| text.contains(char::is_alphabetic));
    let is_label = |text: &str| {
        ["total", "totals", "grandtotal", "sum", "合计", "总计"].contains(&squash(text).as_str())
    };
    texts.next().is_some_and(is_label) && texts.next().is_none()
}

/// The separator and line that give the most known column names; without any, the separator that
/// parts the most.
fn find_header(head: &[u8], options: &Options) -> (u8, Option<u32>) {
    let mut best = ((0, 0), b',', None);
    for separator in *b",;\t|" {
        let mut source = Source::new(Box::new(head), UTF_8);
        for record in Records::new(&mut source, separator).take(HEAD_ROWS) {
            let names = record.cells.iter().filter_map(Value::as_str);
            let known = names.filter(|name| is_known_column(name, options)).count();
            // One known word among many cells is more likely a value, such as the grant type
            // `password`.
            let known = if known == 1 && record.cells.len() > 4 {
                0
            } else {
                known
            };
            let is_first_good_header = best.0.0 >= 2 && best.1 == separator;
            if (known, record.cells.len()) > best.0 && !is_first_good_header {
                best = (
                    (known, record.cells.len()),
                    separator,
                    (known > 0).then_some(record.line),
                );
            }
        }
    }
    (best.1, best.2)
}

impl<'s, 'a> Records<'s, 'a> {
    fn new(source: &'s mut Source<'a>, separator: u8) -> Self {
        Self {
            source,
            reader: ReaderBuilder::new().delimiter(separator).build(),
            separator,
        }
    }

    /// The next cell, and whether it ends its row.
    fn cell(&mut self) -> (Value, bool) {
        self.source.take_while(0, |byte| byte == b' ');
        let is_quoted = self.source.peek(0) == Some(b'"');
        let (mut bytes, mut piece) = (Vec::new(), [0; 256]);
        let is_last = loop {
            let (result, read, written) =
                self.reader.read_field(self.source.ahead(256), &mut piece);
            self.source.skip(read);
            if bytes.len() <= MAX_VALUE_BYTES {
                bytes.extend(piece.iter().take(written));
            }
            match result {
                ReadFieldResult::Field { record_end } => break record_end,
                ReadFieldResult::End => break true,
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
            }
        };
        let text = String::from_utf8_lossy(&bytes);
        let value = match if is_quoted { &text } else { text.trim() } {
            "" | "\\N" => Value::Null,
            "NULL" | "null" | "(NULL)" | "(null)" | "<null>" | "[NULL]" => Value::Null,
            text => Value::text(text),
        };
        (value, is_last)
    }
}

impl Iterator for Records<'_, '_> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        loop {
            self.source
                .take_while(0, |byte| matches!(byte, b'\r' | b'\n' | b' ' | 0x1a));
            self.source.peek(0)?;
            // Excel's hint, which the search for the header makes unnecessary.
            if self
                .source
                .starts_with(&format!("sep={}", char::from(self.separator)))
            {
                self.source.take_line(0);
                continue;
            }
            let mut record = Record {
                line: self.source.line(),
                cells: Vec::new(),
            };
            loop {
                let (value, is_last) = self.cell();
                if record.cells.len() <= MAX_COLUMNS {
                    record.cells.push(value);
                }
                if is_last {
                    break;
                }
            }
            if !record.cells.iter().all(Value::is_null) {
                return Some(record);
            }
        }
    }
}
