//! A cursor over the tokens, which also knows where a statement ends when its semicolon is missing.

use std::collections::VecDeque;

use super::lexer::{Kind, Lexer, Token};
use crate::import::recognise::has_title;
use crate::import::table::MAX_COLUMNS;

/// Why a statement or row cannot be understood. It never quotes the text, which may be a secret.
pub type Parsed<T> = Result<T, String>;

#[derive(Clone, Debug)]
pub struct TableName {
    pub schema: Option<String>,
    pub name: String,
}

pub struct Tokens<'s, 'a> {
    pub lexer: Lexer<'s, 'a>,
    ahead: VecDeque<Token>,
    /// How many brackets are open in this statement.
    pub depth: usize,
    /// How deep the expression parser has recursed.
    pub nesting: usize,
    /// The last word makes an UPDATE or INSERT after it part of this statement: `ON UPDATE`, `THEN
    /// INSERT`.
    is_in_clause: bool,
}

impl<'s, 'a> Tokens<'s, 'a> {
    pub fn new(lexer: Lexer<'s, 'a>) -> Self {
        Self {
            lexer,
            ahead: VecDeque::new(),
            depth: 0,
            nesting: 0,
            is_in_clause: false,
        }
    }

    /// Never reads past the end of the statement, since raw `COPY` data may follow it.
    pub fn peek_at(&mut self, offset: usize) -> &Kind {
        while self.ahead.len() <= offset
            && !self.ahead.back().is_some_and(|token| is_end(&token.kind))
        {
            self.ahead.push_back(self.lexer.next());
        }
        self.ahead
            .get(offset)
            .map_or(&Kind::Semicolon, |token| &token.kind)
    }

    pub fn peek(&mut self) -> &Kind {
        self.peek_at(0)
    }

    pub fn line(&mut self) -> u32 {
        self.peek();
        self.ahead.front().map_or(0, |token| token.line)
    }

    pub fn next(&mut self) -> Kind {
        let kind = self
            .ahead
            .pop_front()
            .unwrap_or_else(|| self.lexer.next())
            .kind;
        self.is_in_clause = matches!(&kind, Kind::Word(word) if ["on", "key", "do", "for", "then"].iter().any(|own| word.eq_ignore_ascii_case(own)));
        match kind {
            Kind::Symbol("(") => self.depth += 1,
            Kind::Symbol(")") => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        kind
    }

    /// Whether the token at `offset` is this keyword or symbol.
    pub fn is_at(&mut self, offset: usize, text: &str) -> bool {
        match self.peek_at(offset) {
            Kind::Word(word) => word.eq_ignore_ascii_case(text),
            Kind::Symbol(symbol) => *symbol == text,
            _ => false,
        }
    }

    /// Whether these space-separated keywords and symbols come next.
    pub fn is(&mut self, phrase: &str) -> bool {
        phrase
            .split(' ')
            .enumerate()
            .all(|(offset, text)| self.is_at(offset, text))
    }

    pub fn is_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.is(phrase))
    }

    pub fn eat(&mut self, phrase: &str) -> bool {
        let found = self.is(phrase);
        if found {
            phrase.split(' ').for_each(|_| drop(self.next()));
        }
        found
    }

    pub fn eat_any<'p>(&mut self, phrases: &[&'p str]) -> Option<&'p str> {
        phrases.iter().copied().find(|phrase| self.eat(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Parsed<()> {
        if self.eat(phrase) {
            Ok(())
        } else {
            Err(self.expected(&format!("`{}`", phrase.to_uppercase())))
        }
    }

    pub fn expected(&mut self, what: &str) -> String {
        format!("expected {what} on line {}", self.line())
    }

    pub fn name(&mut self) -> Parsed<String> {
        let name = match self.peek() {
            Kind::Word(name) | Kind::Name(name) | Kind::Quoted(name) => Some(name.clone()),
            Kind::String(value) => value.as_str().map(String::from),
            _ => None,
        };
        let name = name.ok_or_else(|| self.expected("a name"))?;
        self.next();
        Ok(name)
    }

    /// The parts of a dotted name.
    pub fn path(&mut self) -> Parsed<Vec<String>> {
        let mut parts = vec![self.name()?];
        while parts.len() < 8 && !self.is(". *") && self.eat(".") {
            self.eat(".");
            parts.push(self.name()?);
        }
        Ok(parts)
    }

    pub fn column_name(&mut self) -> Parsed<String> {
        Ok(self.path()?.pop().unwrap_or_default())
    }

    /// Reads through what migration tools fill in (`${schema}.users`, `@prefix@users`) and through
    /// unquoted dashes.
    pub fn table_name(&mut self) -> Parsed<TableName> {
        let mut found: Option<TableName> = None;
        loop {
            let mut is_joined = found.is_none();
            while matches!(
                self.peek(),
                Kind::Variable(_) | Kind::Symbol("?" | "-" | ".")
            ) {
                self.next();
                is_joined = true;
            }
            if found.is_some()
                && (!is_joined
                    || self.is_any(&["(", "values", "set", "where", "select"])
                    || self.at_end())
            {
                return found.ok_or_else(|| self.expected("a name"));
            }
            let name = TableName::from(self.path()?);
            found = found
                .filter(|earlier| has_title(&earlier.name) && !has_title(&name.name))
                .or(Some(name));
        }
    }

    /// Items parted by commas.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            if items.len() >= 100 * MAX_COLUMNS {
                return Err("a list is too long".into());
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect("(")?;
        let items = if self.is(")") {
            Vec::new()
        } else {
            self.list(item)?
        };
        self.expect(")")?;
        Ok(items)
    }

    /// At a terminator, or at what can only be the next statement.
    pub fn at_end(&mut self) -> bool {
        let word = match self.peek() {
            Kind::Word(word) if word.len() <= 8 => word.to_ascii_lowercase(),
            kind => return is_end(kind),
        };
        let opens_line = self.ahead.front().is_some_and(|token| token.opens_line);
        let is_outside = opens_line && self.depth == 0;
        match word.as_str() {
            "insert" => {
                self.is_at(1, "into") || (opens_line && !self.is_at(1, "(") && !self.is_at(1, ","))
            }
            "replace" | "merge" => self.is_at(1, "into"),
            "delete" => {
                self.is_at(1, "from") || (is_outside && matches!(self.peek_at(1), Kind::Name(_)))
            }
            "update" if self.is_in_clause && !(is_outside && self.is_at(2, "set")) => false,
            "update" => {
                is_outside || (self.depth == 0 && (2..=4).any(|offset| self.is_at(offset, "set")))
            }
            "create" | "drop" | "alter" | "truncate" if self.is_at(1, "table") => true,
            "create" | "truncate" | "use" | "copy" | "commit" | "if" | "begin" | "end"
            | "declare" | "exec" | "print" => is_outside,
            "set" => {
                is_outside
                    && (self.is_at(1, "identity_insert")
                        || matches!(self.peek_at(1), Kind::Variable(_)))
            }
            _ => false,
        }
    }

    /// Skips to the next comma or closing bracket at `depth`, or to the end of the statement.
    pub fn skip_item(&mut self, depth: usize) {
        while !self.at_item_end(depth) {
            self.next();
        }
    }

    pub fn at_item_end(&mut self, depth: usize) -> bool {
        self.at_end() || (self.depth <= depth && self.is_any(&[",", ")"]))
    }

    /// Skips until no more than `depth` brackets are open.
    pub fn close_brackets(&mut self, depth: usize) {
        while self.depth > depth && !self.at_end() {
            self.next();
        }
    }

    pub fn skip_brackets(&mut self) {
        let depth = self.depth;
        if self.eat("(") {
            self.close_brackets(depth);
        }
    }

    pub fn skip_statement(&mut self) {
        while !self.at_end() {
            self.next();
        }
    }

    /// Ends a statement whose terminator has already been consumed.
    pub fn end_statement(&mut self) {
        self.ahead.push_front(Token {
            kind: Kind::Semicolon,
            line: self.lexer.source.line(),
            opens_line: true,
        });
    }

    /// Fails unless the whole statement was understood: a clause that was passed over could change
    /// its meaning.
    pub fn finish(&mut self) -> Parsed<()> {
        let others = [
            "returning",
            "select",
            "drop",
            "alter",
            "grant",
            "lock",
            "unlock",
            "set",
            "comment on",
            "call",
            "rollback",
        ];
        if self.at_end() || self.is_any(&others) {
            Ok(())
        } else {
            Err(self.expected("the end of the statement"))
        }
    }
}

impl From<Vec<String>> for TableName {
    fn from(mut path: Vec<String>) -> Self {
        let name = path.pop().unwrap_or_default();
        let is_default = |schema: &String| ["public", "dbo", "main"].contains(&schema.as_str());
        Self {
            name,
            schema: path
                .iter()
                .rev()
                .map(|schema| schema.to_lowercase())
                .find(|schema| !is_default(schema)),
        }
    }
}

pub fn is_end(kind: &Kind) -> bool {
    matches!(
        kind,
        Kind::Semicolon | Kind::BatchEnd | Kind::Broken | Kind::EndOfFile
    )
}
