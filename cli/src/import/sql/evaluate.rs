//! Works out expressions and queries against the tables read so far.

use super::database::Database;
use super::dialect::Traits;
use super::functions::{self, holds};
use super::syntax::Expression;
use super::syntax::{Query, Relation, Rows, Select};
use super::tokens::Parsed;
use crate::import::recognise::identity_alias;
use crate::import::report::Place;
use crate::import::table::{Row, Table};
use crate::import::value::Value;

const MAX_RESULT_ROWS: usize = 1_000_000;
const BYTES_PER_WORK: usize = 32;

/// The rows that column names refer to, innermost first.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub alias: &'a str,
    pub table: &'a Table,
    pub row: &'a Row,
    pub outer: Option<&'a Scope<'a>>,
}

pub struct Evaluator<'a> {
    pub database: &'a Database,
    pub traits: Traits,
    pub place: &'a Place,
}

/// A table of the database, or one made for the occasion.
pub enum Input<'a> {
    Stored(&'a Table),
    Derived(Box<Table>),
}

impl Input<'_> {
    pub fn table(&self) -> &Table {
        match self {
            Self::Stored(table) => table,
            Self::Derived(table) => table,
        }
    }
}

impl<'a> Evaluator<'a> {
    /// Long values count as work, so that a short script cannot fill the memory with copies of one.
    pub fn value(&self, expression: &Expression, scope: Option<&Scope>) -> Value {
        let value = self.compute(expression, scope);
        let work = value.as_str().map_or(0, |text| text.len() / BYTES_PER_WORK);
        self.database
            .spend(work)
            .map_or_else(|problem| self.unknown(&problem), |()| value)
    }

    fn compute(&self, expression: &Expression, scope: Option<&Scope>) -> Value {
        match expression {
            Expression::Value(value) => value.clone(),
            Expression::Default => self.unknown("uses DEFAULT"),
            Expression::Variable(name) if name == "@@identity" => self.database.last_id.clone(),
            Expression::Variable(name) => self
                .database
                .variables
                .get(name)
                .cloned()
                .unwrap_or_else(|| self.unknown("uses a variable that was not set")),
            Expression::Column {
                table,
                name,
                or_text,
            } => match column(scope, table.as_deref(), name) {
                Some(value) => value.clone(),
                None if *or_text => Value::text(name.as_str()),
                None => self.unknown(
                    "names a column that the files do not have, or is text without quotes",
                ),
            },
            Expression::Query(query) => match self.first_column(query, scope).as_deref() {
                Ok([]) => Value::Null,
                Ok([value]) => value.clone(),
                Ok(_) => self.unknown("comes from a query with several answers"),
                Err(problem) => {
                    self.unknown(&format!("comes from a query that cannot be run: {problem}"))
                }
            },
            Expression::Call(name, arguments) => self
                .call(name, arguments, scope)
                .unwrap_or_else(|problem| self.unknown(&problem)),
        }
    }

    fn unknown(&self, reason: &str) -> Value {
        Value::unknown(format!("{reason} (line {})", self.place.line))
    }

    fn call(&self, name: &str, arguments: &[Expression], scope: Option<&Scope>) -> Parsed<Value> {
        self.database.spend(1)?;
        let values = match (name, arguments) {
            ("exists", [Expression::Query(query)]) => {
                return Ok(Value::boolean(!self.rows(query, scope)?.is_empty()));
            }
            ("in", [subject, Expression::Query(query)]) => [
                vec![self.value(subject, scope)],
                self.first_column(query, scope)?,
            ]
            .concat(),
            ("values", [Expression::Column { name, .. }]) => {
                return column(scope, Some("excluded"), name)
                    .cloned()
                    .ok_or_else(|| "uses VALUES() outside an upsert".into());
            }
            // The old server compared digests, so the text that the script hashes is the password
            // itself.
            (
                "md5" | "sha" | "sha1" | "sha2" | "crypt",
                [Expression::Value(Value::Text(password)), ..],
            ) => {
                return Ok(Value::text(format!("{{noop}}{password}")));
            }
            // SQL Server names the type first.
            (
                "convert",
                [
                    Expression::Column { .. } | Expression::Call(..),
                    value @ Expression::Value(_),
                    ..,
                ],
            ) => {
                return Ok(self.value(value, scope));
            }
            _ => arguments
                .iter()
                .map(|argument| self.value(argument, scope))
                .collect(),
        };
        match (name, values.as_slice()) {
            (
                "last_insert_id" | "scope_identity" | "last_insert_rowid" | "lastval" | "identity",
                [],
            ) => Ok(self.database.last_id.clone()),
            (
                "uuid" | "uuid_short" | "gen_random_uuid" | "uuid_generate_v4" | "random_uuid"
                | "newid" | "sys_guid",
                [],
            ) => Ok(self.database.ids.random()),
            ("nextval" | "currval", [Value::Text(sequence)]) => {
                Ok(self.count(sequence, name == "nextval"))
            }
            _ => functions::apply(name, &values, self.traits),
        }
    }

    fn count(&self, sequence: &str, advance: bool) -> Value {
        let name = sequence
            .rsplit('.')
            .next()
            .unwrap_or_default()
            .trim_matches('"')
            .to_lowercase();
        let owner = name
            .strip_suffix("_id_seq")
            .and_then(|table| self.database.find(&vec![table.to_string()].into()));
        let owner = owner.and_then(|number| self.database.tables.get(number));
        self.database.ids.count(name, owner, advance)
    }

    fn first_column(&self, query: &Query, scope: Option<&Scope>) -> Parsed<Vec<Value>> {
        Ok(self
            .rows(query, scope)?
            .into_iter()
            .filter_map(|row| row.into_iter().next())
            .collect())
    }

    pub fn rows(&self, query: &Query, outer: Option<&Scope>) -> Parsed<Vec<Vec<Value>>> {
        let mut rows = Vec::new();
        for select in query {
            rows.extend(self.select(select, outer)?);
        }
        Ok(rows)
    }

    fn select(&self, select: &Select, outer: Option<&Scope>) -> Parsed<Vec<Vec<Value>>> {
        let inputs: Vec<Input> = select
            .from
            .iter()
            .map(|relation| self.input(relation))
            .collect::<Parsed<_>>()?;
        let tables: Vec<(&str, &Table)> = select
            .from
            .iter()
            .zip(&inputs)
            .map(|(from, input)| (from.alias.as_str(), input.table()))
            .collect();
        let (aggregate, items): (_, Vec<&Expression>) = match select.items.as_slice() {
            [(Expression::Call(name, arguments), _)]
                if ["max", "min", "count"].contains(&name.as_str()) =>
            {
                (Some(name), arguments.iter().collect())
            }
            items => (None, items.iter().map(|(item, _)| item).collect()),
        };
        let mut rows: Vec<Vec<Value>> = Vec::new();
        self.join(&tables, &select.filter, outer, &mut |scope| {
            rows.push(match scope {
                Some(Scope { table, row, .. }) if items.is_empty() => {
                    let order = if table.layout.is_empty() {
                        (0..table.columns.len()).collect()
                    } else {
                        table.layout.clone()
                    };
                    order
                        .into_iter()
                        .map(|column| table.cell(row, column).clone())
                        .collect()
                }
                _ => items.iter().map(|item| self.value(item, scope)).collect(),
            });
            if rows.len() > MAX_RESULT_ROWS {
                Err("a query gives over a million rows".into())
            } else {
                self.database.spend(items.len())
            }
        })?;
        if let Some(name) = aggregate {
            let values: Vec<Value> = rows
                .into_iter()
                .filter_map(|row| row.into_iter().next())
                .collect();
            return Ok(vec![vec![functions::aggregate(name, &values)?]]);
        }
        rows.truncate(select.limit.unwrap_or(usize::MAX));
        Ok(rows)
    }

    pub fn input(&self, relation: &Relation) -> Parsed<Input<'a>> {
        match &relation.rows {
            Rows::Table(name) => {
                let table = self
                    .database
                    .find(name)
                    .and_then(|number| self.database.tables.get(number));
                table
                    .filter(|table| table.unread_rows == 0)
                    .map(Input::Stored)
                    .ok_or(format!("the rows of {} are not known", name.name))
            }
            Rows::Derived(query, names) => {
                let mut table = Table::new(&relation.alias, self.place.clone());
                for (position, (item, alias)) in query
                    .iter()
                    .take(1)
                    .flat_map(|select| &select.items)
                    .enumerate()
                {
                    let own_name = if let Expression::Column { name, .. } = item {
                        Some(name)
                    } else {
                        None
                    };
                    table.add_column(
                        names
                            .get(position)
                            .or(alias.as_ref())
                            .or(own_name)
                            .map_or("", String::as_str),
                    )?;
                }
                for cells in self.rows(query, None)? {
                    table.push(Row {
                        place: self.place.clone(),
                        cells,
                    });
                }
                Ok(Input::Derived(Box::new(table)))
            }
        }
    }

    fn join(
        &self,
        tables: &[(&str, &Table)],
        filter: &[Expression],
        outer: Option<&Scope>,
        visit: &mut dyn FnMut(Option<&Scope>) -> Parsed<()>,
    ) -> Parsed<()> {
        let Some((&(alias, table), rest)) = tables.split_first() else {
            return if self.passes(filter, outer)? {
                visit(outer)
            } else {
                Ok(())
            };
        };
        for row in self
            .candidates(alias, table, filter, outer)?
            .into_iter()
            .filter_map(|number| table.row(number))
        {
            self.join(
                rest,
                filter,
                Some(&Scope {
                    alias,
                    table,
                    row,
                    outer,
                }),
                visit,
            )?;
        }
        Ok(())
    }

    /// The numbers of the rows of one table that pass the filter.
    pub fn matches(
        &self,
        alias: &str,
        table: &Table,
        filter: &[Expression],
        outer: Option<&Scope>,
    ) -> Parsed<Vec<usize>> {
        let mut matches = Vec::new();
        for number in self.candidates(alias, table, filter, outer)? {
            if let Some(row) = table.row(number)
                && self.passes(
                    filter,
                    Some(&Scope {
                        alias,
                        table,
                        row,
                        outer,
                    }),
                )?
            {
                matches.push(number);
            }
        }
        Ok(matches)
    }

    fn passes(&self, filter: &[Expression], scope: Option<&Scope>) -> Parsed<bool> {
        let values: Vec<Value> = filter
            .iter()
            .map(|condition| self.value(condition, scope))
            .collect();
        let verdict = functions::apply("and", &values, self.traits)?;
        holds(&verdict)
            .map(|truth| truth == Some(true))
            .map_err(|reason| format!("a value in its condition {reason}"))
    }

    /// Uses an index if a condition pins one of the table's columns to a value that is already
    /// known.
    fn candidates(
        &self,
        alias: &str,
        table: &Table,
        filter: &[Expression],
        outer: Option<&Scope>,
    ) -> Parsed<Vec<usize>> {
        let own = |expression: &Expression| match expression {
            Expression::Column {
                table: owner, name, ..
            } if owner
                .as_ref()
                .is_none_or(|owner| owner.eq_ignore_ascii_case(alias)) =>
            {
                table.column(name)
            }
            _ => None,
        };
        let pinned = |(side, other): (&Expression, &Expression)| {
            let is_outside = !matches!(other, Expression::Call(..) | Expression::Query(_))
                && own(other).is_none();
            let column = own(side).filter(|_| is_outside)?;
            let value = self.value(other, outer);
            // The index would pass over rows of which it cannot be known whether they match.
            if value.is_serial() != table.has_serials(column) {
                return None;
            }
            value.key().map(|_| table.candidates(column, &value))
        };
        let indexed = filter.iter().find_map(|condition| match condition {
            Expression::Call(name, sides) if name == "=" => {
                let (left, right) = (sides.first()?, sides.last()?);
                [(left, right), (right, left)].into_iter().find_map(pinned)
            }
            _ => None,
        });
        self.database
            .spend(indexed.as_ref().map_or(table.len(), Vec::len))?;
        Ok(indexed.unwrap_or_else(|| table.numbered_rows().map(|(number, _)| number).collect()))
    }
}

fn column<'s>(scope: Option<&'s Scope<'s>>, owner: Option<&str>, name: &str) -> Option<&'s Value> {
    std::iter::successors(scope, |scope| scope.outer)
        .filter(|scope| owner.is_none_or(|owner| owner.eq_ignore_ascii_case(scope.alias)))
        .find_map(|scope| {
            let column = scope
                .table
                .column(name)
                .or_else(|| identity_alias(scope.table, name))?;
            Some(scope.table.cell(scope.row, column))
        })
}
