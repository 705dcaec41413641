//! The procedural parts of scripts: variables are followed, and code that is not run is reported if
//! it matters.

use encoding_rs::UTF_8;

use super::Script;
use super::condition::Condition;
use super::dialect::Dialect;
use super::lexer::{Kind, Lexer};
use super::syntax::Expression;
use super::tokens::{Parsed, TableName, Tokens, is_end};
use crate::import::text::Source;
use crate::import::value::Value;

impl Script<'_, '_> {
    pub(super) fn control_flow(&mut self, word: &str) {
        let mut opens_block = word == "begin" && !self.tokens.is_any(&["tran", "transaction"]);
        if word != "begin" && word != "end" {
            let starts = [
                "begin", "then", "insert", "update", "delete", "set", "print",
            ];
            while !self.tokens.at_end() && (self.tokens.depth > 0 || !self.tokens.is_any(&starts)) {
                self.tokens.next();
            }
            opens_block = self.tokens.eat("then");
            if self.condition == Condition::None {
                self.condition = Condition::NextStatement;
            }
        }
        self.condition = match self.condition {
            Condition::NextStatement if opens_block => Condition::Blocks(1),
            Condition::Blocks(open) if opens_block => Condition::Blocks(open.saturating_add(1)),
            Condition::Blocks(1) if word == "end" => Condition::None,
            Condition::Blocks(open) if word == "end" => Condition::Blocks(open - 1),
            condition => condition,
        };
        if word == "end" {
            self.tokens.eat("if");
        }
    }

    /// `SET @a = 1`, `DECLARE @a INT = 1`, `SELECT @a := id FROM ...` and `SELECT id INTO @a FROM
    /// ...`.
    pub(super) fn assign_variables(&mut self, verb: &str) -> Parsed<()> {
        if verb == "select" {
            return self.select_into();
        }
        while let Kind::Variable(name) = self.tokens.peek().clone() {
            self.database.variables.remove(&name);
            while !self.tokens.at_item_end(0) && !self.tokens.is_any(&["=", ":="]) {
                self.tokens.next();
            }
            if self.tokens.eat_any(&["=", ":="]).is_some() {
                let expression = self.tokens.expression()?;
                let value = self.evaluator().value(&expression, None);
                self.database.variables.insert(name, value);
            }
            self.tokens.eat(",");
        }
        Ok(())
    }

    fn select_into(&mut self) -> Parsed<()> {
        let mut variable = self.tokens.variable();
        self.tokens.eat_any(&["=", ":="]);
        // A failure must not leave an older value behind.
        variable
            .iter()
            .for_each(|name| drop(self.database.variables.remove(name)));
        let item = self.tokens.expression()?;
        if self.tokens.eat("into") {
            variable = self.tokens.variable();
        }
        let Some(name) = variable else { return Ok(()) };
        self.database.variables.remove(&name);
        let select = self.tokens.select_from(vec![(item, None)], None)?;
        self.tokens.finish()?;
        let value = self
            .evaluator()
            .value(&Expression::Query(Box::new(vec![select])), None);
        self.database.variables.insert(name, value);
        Ok(())
    }

    /// Skips a procedure, function or trigger, whose statements do not run when it is created.
    pub(super) fn skip_routine(&mut self, is_trigger: bool) -> Parsed<()> {
        let name = self.tokens.column_name()?.to_lowercase();
        let ends_with_batch = self.tokens.lexer.delimiter.is_some()
            || matches!(
                self.traits.dialect,
                Some(Dialect::SqlServer | Dialect::Oracle)
            );
        let mut blocks = 0_u32;
        let mut written = None;
        loop {
            match self.tokens.peek().clone() {
                Kind::Semicolon if ends_with_batch || blocks > 0 => {}
                Kind::EndOfFile if blocks > 0 || written.is_some() => {
                    self.report.lose(
                        &self.place,
                        &name,
                        "this routine never ends, so the rest of the file is left out",
                    );
                    break;
                }
                kind if is_end(&kind) => break,
                Kind::String(Value::Text(code)) => {
                    written = written.or_else(|| self.table_written_by(&code))
                }
                _ if self
                    .tokens
                    .is_any(&["end if", "end loop", "end while", "end repeat"]) => {}
                _ if self.tokens.eat_any(&["end case", "end"]).is_some() => {
                    blocks = blocks.saturating_sub(1);
                    continue;
                }
                _ if self.tokens.is_any(&["begin", "case"]) => blocks = blocks.saturating_add(1),
                _ => {
                    if let Some(table) = self.tokens.written_table() {
                        written =
                            written.or(self.is_name_of_interest(&table).then_some(table.name));
                        continue;
                    }
                }
            }
            self.tokens.next();
        }
        if let Some(table) = written {
            self.database.writing_routines.insert(name);
            if is_trigger {
                self.report.warn(
                    &self.place,
                    &table,
                    "a trigger writes to this table; triggers are not run",
                );
            }
        }
        Ok(())
    }

    /// CALL, EXEC and PostgreSQL's DO.
    pub(super) fn run_code(&mut self) -> Parsed<()> {
        if self
            .tokens
            .is_any(&["sp_addextendedproperty", "sys . sp_addextendedproperty"])
        {
            return self.extended_property();
        }
        while !self.tokens.at_end() && self.target.is_none() {
            self.target = match self.tokens.next() {
                Kind::String(Value::Text(code)) => self.table_written_by(&code),
                Kind::String(_) => Some("a long block".into()),
                Kind::Word(name) | Kind::Name(name) => self
                    .database
                    .writing_routines
                    .contains(&name.to_lowercase())
                    .then_some(name),
                _ => None,
            };
        }
        Err("procedural code is not run; run the script in a database and import a dump of the result".into())
    }

    pub(super) fn roll_back(&mut self) -> Parsed<()> {
        self.target = self
            .database
            .tables
            .iter()
            .find(|table| table.len() > 0)
            .map(|_| String::new());
        Err("the rows before it are imported all the same".into())
    }

    /// The first table of interest that code in a string writes to.
    fn table_written_by(&self, code: &str) -> Option<String> {
        let mut source = Source::new(Box::new(code.as_bytes()), UTF_8);
        let mut tokens = Tokens::new(Lexer::new(&mut source, self.traits));
        loop {
            match tokens.written_table() {
                Some(table) if self.is_name_of_interest(&table) => return Some(table.name),
                None if tokens.next() == Kind::EndOfFile => return None,
                _ => {}
            }
        }
    }
}

impl Tokens<'_, '_> {
    fn variable(&mut self) -> Option<String> {
        let Kind::Variable(name) = self.peek().clone() else {
            return None;
        };
        self.next();
        Some(name)
    }

    /// Consumes the opening of a statement that writes to a table, if one comes next.
    fn written_table(&mut self) -> Option<TableName> {
        self.eat_any(&[
            "insert into",
            "insert ignore into",
            "replace into",
            "merge into",
            "delete from",
            "truncate table",
            "update",
        ])?;
        Some(self.table_name().unwrap_or_else(|_| Vec::new().into()))
    }
}
