//! INSERT and REPLACE in all their forms, one row at a time so that a statement may be of any
//! length.

use super::Script;
use super::condition::Condition;
use super::evaluate::Scope;
use super::lexer::Kind;
use super::syntax::Expression;
use super::tokens::{Parsed, TableName, Tokens};
use crate::import::recognise::{identity, natural_keys, spring_layout};
use crate::import::report::Place;
use crate::import::table::{Row, Table, misfit};
use crate::import::value::Value;

/// What to do with a row whose key is taken.
pub enum Conflict {
    /// Keep both. The later one is reported when the rows become records.
    Keep,
    Ignore,
    Replace,
    Update(Vec<(String, Expression)>),
}

/// The rows that one statement adds to one table.
pub struct Batch {
    pub table: usize,
    /// `None` if the statement names no columns.
    columns: Option<Vec<usize>>,
    /// `None` stands for DEFAULT.
    rows: Vec<(Place, Vec<Option<Value>>)>,
    /// The columns that the statement says are unique.
    pub key: Option<Vec<String>>,
}

impl Script<'_, '_> {
    pub(super) fn insert(&mut self, verb: &str) -> Parsed<()> {
        let mut conflict = match self.condition {
            _ if verb == "replace" => Conflict::Replace,
            Condition::None => Conflict::Keep,
            // In scripts, the condition on an INSERT is that the row is not there yet.
            _ => Conflict::Ignore,
        };
        while let Some(word) = self.tokens.eat_any(&[
            "low_priority",
            "high_priority",
            "delayed",
            "ignore",
            "or ignore",
            "or replace",
        ]) {
            if word.ends_with("ignore") {
                conflict = Conflict::Ignore;
            } else if word.ends_with("replace") {
                conflict = Conflict::Replace;
            }
        }
        // Oracle's INSERT ALL has an INTO clause for each row.
        let is_multiple = self.tokens.eat("all");
        self.tokens.eat("into");
        loop {
            let name = self.tokens.table_name()?;
            if let Some(mut batch) = self.open_batch(&name)? {
                self.read_rows(&mut batch)?;
                let tail = if is_multiple {
                    Ok(None)
                } else {
                    self.conflict_clause(&mut batch)
                };
                self.store(
                    batch,
                    tail.as_ref()
                        .ok()
                        .and_then(Option::as_ref)
                        .unwrap_or(&conflict),
                )?;
                if let Err(problem) = tail {
                    self.report.lose(
                        &self.place,
                        &name.name,
                        format!("the rest of this INSERT is left out: {problem}"),
                    );
                }
            }
            while is_multiple && !self.tokens.at_end() && !self.tokens.is("into") {
                self.tokens.next();
            }
            if !(is_multiple && self.tokens.eat("into")) {
                return Ok(());
            }
        }
    }

    /// Reads the column list, if any. `None` if the table is of no interest.
    pub(super) fn open_batch(&mut self, name: &TableName) -> Parsed<Option<Batch>> {
        let number = self.database.find_or_create(name, &self.place);
        self.aim_at(number);
        if self.tokens.eat("as") {
            self.tokens.name()?;
        }
        let has_list = self.tokens.is("(") && !self.tokens.is("( select");
        let names = if has_list {
            self.tokens.bracketed(Tokens::column_name)?
        } else {
            Vec::new()
        };
        let mut batch = Batch::new(number);
        self.name_columns(&mut batch, &names)?;
        if !self.aim_at(number) {
            self.database.table_mut(number)?.unread_rows += 1;
            return Ok(None);
        }
        Ok(Some(batch))
    }

    pub(super) fn name_columns(
        &mut self,
        batch: &mut Batch,
        names: &[impl AsRef<str>],
    ) -> Parsed<()> {
        let table = self.database.table_mut(batch.table)?;
        if !names.is_empty() {
            batch.columns = Some(
                names
                    .iter()
                    .map(|name| table.ensure_column(name.as_ref()))
                    .collect::<Parsed<_>>()?,
            );
        }
        Ok(())
    }

    pub(super) fn read_rows(&mut self, batch: &mut Batch) -> Parsed<()> {
        self.tokens
            .eat_any(&["overriding system value", "overriding user value"]);
        if self.tokens.eat("set") {
            let (names, values): (Vec<_>, Vec<_>) = self.tokens.assignments()?.into_iter().unzip();
            batch
                .rows
                .push((self.place.clone(), self.cells(values, &self.place, None)));
            return self.name_columns(batch, &names);
        }
        if self.tokens.eat_any(&["values", "value"]).is_none() {
            let query = self.tokens.query()?;
            if !self.tokens.is("on") {
                self.tokens.finish()?;
            }
            for row in self.evaluator().rows(&query, None)? {
                batch.add(self.place.clone(), row);
            }
            return Ok(());
        }
        loop {
            let place = self.place.at(self.tokens.line());
            self.tokens.eat("row");
            self.database.earn();
            match self.tokens.bracketed(Tokens::cell) {
                Ok(values) => batch
                    .rows
                    .push((place.clone(), self.cells(values, &place, None))),
                Err(problem) => {
                    self.report.lose(
                        &place,
                        self.target.as_deref().unwrap_or_default(),
                        format!("row left out: {problem}"),
                    );
                    self.tokens.close_brackets(0);
                }
            }
            let goes_on = self.tokens.eat(",") || self.tokens.is("(");
            if goes_on && *self.tokens.peek() == Kind::EndOfFile {
                self.report.lose(
                    &place,
                    "",
                    "the file ends inside this INSERT, so it may be cut short",
                );
            }
            if !goes_on || self.tokens.at_end() {
                return Ok(());
            }
        }
    }

    pub(super) fn cells(
        &self,
        values: Vec<Expression>,
        place: &Place,
        scope: Option<&Scope>,
    ) -> Vec<Option<Value>> {
        let mut evaluator = self.evaluator();
        evaluator.place = place;
        let cell = |expression| match expression {
            Expression::Default => None,
            Expression::Value(value) => Some(value),
            expression => Some(evaluator.value(&expression, scope)),
        };
        values.into_iter().map(cell).collect()
    }

    fn conflict_clause(&mut self, batch: &mut Batch) -> Parsed<Option<Conflict>> {
        let conflict = if self.tokens.eat("on duplicate key update") {
            Some(Conflict::Update(self.tokens.assignments()?))
        } else if self.tokens.eat("on conflict") {
            if self.tokens.is("(") {
                batch.key = Some(self.tokens.bracketed(Tokens::name)?);
            } else if self.tokens.eat("on constraint") {
                self.tokens.name()?;
            }
            if self.tokens.eat("do nothing") {
                Some(Conflict::Ignore)
            } else {
                self.tokens.expect("do update set")?;
                Some(Conflict::Update(self.tokens.assignments()?))
            }
        } else {
            None
        };
        self.tokens.finish().map(|()| conflict)
    }

    pub(super) fn store(&mut self, mut batch: Batch, conflict: &Conflict) -> Parsed<()> {
        let rows = std::mem::take(&mut batch.rows);
        let Some((_, first)) = rows.first() else {
            return Ok(());
        };
        let columns = match batch.columns.take() {
            Some(columns) => columns,
            None => self.layout(batch.table, first)?,
        };
        let table = self.database.table_mut(batch.table)?;
        let counter = match identity(table) {
            None if table.layout.is_empty() => Some(table.add_column("id")?),
            counter => counter,
        };
        let keys = match &batch.key {
            _ if matches!(conflict, Conflict::Keep) => Vec::new(),
            Some(names) => vec![names.iter().filter_map(|name| table.column(name)).collect()],
            None if table.keys.is_empty() => natural_keys(table, self.options),
            None => table.keys.clone(),
        };
        let mut changed = 0;
        for (place, cells) in rows {
            self.warn_of_backslash(&place, &cells);
            let (table, ids) = self.database.table_with_ids(batch.table)?;
            if cells.len() != columns.len() {
                self.report.lose(
                    &place,
                    &table.name,
                    format!("row left out: {}", misfit(cells.len(), columns.len())),
                );
                continue;
            }
            let mut row = table.new_row(
                place,
                columns
                    .iter()
                    .zip(cells)
                    .filter_map(|(&column, cell)| Some((column, cell?))),
            );
            match (
                keys.iter().find_map(|key| holder(table, key, &row)),
                conflict,
            ) {
                (Some(_), Conflict::Ignore) => {
                    self.report.warn(
                        &row.place,
                        &table.name,
                        "row passed over, as the statement says: its key is taken",
                    );
                }
                (Some(number), Conflict::Update(assignments)) => {
                    changed += self.upsert(batch.table, number, &row, assignments)?
                }
                (taken, _) => {
                    changed += usize::from(taken.and_then(|number| table.remove(number)).is_some());
                    let id = counter.and_then(|column| ids.number_row(table, column, &mut row));
                    table.push(row);
                    self.database.last_id = id.unwrap_or(Value::Null);
                }
            }
        }
        self.applied("INSERT", changed)
    }

    /// The columns of an INSERT that names none: by the flag, by CREATE TABLE, or as Spring's
    /// schema has them.
    fn layout(&mut self, number: usize, first: &[Option<Value>]) -> Parsed<Vec<usize>> {
        let table = self.database.table_mut(number)?;
        let names = match self.options.layout(&table.name) {
            Some(names) => names,
            // SQL Server leaves its identity column out.
            None if first.len() + 1 == table.layout.len()
                && self.traits.dialect == Some(super::Dialect::SqlServer) =>
            {
                return Ok(table
                    .layout
                    .iter()
                    .copied()
                    .filter(|&column| !table.columns.get(column).is_some_and(|c| c.counts))
                    .collect());
            }
            None if !table.layout.is_empty() => return Ok(table.layout.clone()),
            None => {
                let first: Vec<Value> = first
                    .iter()
                    .map(|cell| cell.clone().unwrap_or_default())
                    .collect();
                let names = spring_layout(&table.name, &first).ok_or_else(|| {
                    format!(
                        "the column order is unknown; add the file with its CREATE TABLE, or pass --columns {}=A,B,C",
                        table.name
                    )
                })?;
                if table.len() == 0 {
                    let order = names
                        .iter()
                        .map(|name| if name.is_empty() { "(unused)" } else { name })
                        .collect::<Vec<_>>()
                        .join(", ");
                    self.report.warn(
                        &self.place,
                        &table.name,
                        format!("no column names: read in Spring's order ({order})"),
                    );
                }
                names
            }
        };
        // A column without a name gets a number that no cell has, so its values are dropped.
        names
            .iter()
            .map(|name| {
                if name.is_empty() {
                    Ok(usize::MAX)
                } else {
                    table.ensure_column(name)
                }
            })
            .collect()
    }

    fn upsert(
        &mut self,
        table_number: usize,
        number: usize,
        new: &Row,
        assignments: &[(String, Expression)],
    ) -> Parsed<usize> {
        self.add_columns(table_number, assignments)?;
        let table = self.database.table(table_number)?;
        let excluded = Scope {
            alias: "excluded",
            table,
            row: new,
            outer: None,
        };
        let changes = self.changes(&table.name, table, number, assignments, Some(&excluded));
        self.database
            .table_mut(table_number)?
            .update(number, changes);
        Ok(1)
    }

    fn warn_of_backslash(&mut self, place: &Place, cells: &[Option<Value>]) {
        let is_unsure = self.traits.dialect.is_none()
            && !self.traits.backslash_escapes
            && !self.warned_of_backslash;
        if is_unsure
            && cells
                .iter()
                .flatten()
                .filter_map(Value::as_str)
                .any(|text| text.contains('\\'))
        {
            self.warned_of_backslash = true;
            self.report.warn(
                place,
                "",
                "backslashes are read as ordinary characters; if this is MySQL, pass --dialect mysql",
            );
        }
    }
}

impl Batch {
    pub fn add(&mut self, place: Place, values: Vec<Value>) {
        self.add_cells(place, values.into_iter().map(Some).collect());
    }

    pub fn add_cells(&mut self, place: Place, cells: Vec<Option<Value>>) {
        self.rows.push((place, cells));
    }

    pub fn new(table: usize) -> Self {
        Self {
            table,
            columns: None,
            rows: Vec::new(),
            key: None,
        }
    }
}

/// The row that already has the new row's values in the `key` columns.
fn holder(table: &Table, key: &[usize], new: &Row) -> Option<usize> {
    let same = |row: &Row| {
        key.iter().all(|&column| {
            table
                .cell(row, column)
                .key()
                .is_some_and(|own| Some(own) == table.cell(new, column).key())
        })
    };
    let &rarest = key
        .iter()
        .min_by_key(|&&column| table.frequency(column, table.cell(new, column)))?;
    table
        .candidates(rarest, table.cell(new, rarest))
        .into_iter()
        .find(|&number| table.row(number).is_some_and(same))
}
