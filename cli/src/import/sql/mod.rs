//! Replays SQL scripts of any dialect into tables, as far as they bear on clients, users and roles.
//!
//! No SQL parser accepts real dumps, with their client commands, binary values and missing
//! semicolons. So this one understands the statements that define and fill tables, and reports any
//! other that would change their rows.

mod change;
mod condition;
mod copy;
mod database;
mod dialect;
mod evaluate;
mod expression;
mod functions;
mod insert;
mod lexer;
mod literal;
mod procedural;
mod query;
mod schema;
mod syntax;
mod tokens;

use condition::Condition;
pub use database::Database;
pub use dialect::{Dialect, Traits};
use evaluate::Evaluator;
use lexer::{Kind, Lexer};
use tokens::{Parsed, TableName, Tokens};

use super::ids::unsettle;
use super::options::Options;
use super::recognise::is_of_interest;
use super::report::{Place, Report, count};
use super::table::Table;
use super::text::Source;

/// One script being replayed.
struct Script<'r, 'a> {
    tokens: Tokens<'r, 'a>,
    traits: Traits,
    database: &'r mut Database,
    options: &'r Options,
    report: &'r mut Report,
    /// Where the current statement starts.
    place: Place,
    /// The table of interest that the current statement works on, once that is known.
    target: Option<String>,
    condition: Condition,
    warned_of_backslash: bool,
}

pub fn replay(
    source: &mut Source,
    file: &Place,
    traits: Traits,
    database: &mut Database,
    options: &Options,
    report: &mut Report,
) {
    let tokens = Tokens::new(Lexer::new(source, traits));
    Script {
        tokens,
        traits,
        database,
        options,
        report,
        place: file.clone(),
        target: None,
        condition: Condition::None,
        warned_of_backslash: false,
    }
    .run();
}

impl Script<'_, '_> {
    fn run(&mut self) {
        loop {
            self.place.line = self.tokens.line();
            self.tokens.depth = 0;
            let previous_target = self.target.take();
            self.database.earn();
            match self.tokens.next() {
                Kind::EndOfFile => return,
                Kind::Broken => self.report.lose(
                    &self.place,
                    "",
                    "a quote or comment that opens here is never closed; what it covers is left out",
                ),
                Kind::BatchEnd => self.condition = Condition::None,
                Kind::Semicolon => {
                    self.condition = self.condition.after_statement();
                    self.target = previous_target;
                }
                Kind::Symbol("(" | ",") if previous_target.is_some() => {
                    self.report.lose(
                        &self.place,
                        &previous_target.unwrap_or_default(),
                        "left out: rows after the semicolon that ends their INSERT",
                    );
                    self.tokens.skip_statement();
                }
                Kind::Word(word) => self.statement(&word.to_ascii_lowercase()),
                _ => self.tokens.skip_statement(),
            }
        }
    }

    fn statement(&mut self, verb: &str) {
        let outcome = match verb {
            "if" | "else" | "while" | "begin" | "end" => return self.control_flow(verb),
            "insert" | "replace" => self.insert(verb),
            "merge" => self.merge(),
            "copy" => self.copy(),
            "update" => self.update(),
            "delete" => self.delete(),
            "truncate" | "drop" => self.empty_tables(verb),
            "create" => self.create(),
            "alter" => self.alter(),
            "rename" => self.rename(),
            "comment" => self.comment(),
            "use" => self
                .tokens
                .name()
                .map(|name| self.database.schema = Some(name.to_lowercase())),
            "set" | "declare" | "select" => self.assign_variables(verb),
            "load" | "bulk" => self.load(),
            "call" | "exec" | "execute" | "do" => self.run_code(),
            "rollback" => self.roll_back(),
            _ => self.unknown(),
        };
        if let (Err(problem), Some(table)) = (outcome, &self.target) {
            if verb != "insert" {
                unsettle(&mut self.database.tables, table, &problem);
            }
            if matches!(
                verb,
                "update" | "delete" | "merge" | "truncate" | "drop" | "rollback"
            ) {
                self.report.unapplied_changes += 1;
            }
            self.report.lose(
                &self.place,
                table,
                format!("statement not applied: {problem}"),
            );
        }
        self.tokens.skip_statement();
        self.condition = self.condition.after_statement();
    }

    /// Most such statements are harmless, but a misspelt INSERT is not.
    fn unknown(&mut self) -> Parsed<()> {
        self.aim_after(&["into"])?;
        Err("it is not understood".into())
    }

    /// Skips to one of the phrases, and makes the table after it the target if that is of interest.
    fn aim_after(&mut self, phrases: &[&str]) -> Parsed<()> {
        while self.tokens.eat_any(phrases).is_none() {
            if self.tokens.at_end() {
                return Ok(());
            }
            self.tokens.next();
        }
        let name = self.tokens.table_name()?;
        self.target = self.is_name_of_interest(&name).then_some(name.name);
        Ok(())
    }

    /// Makes the table the statement's target, unless it is of no interest.
    fn aim_at(&mut self, number: usize) -> bool {
        self.target = self
            .database
            .tables
            .get(number)
            .filter(|table| is_of_interest(table, self.options))
            .map(|table| table.name.clone());
        self.target.is_some()
    }

    /// The table's number if it is of interest and has rows that a statement could change.
    fn aim_at_rows(&mut self, name: &TableName) -> Option<usize> {
        let number = self.database.find(name).filter(|&number| {
            self.database
                .tables
                .get(number)
                .is_some_and(|table| table.len() > 0)
        })?;
        self.aim_at(number).then_some(number)
    }

    fn is_name_of_interest(&self, name: &TableName) -> bool {
        match self
            .database
            .find(name)
            .and_then(|number| self.database.tables.get(number))
        {
            Some(table) => is_of_interest(table, self.options),
            None => is_of_interest(&Table::new(&name.name, self.place.clone()), self.options),
        }
    }

    fn evaluator(&self) -> Evaluator<'_> {
        Evaluator {
            database: self.database,
            traits: self.traits,
            place: &self.place,
        }
    }

    /// Tells of a statement that changed rows which were read before it.
    fn applied(&mut self, verb: &str, rows: usize) -> Parsed<()> {
        if let (Some(table), 1..) = (&self.target, rows) {
            self.report.warn(
                &self.place,
                table,
                format!("{verb} applied to {}", count(rows, "earlier row")),
            );
        }
        Ok(())
    }
}
