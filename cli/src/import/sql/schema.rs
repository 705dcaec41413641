//! CREATE, ALTER, RENAME and COMMENT: the order, defaults, keys and meaning of columns.

use super::Script;
use super::lexer::Kind;
use super::syntax::Expression;
use super::tokens::{Parsed, Tokens};
use crate::import::ids::Sequence;
use crate::import::recognise::squash;
use crate::import::table::ForeignKey;
use crate::import::value::Value;

const ROUTINES: [&str; 7] = [
    "procedure",
    "proc",
    "function",
    "trigger",
    "event",
    "package",
    "rule",
];
const CONSTRAINTS: [&str; 9] = [
    "primary key",
    "unique",
    "foreign key",
    "check (",
    "fulltext",
    "spatial",
    "exclude using",
    "period for",
    "supplemental log",
];
const COUNTERS: [&str; 7] = [
    "auto_increment",
    "autoincrement",
    "identity",
    "serial",
    "bigserial",
    "smallserial",
    "serial8",
];
const SIZED_TYPES: [&str; 9] = [
    "varchar", "varchar2", "nvarchar", "char", "int", "integer", "bigint", "tinyint", "number",
];

impl Script<'_, '_> {
    pub(super) fn create(&mut self) -> Parsed<()> {
        // Modifiers such as OR REPLACE, CACHED and DEFINER=... come first.
        while !self.tokens.at_end() && !self.tokens.is_any(&["(", "as", "on"]) {
            if self.tokens.eat("table") {
                return self.create_table();
            } else if self.tokens.eat("sequence") {
                return self.create_sequence();
            } else if let Some(kind) = self.tokens.eat_any(&ROUTINES) {
                return self.skip_routine(kind == "trigger");
            }
            self.tokens.next();
        }
        Ok(())
    }

    fn create_table(&mut self) -> Parsed<()> {
        let only_if_absent = self.tokens.eat("if not exists");
        let name = self.tokens.table_name()?;
        let number = self.database.find_or_create(&name, &self.place);
        if only_if_absent && !self.database.table(number)?.layout.is_empty() {
            return Ok(());
        }
        self.aim_at(number);
        if !self.tokens.eat("(") || self.tokens.is("select") {
            return Err("it copies another table".into());
        }
        self.database.table_mut(number)?.layout.clear();
        loop {
            self.table_item(number, 1)?;
            self.tokens.skip_item(1);
            if !self.tokens.eat(",") || self.tokens.is(")") {
                break;
            }
        }
        while !self.tokens.at_end() {
            if self.tokens.eat("auto_increment =") {
                self.count_from(number)?;
            } else {
                self.tokens.next();
            }
        }
        Ok(())
    }

    fn count_from(&mut self, number: usize) -> Parsed<()> {
        let table = self.database.table_mut(number)?;
        table.next_id = self.tokens.integer().unwrap_or(1).max(table.next_id);
        Ok(())
    }

    /// A column or a constraint, inside `depth` brackets.
    fn table_item(&mut self, number: usize, depth: usize) -> Parsed<()> {
        let is_named = self.tokens.eat("constraint");
        if is_named && !self.tokens.is_any(&CONSTRAINTS) {
            self.tokens.name()?;
        }
        // KEY and INDEX are also legal column names in some databases: `key varchar(20)`.
        let is_index = self.tokens.is_any(&["key", "index"])
            && (1..=4).any(|offset| self.tokens.is_at(offset, "("))
            && !SIZED_TYPES.iter().any(|name| self.tokens.is_at(1, name));
        if self.tokens.is_any(&["primary key", "unique"]) {
            return self.unique_key(number, depth);
        }
        if self.tokens.eat("foreign key") {
            return self.foreign_key(number, depth);
        }
        if is_named || is_index || self.tokens.is_any(&CONSTRAINTS) || self.tokens.is("default") {
            return Ok(());
        }
        self.tokens.eat("if not exists");
        let name = self.tokens.name()?;
        let table = self.database.table_mut(number)?;
        let column = table.ensure_column(&name)?;
        if (depth > 0 || !table.layout.is_empty()) && !table.layout.contains(&column) {
            table.layout.push(column);
        }
        if let Some(column) = table
            .columns
            .get_mut(column)
            .filter(|column| column.default == Value::Absent)
        {
            column.default = Value::Null;
        }
        self.column_traits(number, column, depth)
    }

    /// The columns in a constraint's brackets, if the table has them all.
    fn key_columns(&mut self, number: usize, depth: usize) -> Parsed<Option<Vec<usize>>> {
        while !self.tokens.at_item_end(depth) && !self.tokens.is("(") {
            self.tokens.next();
        }
        let names = self
            .tokens
            .bracketed(|tokens| tokens.name().inspect(|_| tokens.skip_item(depth + 1)))
            .unwrap_or_default();
        let table = self.database.table(number)?;
        Ok(names.iter().map(|name| table.column(name)).collect())
    }

    fn unique_key(&mut self, number: usize, depth: usize) -> Parsed<()> {
        let key = self.key_columns(number, depth)?;
        let table = self.database.table_mut(number)?;
        table.keys.extend(key.filter(|key| !key.is_empty()));
        Ok(())
    }

    fn foreign_key(&mut self, number: usize, depth: usize) -> Parsed<()> {
        match self.key_columns(number, depth)? {
            Some(columns) if self.tokens.eat("references") => self.references(number, &columns),
            _ => Ok(()),
        }
    }

    /// What follows REFERENCES.
    fn references(&mut self, number: usize, columns: &[usize]) -> Parsed<()> {
        let target = self.tokens.table_name()?;
        let mut names = Vec::new();
        if self.tokens.is("(") {
            names = self.tokens.bracketed(Tokens::name)?;
        }
        let table = self.database.table_mut(number)?;
        for (position, &column) in columns.iter().enumerate() {
            if let Some(column) = table.columns.get_mut(column) {
                column.foreign_key = Some(ForeignKey {
                    schema: target.schema.clone(),
                    table: target.name.clone(),
                    column: names.get(position).cloned(),
                    means_user: false,
                });
            }
        }
        Ok(())
    }

    /// What follows a column's name.
    fn column_traits(&mut self, number: usize, column: usize, depth: usize) -> Parsed<()> {
        while !self.tokens.at_item_end(depth) {
            let (mut default, mut comment, mut counts) = (None, None, false);
            if self
                .tokens
                .eat_any(&[
                    "by default",
                    "delete set default",
                    "update set default",
                    "drop default",
                ])
                .is_some()
            {
                continue;
            } else if self.tokens.eat("default") {
                match self.tokens.nested(Tokens::operand) {
                    Ok(Expression::Call(name, _))
                        if name == "nextval" || name.contains("uuid") || name == "newid" =>
                    {
                        counts = true
                    }
                    Ok(expression) => default = Some(self.evaluator().value(&expression, None)),
                    Err(_) => {
                        default = Some(Value::unknown("has a default that is not understood"))
                    }
                }
            } else if self.tokens.eat("references") {
                self.references(number, &[column])?;
            } else if self.tokens.eat("comment") {
                comment = self.tokens.name().ok();
            } else if self.tokens.eat_any(&COUNTERS).is_some() {
                counts = true;
                self.tokens.eat_any(&["( start with", "("]);
                self.count_from(number)?;
            } else if self.tokens.eat_any(&["primary key", "unique"]).is_some() {
                self.database.table_mut(number)?.keys.push(vec![column]);
            } else if let Some(word) = self
                .tokens
                .eat_any(&["first", "after"])
                .filter(|_| depth == 0)
            {
                let neighbour = if word == "after" {
                    Some(self.tokens.name()?)
                } else {
                    None
                };
                self.move_column(number, column, neighbour)?;
            } else if !self.tokens.at_item_end(depth) {
                self.tokens.next();
            }
            if let Some(column) = self.database.table_mut(number)?.columns.get_mut(column) {
                column.counts |= counts;
                column.default = default.unwrap_or_else(|| column.default.clone());
                column.comment = comment.unwrap_or_else(|| column.comment.clone());
            }
        }
        Ok(())
    }

    fn move_column(&mut self, number: usize, column: usize, after: Option<String>) -> Parsed<()> {
        let table = self.database.table_mut(number)?;
        let after = after.and_then(|name| table.column(&name));
        if table.layout.contains(&column) {
            table.layout.retain(|&other| other != column);
            let position = table
                .layout
                .iter()
                .position(|&other| Some(other) == after)
                .map_or(0, |position| position + 1);
            table.layout.insert(position, column);
        }
        Ok(())
    }

    pub(super) fn alter(&mut self) -> Parsed<()> {
        if self.tokens.eat("sequence") {
            return self.create_sequence();
        }
        self.tokens.expect("table")?;
        while self.tokens.eat_any(&["if exists", "only"]).is_some() {}
        let name = self.tokens.table_name()?;
        let Some(number) = self.database.find(&name) else {
            return Ok(());
        };
        self.aim_at(number);
        loop {
            self.alteration(number)?;
            self.tokens.skip_item(0);
            if !self.tokens.eat(",") {
                return Ok(());
            }
        }
    }

    fn alteration(&mut self, number: usize) -> Parsed<()> {
        self.tokens.eat_any(&["with check", "with nocheck"]);
        let Some(action) = self.tokens.eat_any(&[
            "add",
            "drop",
            "modify",
            "alter",
            "change",
            "rename",
            "auto_increment =",
        ]) else {
            return Ok(());
        };
        self.tokens.eat("column");
        self.tokens.eat("if exists");
        match action {
            "auto_increment =" => return self.count_from(number),
            "add" if self.tokens.eat("(") => return self.add_bracketed_columns(number),
            "add" => return self.table_item(number, 0),
            "rename" if self.tokens.eat_any(&["to", "as"]).is_some() => {
                return self
                    .tokens
                    .table_name()
                    .map(|name| self.database.rename(number, name.name));
            }
            _ if self
                .tokens
                .is_any(&["(", "constraint", "index", "key", "primary", "foreign"]) =>
            {
                return Ok(());
            }
            _ => {}
        }
        let name = self.tokens.name()?;
        let table = self.database.table_mut(number)?;
        let Some((index, column)) = table
            .column(&name)
            .and_then(|index| Some((index, table.columns.get_mut(index)?)))
        else {
            return Ok(());
        };
        if action == "drop" {
            column.key.clear();
            table.layout.retain(|&other| other != index);
            return Ok(());
        }
        if action == "change" || self.tokens.eat_any(&["to", "rename to"]).is_some() {
            column.name = self.tokens.name()?;
            column.key = squash(&column.name);
        }
        self.column_traits(number, index, 0)
    }

    /// Oracle's `ADD (column, column)`.
    fn add_bracketed_columns(&mut self, number: usize) -> Parsed<()> {
        let is_declared = !self.database.table(number)?.layout.is_empty();
        while self.table_item(number, 1).is_ok() && self.tokens.eat(",") {}
        if !is_declared {
            self.database.table_mut(number)?.layout.clear();
        }
        Ok(())
    }

    pub(super) fn rename(&mut self) -> Parsed<()> {
        self.tokens.eat("table");
        let renames = self.tokens.list(|tokens| {
            Ok((
                tokens.table_name()?,
                tokens.expect("to").and_then(|()| tokens.table_name())?,
            ))
        })?;
        for (old, new) in renames {
            self.database
                .find(&old)
                .into_iter()
                .for_each(|number| self.database.rename(number, new.name.clone()));
        }
        Ok(())
    }

    pub(super) fn comment(&mut self) -> Parsed<()> {
        self.tokens.expect("on column")?;
        let path = self.tokens.path()?;
        self.tokens.expect("is")?;
        let text = self.tokens.name()?;
        self.describe_column(path, text)
    }

    /// SQL Server's way to comment: `sp_addextendedproperty 'MS_Description', text, ..., 'TABLE',
    /// t, 'COLUMN', c`.
    pub(super) fn extended_property(&mut self) -> Parsed<()> {
        let mut arguments = Vec::new();
        while !self.tokens.at_end() && arguments.len() < 8 {
            if let Kind::String(Value::Text(text)) = self.tokens.next() {
                arguments.push(String::from(text));
            }
        }
        let Ok([_, text, _, _, _, table, _, column]) = <[String; 8]>::try_from(arguments) else {
            return Ok(());
        };
        self.describe_column(vec![table, column], text)
    }

    fn describe_column(&mut self, mut path: Vec<String>, text: String) -> Parsed<()> {
        let name = path.pop().unwrap_or_default();
        let Some(number) = self.database.find(&path.into()) else {
            return Ok(());
        };
        let table = self.database.table_mut(number)?;
        if let Some(column) = table
            .column(&name)
            .and_then(|column| table.columns.get_mut(column))
        {
            column.comment = text;
        }
        Ok(())
    }

    fn create_sequence(&mut self) -> Parsed<()> {
        self.tokens.eat_any(&["if not exists", "if exists"]);
        let name = self.tokens.column_name()?.to_lowercase();
        let sequence = self
            .database
            .ids
            .sequences
            .get_mut()
            .entry(name)
            .or_insert(Sequence { next: 1, step: 1 });
        while !self.tokens.at_end() {
            if self
                .tokens
                .eat_any(&["start with", "restart with", "start"])
                .is_some()
            {
                sequence.next = self.tokens.integer().unwrap_or(1);
            } else if self
                .tokens
                .eat_any(&["increment by", "increment"])
                .is_some()
            {
                sequence.step = self.tokens.integer().unwrap_or(1);
            } else {
                self.tokens.next();
            }
        }
        Ok(())
    }
}
