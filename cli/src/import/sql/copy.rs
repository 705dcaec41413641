//! Bulk loads: pg_dump's `COPY ... FROM stdin` is read, and loads from other files are reported.

use super::Script;
use super::insert::Conflict;
use super::lexer::Kind;
use super::literal;
use super::tokens::Parsed;
use crate::import::value::Value;

const MAX_LINE_BYTES: usize = 16 << 20;
const OTHER_FILE: &str = "its rows are in another file; import that file as CSV";

impl Script<'_, '_> {
    pub(super) fn copy(&mut self) -> Parsed<()> {
        let name = self.tokens.table_name()?;
        let mut batch = self.open_batch(&name)?;
        if self.tokens.is("to") {
            return Ok(());
        }
        if !self.tokens.eat("from stdin") {
            return Err(OTHER_FILE.into());
        }
        let has_options = !self.tokens.at_end();
        self.tokens.skip_statement();
        if *self.tokens.peek() == Kind::Semicolon {
            self.tokens.next();
        }
        // The data is not SQL, so it is consumed here even if nobody wants it.
        let source = &mut *self.tokens.lexer.source;
        let limit = if batch.is_some() { MAX_LINE_BYTES } else { 8 };
        source.take_line(0);
        loop {
            let place = self.place.at(source.line());
            let Some(line) = source.take_line(limit) else {
                self.report.lose(
                    &self.place,
                    &name.name,
                    "the file ends inside this COPY, so it may be cut short",
                );
                break;
            };
            match (line.trim_ascii_end(), &mut batch) {
                (b"\\.", _) => break,
                (b"", _) | (_, None) => {}
                (_, Some(batch)) => batch.add(
                    place,
                    line.split(|&byte| byte == b'\t').map(field).collect(),
                ),
            }
            self.database.earn();
        }
        self.tokens.end_statement();
        match batch {
            Some(_) if has_options => {
                Err("only COPY's default text format is read; import the data as CSV".into())
            }
            Some(batch) => self.store(batch, &Conflict::Keep),
            None => Ok(()),
        }
    }

    /// MySQL's `LOAD DATA` and SQL Server's `BULK INSERT`.
    pub(super) fn load(&mut self) -> Parsed<()> {
        if self.tokens.eat("insert") {
            let name = self.tokens.table_name()?;
            self.target = self.is_name_of_interest(&name).then_some(name.name);
        } else {
            self.aim_after(&["into table"])?;
        }
        Err(OTHER_FILE.into())
    }
}

fn field(bytes: &[u8]) -> Value {
    if bytes.trim_ascii_end() == b"\\N" {
        Value::Null
    } else {
        literal::postgres(bytes)
    }
}
