//! Splits any text into SQL tokens. It never fails: what makes no sense becomes a symbol or a
//! broken token.

use super::dialect::{Dialect, Traits};
use super::literal;
use crate::import::text::Source;
use crate::import::value::{MAX_VALUE_BYTES, Value};

const MAX_NAME_BYTES: usize = 256;
const OPERATORS: [&str; 7] = ["||", "::", "<>", "!=", "<=", ">=", ":="];
const SYMBOLS: [&str; 13] = [
    "(", ")", ",", ".", "=", "<", ">", "+", "-", "*", "/", "[", "]",
];
/// A line that begins so inside a string suggests that a quote was left open.
const STATEMENT_OPENINGS: [&str; 6] = [
    "insert ",
    "create table",
    "drop table",
    "update ",
    "delete from",
    "replace into",
];
/// Each repair reads some text twice; the limit keeps the time linear.
const MAX_REPAIRS: u32 = 200;

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Word(String),
    /// In backticks or brackets.
    Name(String),
    /// In double quotes: a name, or in MySQL a string.
    Quoted(String),
    String(Value),
    Number(Value),
    Variable(String),
    Symbol(&'static str),
    Semicolon,
    /// `GO`, a lone `/`, or what `DELIMITER` set.
    BatchEnd,
    /// A quote or comment that is never closed.
    Broken,
    EndOfFile,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub line: u32,
    pub opens_line: bool,
}

/// What a backslash does inside quotes.
#[derive(Clone, Copy, PartialEq)]
enum Backslash {
    Plain,
    /// It starts one of MySQL's escapes.
    Escape,
    /// It protects the next character, and both are left for the literal's own decoder.
    Kept,
}

pub struct Lexer<'s, 'a> {
    pub source: &'s mut Source<'a>,
    traits: Traits,
    /// What `DELIMITER` has put in the place of the semicolon.
    pub delimiter: Option<String>,
    last_line: u32,
    between_statements: bool,
    repairs: u32,
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || !byte.is_ascii()
}

fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

impl<'s, 'a> Lexer<'s, 'a> {
    pub fn new(source: &'s mut Source<'a>, traits: Traits) -> Self {
        Self {
            source,
            traits,
            delimiter: None,
            last_line: 0,
            between_statements: true,
            repairs: 0,
        }
    }

    pub fn next(&mut self) -> Token {
        loop {
            self.skip_blanks();
            let line = self.source.line();
            let opens_line = line != self.last_line;
            if let Some(kind) = self.token(opens_line) {
                self.between_statements =
                    matches!(kind, Kind::Semicolon | Kind::BatchEnd | Kind::Broken);
                self.last_line = if self.between_statements && kind != Kind::Semicolon {
                    0
                } else {
                    self.source.line()
                };
                return Token {
                    kind,
                    line,
                    opens_line,
                };
            }
        }
    }

    /// The length of the blank that comes next. Pasted text brings no-break and ideographic spaces
    /// and full-width semicolons, and joined files bring byte-order marks.
    fn blank(&mut self) -> usize {
        match self.source.ahead(3) {
            [0..=b' ', ..] => 1,
            [0xc2, 0xa0, ..] => 2,
            [0xef, 0xbb, 0xbf] | [0xe3, 0x80, 0x80] | [0xe2, 0x80, 0x8b] | [0xef, 0xbc, 0x9b] => 3,
            _ => 0,
        }
    }

    fn skip_blanks(&mut self) {
        while let length @ 1.. = self.blank() {
            self.source.skip(length);
        }
    }

    /// `None` after a comment.
    fn token(&mut self, opens_line: bool) -> Option<Kind> {
        let Some(byte) = self.source.peek(0) else {
            return Some(Kind::EndOfFile);
        };
        if self.at_delimiter() {
            self.source
                .skip(self.delimiter.as_ref().map_or(0, String::len));
            return Some(Kind::BatchEnd);
        }
        if opens_line && let Some(command) = self.client_command() {
            return command;
        }
        let is_mysql = matches!(self.traits.dialect, None | Some(Dialect::MySql));
        Some(match (byte, self.source.peek(1)) {
            (b'-', Some(b'-')) | (b'/', Some(b'/')) => return self.skip_line(),
            (b'#', _) if is_mysql || opens_line => return self.skip_line(),
            (b'/', Some(b'*')) => return self.skip_comment(),
            (b'\'', _) => self.string(self.backslash(), Value::from_utf8),
            (b'"', _) => self
                .quoted(b'"', self.backslash())
                .map_or(Kind::Broken, |text| Kind::Quoted(lossy(&text))),
            (b'`', _) => self.name(b'`'),
            (b'[', _) => self.name(b']'),
            (b'$', _) if self.traits.dialect != Some(Dialect::MySql) => self.dollar_string(),
            (b'@', _) => Kind::Variable(
                lossy(
                    &self
                        .source
                        .take_while(MAX_NAME_BYTES, |b| b == b'@' || is_word_byte(b)),
                )
                .to_lowercase(),
            ),
            (b'0'..=b'9', _) => self.number(),
            _ if is_word_byte(byte) => self.word(),
            _ => self.symbol(),
        })
    }

    fn backslash(&self) -> Backslash {
        if self.traits.backslash_escapes {
            Backslash::Escape
        } else {
            Backslash::Plain
        }
    }

    fn at_delimiter(&mut self) -> bool {
        self.delimiter
            .as_ref()
            .is_some_and(|delimiter| self.source.starts_with(delimiter))
    }

    /// A line meant for sqlcmd, SQL*Plus, psql or mysql, in which quotes mean nothing.
    fn client_command(&mut self) -> Option<Option<Kind>> {
        let line = self
            .source
            .ahead(80)
            .split(|&byte| byte == b'\n' || byte == b'\r')
            .next()
            .unwrap_or_default();
        let line = lossy(line).to_ascii_lowercase();
        let mut words = line.split_whitespace();
        let kind = match (words.next()?, words.next()) {
            ("go" | "go;" | "/", None) | ("go", Some("--")) => Some(Kind::BatchEnd),
            ("delimiter", Some(delimiter)) if self.between_statements => {
                self.delimiter = (delimiter != ";").then(|| delimiter.into());
                Some(Kind::BatchEnd)
            }
            ("rem" | "prompt" | "spool", _) if self.between_statements => None,
            (first, _) if first.starts_with('\\') => None,
            _ => return None,
        };
        self.skip_line();
        Some(kind)
    }

    fn skip_line(&mut self) -> Option<Kind> {
        self.source.take_line(0);
        None
    }

    fn skip_comment(&mut self) -> Option<Kind> {
        let nests = matches!(
            self.traits.dialect,
            Some(Dialect::Postgres | Dialect::SqlServer)
        );
        let mut depth = 1_u64;
        self.source.skip(2);
        while depth > 0 {
            match (self.source.bump(), self.source.peek(0)) {
                (None, _) => return Some(Kind::Broken),
                (Some(b'*'), Some(b'/')) => depth -= 1,
                (Some(b'/'), Some(b'*')) if nests => depth += 1,
                _ => continue,
            }
            self.source.bump();
        }
        None
    }

    fn symbol(&mut self) -> Kind {
        let known = SYMBOLS
            .into_iter()
            .take(4)
            .chain(OPERATORS)
            .chain(SYMBOLS)
            .find(|symbol| self.source.starts_with(symbol));
        let first = self.source.bump();
        self.source.skip(known.map_or(0, |symbol| symbol.len() - 1));
        if first == Some(b';') {
            Kind::Semicolon
        } else {
            Kind::Symbol(known.unwrap_or("?"))
        }
    }

    fn name(&mut self, close: u8) -> Kind {
        let ahead = self
            .source
            .ahead(MAX_NAME_BYTES)
            .get(1..)
            .unwrap_or_default();
        match ahead
            .iter()
            .position(|&byte| matches!(byte, b'\n' | b'\'') || byte == close)
        {
            Some(length @ 1..) if ahead.get(length) == Some(&close) => {
                let name = lossy(ahead.get(..length).unwrap_or_default());
                self.source.skip(length + 2);
                Kind::Name(name)
            }
            _ => self.symbol(),
        }
    }

    fn word_bytes(&mut self, limit: usize) -> Vec<u8> {
        let mut word = Vec::new();
        while let Some(byte) = self.source.peek(0).filter(|&byte| is_word_byte(byte)) {
            if !byte.is_ascii_alphanumeric() && (self.blank() > 0 || self.at_delimiter()) {
                break;
            }
            if word.len() < limit {
                word.push(byte);
            }
            self.source.bump();
        }
        word
    }

    fn number(&mut self) -> Kind {
        let mut text = self.word_bytes(2 * MAX_VALUE_BYTES + 4);
        if let Some(digits) = text.strip_prefix(b"0x") {
            return Kind::Number(literal::hex(digits));
        }
        if let Some(digits) = text.strip_prefix(b"0b") {
            return Kind::Number(literal::bits(digits));
        }
        if !text.iter().all(u8::is_ascii_digit) {
            return Kind::Word(lossy(&text));
        }
        if self.source.peek(0) == Some(b'.') {
            text.extend(
                self.source
                    .take_while(64, |byte| byte == b'.' || byte.is_ascii_alphanumeric()),
            );
        }
        Kind::Number(Value::from_utf8(&text))
    }

    /// A word, or a string with a prefix such as `N`, `E`, `X` or `_utf8`.
    fn word(&mut self) -> Kind {
        let word = lossy(&self.word_bytes(MAX_NAME_BYTES));
        if word.eq_ignore_ascii_case("u") && self.source.starts_with("&'") {
            self.source.bump();
            return self.string(Backslash::Plain, literal::unicode);
        }
        if word.starts_with('_') && self.source.starts_with(" '") {
            self.source.bump();
        }
        if self.source.peek(0) != Some(b'\'') {
            return Kind::Word(word);
        }
        match word.to_ascii_lowercase().as_str() {
            "e" => self.string(Backslash::Kept, literal::postgres),
            "x" => self.string(Backslash::Plain, literal::hex),
            "b" => self.string(Backslash::Plain, literal::bits),
            "q" | "nq" => self.oracle_string(),
            prefix if prefix == "n" || prefix.starts_with('_') => {
                self.string(self.backslash(), Value::from_utf8)
            }
            _ => Kind::Word(word),
        }
    }

    fn string(&mut self, backslash: Backslash, decode: fn(&[u8]) -> Value) -> Kind {
        self.quoted(b'\'', backslash)
            .map_or(Kind::Broken, |bytes| Kind::String(decode(&bytes)))
    }

    /// `None` if the quote is never closed. Reading then goes on at the first statement that it
    /// swallowed.
    fn quoted(&mut self, quote: u8, backslash: Backslash) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        self.source.bump();
        let is_closed = loop {
            let Some(byte) = self.source.bump() else {
                break false;
            };
            match byte {
                _ if byte == quote && self.source.peek(0) != Some(quote) => break true,
                _ if byte == quote => text.extend(self.source.bump()),
                b'\\' if backslash == Backslash::Escape => {
                    literal::push_mysql_escape(self.source.bump(), &mut text)
                }
                b'\\' if backslash == Backslash::Kept => {
                    text.extend([byte].into_iter().chain(self.source.bump()))
                }
                _ => text.push(byte),
            }
            text.truncate(2 * MAX_VALUE_BYTES + 2);
            if matches!(byte, b'\n' | b'\r') && self.repairs < MAX_REPAIRS && self.at_statement() {
                self.source.mark();
            }
        };
        // A real closing quote is not followed by text: this one opens a string of a later
        // statement.
        let opens_another = self
            .source
            .peek(0)
            .is_some_and(|byte| is_word_byte(byte) || byte == b'{');
        if (opens_another || !is_closed) && self.source.rewind() {
            self.repairs += 1;
            return None;
        }
        self.source.unmark();
        is_closed.then_some(text)
    }

    fn at_statement(&mut self) -> bool {
        let line = self.source.ahead(32).trim_ascii_start();
        let opens = |words: &&str| {
            line.get(..words.len())
                .is_some_and(|start| start.eq_ignore_ascii_case(words.as_bytes()))
        };
        STATEMENT_OPENINGS.iter().any(opens)
    }

    /// PostgreSQL's `$tag$text$tag$`.
    fn dollar_string(&mut self) -> Kind {
        let ahead = self.source.ahead(64).get(1..).unwrap_or_default();
        let tag: Vec<u8> = ahead
            .iter()
            .copied()
            .take_while(|&byte| byte.is_ascii_alphabetic() || byte == b'_')
            .collect();
        if ahead.get(tag.len()) != Some(&b'$') {
            return self.symbol();
        }
        self.source.skip(tag.len() + 2);
        self.string_until(&[b"$", tag.as_slice(), b"$"].concat())
    }

    /// Oracle's `q'[text]'`.
    fn oracle_string(&mut self) -> Kind {
        self.source.bump();
        let close = match self.source.bump().unwrap_or_default() {
            b'(' => b')',
            open @ (b'[' | b'{' | b'<') => open + 2,
            open => open,
        };
        self.string_until(&[close, b'\''])
    }

    fn string_until(&mut self, end: &[u8]) -> Kind {
        let mut text = Vec::new();
        while self.source.ahead(end.len()) != end {
            let Some(byte) = self.source.bump() else {
                return Kind::Broken;
            };
            if text.len() <= MAX_VALUE_BYTES {
                text.push(byte);
            }
        }
        self.source.skip(end.len());
        Kind::String(Value::from_utf8(&text))
    }
}
