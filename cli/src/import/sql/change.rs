//! UPDATE, DELETE, MERGE, TRUNCATE and DROP: each is applied whole to the rows read so far, or
//! reported.

use super::Script;
use super::condition::Condition;
use super::evaluate::Scope;
use super::insert::{Batch, Conflict};
use super::syntax::Expression;
use super::tokens::{Parsed, TableName, Tokens};
use crate::import::table::Table;
use crate::import::value::Value;

type Assignments = [(String, Expression)];

impl Script<'_, '_> {
    pub(super) fn update(&mut self) -> Parsed<()> {
        while self
            .tokens
            .eat_any(&["low_priority", "ignore", "only"])
            .is_some()
        {}
        let Some((number, alias)) = self.changed_table("set")? else {
            return Ok(());
        };
        self.tokens.expect("set")?;
        let assignments = self.tokens.assignments()?;
        let matches = self.matching_rows(number, &alias)?;
        self.add_columns(number, &assignments)?;
        let table = self.database.table(number)?;
        let changes: Vec<_> = matches
            .iter()
            .map(|&row| (row, self.changes(&alias, table, row, &assignments, None)))
            .collect();
        let table = self.database.table_mut(number)?;
        changes
            .into_iter()
            .for_each(|(row, changes)| table.update(row, changes));
        self.applied("UPDATE", matches.len())
    }

    pub(super) fn delete(&mut self) -> Parsed<()> {
        while self
            .tokens
            .eat_any(&["low_priority", "quick", "ignore", "from", "only"])
            .is_some()
        {}
        let Some((number, alias)) = self.changed_table("where")? else {
            return Ok(());
        };
        let matches = self.matching_rows(number, &alias)?;
        let table = self.database.table_mut(number)?;
        matches.iter().for_each(|&row| drop(table.remove(row)));
        self.applied("DELETE", matches.len())
    }

    /// The table and alias of an UPDATE or DELETE. `None` if the statement cannot touch a row of
    /// interest.
    fn changed_table(&mut self, next_clause: &str) -> Parsed<Option<(usize, String)>> {
        let name = self.tokens.table_name()?;
        let alias = self.tokens.alias()?.unwrap_or_else(|| name.name.clone());
        if let Some(number) = self.aim_at_rows(&name) {
            return Ok(Some((number, alias)));
        }
        if self.database.find(&name).is_some() && self.tokens.is(next_clause) {
            return Ok(None);
        }
        if self.database.find(&name).is_none()
            && next_clause == "set"
            && self.is_name_of_interest(&name)
        {
            self.target = Some(name.name);
            return Err("the files have no earlier rows of this table".into());
        }
        // In a statement over several tables, the first name may be an alias, or not the one that
        // is changed.
        while !self.tokens.at_end() && !self.tokens.is("where") {
            if self.tokens.eat_any(&["from", "join"]).is_none() {
                self.tokens.next();
            } else if self
                .tokens
                .table_name()
                .is_ok_and(|name| self.aim_at_rows(&name).is_some())
            {
                return Err("it joins several tables".into());
            }
        }
        Ok(None)
    }

    fn matching_rows(&mut self, number: usize, alias: &str) -> Parsed<Vec<usize>> {
        let filter = self.tokens.filter()?;
        let limit = if self.tokens.eat("limit") {
            self.tokens.count()?
        } else {
            usize::MAX
        };
        self.tokens.finish()?;
        if self.condition != Condition::None {
            return Err("it depends on an IF or a loop".into());
        }
        let mut matches =
            self.evaluator()
                .matches(alias, self.database.table(number)?, &filter, None)?;
        matches.truncate(limit);
        Ok(matches)
    }

    pub(super) fn add_columns(&mut self, number: usize, assignments: &Assignments) -> Parsed<()> {
        let table = self.database.table_mut(number)?;
        assignments
            .iter()
            .try_for_each(|(name, _)| table.ensure_column(name).map(drop))
    }

    /// The new cells of one row.
    pub(super) fn changes(
        &self,
        alias: &str,
        table: &Table,
        row: usize,
        assignments: &Assignments,
        outer: Option<&Scope>,
    ) -> Vec<(usize, Value)> {
        let Some(row) = table.row(row) else {
            return Vec::new();
        };
        let scope = Scope {
            alias,
            table,
            row,
            outer,
        };
        let change = |(name, expression): &(String, Expression)| {
            let column = table.column(name)?;
            Some(match expression {
                Expression::Default => (column, table.columns.get(column)?.default.clone()),
                _ => (column, self.evaluator().value(expression, Some(&scope))),
            })
        };
        assignments.iter().filter_map(change).collect()
    }

    pub(super) fn empty_tables(&mut self, verb: &str) -> Parsed<()> {
        if self.tokens.eat_any(&["database", "schema"]).is_some() {
            return self.drop_schema();
        }
        if !self.tokens.eat("table") && verb == "drop" {
            return Ok(());
        }
        self.tokens.eat_any(&["if exists", "only"]);
        for name in self.tokens.list(Tokens::table_name)? {
            let Some(number) = self.database.find(&name) else {
                continue;
            };
            self.aim_at(number);
            let table = self.database.table_mut(number)?;
            let rows = table.clear();
            if verb == "drop" {
                let schema = table.schema.take();
                *table = Table::new(&table.name, self.place.clone());
                table.schema = schema;
            }
            self.applied(&verb.to_uppercase(), rows)?;
        }
        Ok(())
    }

    fn drop_schema(&mut self) -> Parsed<()> {
        self.tokens.eat("if exists");
        let name = self.tokens.name()?.to_lowercase();
        let is_inside = |table: &&Table| {
            table.len() > 0
                && table
                    .schema
                    .as_ref()
                    .map_or(name == "public", |schema| *schema == name)
        };
        self.target = self
            .database
            .tables
            .iter()
            .find(is_inside)
            .map(|table| table.name.clone());
        Err("it drops a whole schema, whose earlier rows are imported all the same".into())
    }

    pub(super) fn merge(&mut self) -> Parsed<()> {
        self.tokens.eat("into");
        let name = self.tokens.table_name()?;
        let Some(mut batch) = self.open_batch(&name)? else {
            return Ok(());
        };
        if !self.tokens.is_any(&["key", "values", "select"]) {
            return self.merge_using(&name, batch.table);
        }
        // H2's form, which replaces the row with the same key.
        if self.tokens.eat("key") {
            batch.key = Some(self.tokens.bracketed(Tokens::name)?);
        }
        self.read_rows(&mut batch)?;
        self.tokens.finish()?;
        self.store(batch, &Conflict::Replace)
    }

    fn merge_using(&mut self, name: &TableName, number: usize) -> Parsed<()> {
        let alias = self.tokens.alias()?.unwrap_or_else(|| name.name.clone());
        self.tokens.expect("using")?;
        let source = if self.tokens.eat("dual") {
            None
        } else {
            Some(self.tokens.relation()?)
        };
        self.tokens.expect("on")?;
        let filter = self.tokens.conditions()?;
        let (mut assignments, mut values, mut batch) = (Vec::new(), None, Batch::new(number));
        while self.tokens.eat("when") {
            if self.tokens.eat("matched then update set") {
                assignments = self.tokens.assignments()?;
                continue;
            }
            self.tokens
                .eat_any(&[
                    "not matched then insert",
                    "not matched by target then insert",
                ])
                .ok_or("it has a WHEN clause that is not understood")?;
            let names = if self.tokens.is("(") {
                self.tokens.bracketed(Tokens::column_name)?
            } else {
                Vec::new()
            };
            self.name_columns(&mut batch, &names)?;
            self.tokens.expect("values")?;
            values = Some(self.tokens.bracketed(Tokens::expression)?);
        }
        self.tokens.finish()?;
        self.add_columns(number, &assignments)?;

        let (evaluator, table) = (self.evaluator(), self.database.table(number)?);
        let input = source
            .as_ref()
            .map(|source| evaluator.input(source))
            .transpose()?;
        let scopes: Vec<Option<Scope>> = match source.as_ref().zip(input.as_ref()) {
            Some((source, input)) => input
                .table()
                .rows()
                .map(|row| {
                    Some(Scope {
                        alias: &source.alias,
                        table: input.table(),
                        row,
                        outer: None,
                    })
                })
                .collect(),
            None => vec![None],
        };
        let mut updates = Vec::new();
        for scope in scopes.iter().map(Option::as_ref) {
            let matches = evaluator.matches(&alias, table, &filter, scope)?;
            if let (Some(values), []) = (&values, matches.as_slice()) {
                batch.add_cells(
                    self.place.clone(),
                    self.cells(values.clone(), &self.place, scope),
                );
            } else if !assignments.is_empty() {
                updates.extend(
                    matches
                        .into_iter()
                        .map(|row| (row, self.changes(&alias, table, row, &assignments, scope))),
                );
            }
        }
        self.applied("MERGE", updates.len())?;
        let table = self.database.table_mut(number)?;
        updates
            .into_iter()
            .for_each(|(row, changes)| table.update(row, changes));
        self.store(batch, &Conflict::Keep)
    }
}
