//! Reads a table's rows by field, and tells the operator which column each field came from.

use edgewarden::password::{HashError, PasswordHash};

use crate::import::options::Options;
use crate::import::recognise::field::{self, Field};
use crate::import::recognise::{identity, named_identity};
use crate::import::report::{Report, count};
use crate::import::table::{Column, Row, Table};

/// The column by which links know the table's rows.
pub fn id_column(table: &Table, field: &Field, options: &Options) -> Option<usize> {
    field
        .stated(table, options)
        .or_else(|| named_identity(table))
        .or_else(|| identity(table))
        .or_else(|| field.find(table, options))
}

/// The columns chosen in one table.
pub struct Columns<'a> {
    pub table: &'a Table,
    pub options: &'a Options,
    chosen: Vec<(String, usize)>,
}

impl<'a> Columns<'a> {
    pub fn new(table: &'a Table, options: &'a Options) -> Self {
        Self {
            table,
            options,
            chosen: Vec::new(),
        }
    }

    /// The field's column, unless another field has taken it.
    pub fn pick(&mut self, field: Field) -> Option<usize> {
        let column = field
            .find(self.table, self.options)
            .filter(|&column| !self.is_taken(column))
            .filter(|&column| {
                !self
                    .options
                    .ignores(self.table, self.table.column_name(column))
            });
        self.take(field.name, column)
    }

    pub fn take(&mut self, field: &str, column: Option<usize>) -> Option<usize> {
        self.chosen
            .extend(column.map(|column| (field.to_string(), column)));
        column
    }

    pub fn is_taken(&self, column: usize) -> bool {
        self.chosen.iter().any(|(_, taken)| *taken == column)
    }

    /// The columns that nothing has taken, and that the operator has not set aside.
    pub fn rest(&self) -> Vec<(usize, &'a Column)> {
        let Self { table, options, .. } = *self;
        let is_set_aside = |column: &Column| {
            let is_unread = |field: &Field| {
                field.knows(&column.name)
                    && options.columns.iter().any(|(name, _)| name == field.name)
            };
            options.ignores(table, &column.name) || field::ALL.iter().any(is_unread)
        };
        let columns = table.columns.iter().enumerate();
        columns
            .filter(|(number, column)| {
                !column.key.is_empty() && !self.is_taken(*number) && !is_set_aside(column)
            })
            .collect()
    }

    /// The column that links refer to, and whether its values are only assumed.
    pub fn pick_id(&mut self, field: Field) -> (Option<usize>, bool) {
        let Self { table, options, .. } = *self;
        let id = id_column(table, &field, options);
        let is_assumed = table.assumed_ids && id == identity(table);
        (
            if is_assumed {
                id
            } else {
                self.take(field.name, id)
            },
            is_assumed,
        )
    }

    pub fn announce(&self, kind: &str, report: &mut Report) {
        let Self { table, chosen, .. } = self;
        let describe = |(field, column): &(String, usize)| match table.column_name(*column) {
            name if name.eq_ignore_ascii_case(field) => field.clone(),
            name => format!("{field}={name}"),
        };
        let used: Vec<String> = chosen.iter().map(describe).collect();
        let is_unused = |&(number, _): &(usize, _)| {
            chosen.iter().all(|(_, column)| *column != number)
                && !(table.assumed_ids && table.column_name(number) == "id")
        };
        let unused: Vec<&str> = table
            .columns
            .iter()
            .enumerate()
            .filter(is_unused)
            .filter(|(_, column)| !column.key.is_empty())
            .map(|(_, column)| column.name.as_str())
            .collect();
        let unused = if unused.is_empty() {
            String::new()
        } else {
            format!("; not used: {}", unused.join(", "))
        };
        report.choices.push(format!(
            "{kind} from {} ({}): {}{unused}",
            table.name,
            count(table.len(), "row"),
            used.join(", ")
        ));
    }
}

/// One row on its way to becoming a record, with the changes made to it.
pub struct Cells<'a> {
    pub table: &'a Table,
    pub row: &'a Row,
    /// Reported only if the row is taken.
    notes: Vec<String>,
    /// Parts of the row that are left out although the rest is taken.
    losses: Vec<String>,
}

impl<'a> Cells<'a> {
    pub fn new(table: &'a Table, row: &'a Row) -> Self {
        Self {
            table,
            row,
            notes: Vec::new(),
            losses: Vec::new(),
        }
    }

    /// The cell exactly as it is. `None` for NULL and where the table has no such column.
    pub fn raw(&self, column: Option<usize>) -> Result<Option<&'a str>, String> {
        let Some(column) = column else {
            return Ok(None);
        };
        self.table
            .cell(self.row, column)
            .known()
            .map_err(|reason| format!("{} {reason}", self.table.column_name(column)))
    }

    /// The cell without padding. `None` if nothing is left.
    pub fn text(&self, column: Option<usize>) -> Result<Option<&'a str>, String> {
        Ok(self
            .raw(column)?
            .map(str::trim)
            .filter(|text| !text.is_empty()))
    }

    /// A login name or client id. One that reads as a stored secret means that the columns have
    /// slipped.
    pub fn name(&self, column: Option<usize>) -> Result<&'a str, String> {
        let field = column.map_or("its name", |column| self.table.column_name(column));
        let name = self
            .text(column)?
            .ok_or_else(|| format!("{field} is empty"))?;
        match PasswordHash::parse(name) {
            Err(HashError::Unlabelled | HashError::UnknownFormat(_) | HashError::HashTooLong) => {
                Ok(name)
            }
            _ => Err(format!(
                "{field} holds a password or a hash; check the order of the columns"
            )),
        }
    }

    /// For a field that the record can do without.
    pub fn optional(&mut self, column: Option<usize>) -> Option<&'a str> {
        self.text(column).unwrap_or_else(|problem| {
            self.note(format!("{problem}, so it is dropped"));
            None
        })
    }

    /// What the cell is joined on.
    pub fn key(&self, column: Option<usize>) -> Option<String> {
        self.table
            .cell(self.row, column?)
            .key()
            .filter(|key| !key.is_empty())
    }

    pub fn note(&mut self, message: impl Into<String>) {
        self.notes.push(message.into());
    }

    pub fn lose(&mut self, message: impl Into<String>) {
        self.losses.push(message.into());
    }

    /// Reports what became of the row, and passes the record on if there is one.
    pub fn conclude<T>(
        self,
        subject: &str,
        outcome: Result<Option<T>, String>,
        report: &mut Report,
    ) -> Option<T> {
        match &outcome {
            Ok(_) => {
                self.losses
                    .into_iter()
                    .for_each(|loss| report.lose(&self.row.place, subject, loss));
                self.notes
                    .into_iter()
                    .for_each(|note| report.warn(&self.row.place, subject, note));
            }
            Err(problem) => report.lose(&self.row.place, subject, format!("left out: {problem}")),
        }
        outcome.ok().flatten()
    }
}
