//! Splits an expression into tokens.

use std::ops::Range;

use super::tree::Relation;
use crate::policy::error::SyntaxError;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A name, or an operator such as `and`: a claim may have the same name, so the parser decides.
    Word(&'a str),
    /// `#name`, without the `#`.
    Variable(&'a str),
    Text(String),
    Integer(i64),
    Symbol(&'static str),
    End,
}

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 20] = [
    "+", "-", "*", "/", "%", "&&", "||", "==", "!=", "<=", ">=", "<", ">", "!", "(", ")", "[", "]",
    ",", ".",
];

const RELATIONS: [(&str, &str, Relation); 6] = [
    ("==", "eq", Relation::Equal),
    ("!=", "ne", Relation::NotEqual),
    ("<", "lt", Relation::Less),
    ("<=", "le", Relation::LessOrEqual),
    (">", "gt", Relation::Greater),
    (">=", "ge", Relation::GreaterOrEqual),
];

impl Token<'_> {
    /// Whether this is the operator written `symbol` or, in any letter case, `word`.
    pub(super) fn is_operator(&self, symbol: &str, word: &str) -> bool {
        matches!(self, Self::Symbol(found) if *found == symbol) || self.is_keyword(word)
    }

    pub(super) fn is_keyword(&self, word: &str) -> bool {
        matches!(self, Self::Word(found) if found.eq_ignore_ascii_case(word))
    }

    /// After a value, `-` subtracts. Elsewhere it begins a number.
    fn ends_value(&self) -> bool {
        let is_operator = ["and", "or", "not", "div", "mod"]
            .iter()
            .any(|word| self.is_keyword(word));
        match self {
            Self::Symbol(symbol) => matches!(*symbol, ")" | "]"),
            _ => !is_operator && self.relation().is_none(),
        }
    }

    pub(super) fn relation(&self) -> Option<Relation> {
        RELATIONS
            .iter()
            .find(|(symbol, word, _)| self.is_operator(symbol, word))
            .map(|&(.., relation)| relation)
    }
}

/// An expression's tokens, and how far they have been read. After the last comes `End`, again and
/// again.
pub(super) struct Tokens<'a> {
    tokens: Vec<(Token<'a>, Range<usize>)>,
    position: usize,
    source_length: usize,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(source: &'a str) -> Result<Self, SyntaxError> {
        let mut tokens = Vec::new();
        let mut rest = source.trim_start();
        while !rest.is_empty() {
            let start = source.len() - rest.len();
            let follows_value = tokens
                .last()
                .is_some_and(|(token, _): &(Token, _)| token.ends_value());
            let (token, after) =
                read(rest, follows_value).map_err(|message| SyntaxError::new(start, message))?;
            tokens.push((token, start..source.len() - after.len()));
            rest = after.trim_start();
        }
        Ok(Self {
            tokens,
            position: 0,
            source_length: source.len(),
        })
    }

    pub(super) fn peek(&self, ahead: usize) -> &Token<'a> {
        self.tokens
            .get(self.position + ahead)
            .map_or(&Token::End, |(token, _)| token)
    }

    pub(super) fn skip(&mut self, count: usize) {
        self.position += count;
    }

    /// Where the next token starts.
    pub(super) fn offset(&self) -> usize {
        self.tokens
            .get(self.position)
            .map_or(self.source_length, |(_, span)| span.start)
    }

    /// From `start` to the end of the last token read.
    pub(super) fn span_from(&self, start: usize) -> Range<usize> {
        match self.tokens.get(self.position.saturating_sub(1)) {
            Some((_, last)) => start..last.end,
            None => start..start,
        }
    }

    /// Reads the next token if `wanted` holds for it.
    pub(super) fn take_if(&mut self, wanted: impl Fn(&Token) -> bool) -> bool {
        let found = wanted(self.peek(0));
        if found {
            self.skip(1);
        }
        found
    }

    pub(super) fn take(&mut self, symbol: &'static str) -> bool {
        self.take_if(|token| *token == Token::Symbol(symbol))
    }

    pub(super) fn require(
        &mut self,
        symbol: &'static str,
        message: &str,
    ) -> Result<(), SyntaxError> {
        if self.take(symbol) {
            Ok(())
        } else {
            Err(self.error(message))
        }
    }

    /// A mistake at the next token.
    pub(super) fn error(&self, message: &str) -> SyntaxError {
        SyntaxError::new(self.offset(), message)
    }
}

/// Reads one token from the start of `text`, and gives the rest.
fn read(text: &str, follows_value: bool) -> Result<(Token<'_>, &str), &'static str> {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    for symbol in SYMBOLS {
        if let Some(rest) = text.strip_prefix(symbol)
            && (symbol != "-" || follows_value)
        {
            return Ok((Token::Symbol(symbol), rest));
        }
    }
    let mut characters = text.chars();
    let first = characters.next().unwrap_or_default();
    let after_first = characters.as_str();
    match first {
        '\'' | '"' => read_text(first, after_first)
            .ok_or("this string is never closed; add the closing quote"),
        '#' => match split_while(after_first, |c| is_word(c) || c == '-') {
            ("", _) => Err("expected a path variable's name after `#`"),
            (name, rest) => Ok((Token::Variable(name), rest)),
        },
        '-' | '0'..='9' => {
            let (_, rest) = split_while(after_first, |c| is_word(c) || c == '.');
            let number = text
                .strip_suffix(rest)
                .unwrap_or_default()
                .parse()
                .map_err(|_| "expected a whole number that fits 64 bits; put text in quotes")?;
            Ok((Token::Integer(number), rest))
        }
        _ if is_word(first) => {
            let (word, rest) = split_while(text, is_word);
            Ok((Token::Word(word), rest))
        }
        '=' => Err("write `==` to compare"),
        '&' => Err("write `and` or `&&`"),
        '|' => Err("write `or` or `||`"),
        '@' => Err("Spring beans cannot be called here; give the route a decision service instead"),
        '‘' | '’' | '“' | '”' => Err("this is a typographic quote; write '"),
        _ => Err("this character has no meaning in an expression; put text in quotes"),
    }
}

/// Reads up to the closing quote. A doubled quote stands for itself, and a backslash is an ordinary
/// character.
fn read_text(quote: char, mut rest: &str) -> Option<(Token<'static>, &str)> {
    let mut text = String::new();
    loop {
        let (part, after) = rest.split_once(quote)?;
        text.push_str(part);
        let Some(after_doubled) = after.strip_prefix(quote) else {
            return Some((Token::Text(text), after));
        };
        text.push(quote);
        rest = after_doubled;
    }
}

fn split_while(text: &str, wanted: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !wanted(c)).unwrap_or(text.len()))
}
