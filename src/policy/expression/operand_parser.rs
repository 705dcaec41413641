//! Reads an operand, in each of the spellings that Spring allows.

use std::cell::Cell;

use super::{
    arithmetic::{LEVELS, Operator},
    functions,
    lexer::{Token, Tokens},
    operand::Operand,
};
use crate::policy::error::SyntaxError;

/// How deep brackets and `not` may nest.
pub const MAX_EXPRESSION_DEPTH: usize = 32;

const PROPERTIES: [(&str, Operand); 14] = [
    ("authentication.name", Operand::Name),
    ("authentication.principal", Operand::Name),
    ("authentication.principal.username", Operand::Name),
    ("principal", Operand::Name),
    ("principal.name", Operand::Name),
    ("principal.username", Operand::Name),
    ("authentication.subject", Operand::Subject),
    ("principal.subject", Operand::Subject),
    ("client_id", Operand::ClientId),
    ("clientId", Operand::ClientId),
    ("authentication.client_id", Operand::ClientId),
    ("authentication.clientId", Operand::ClientId),
    ("authentication.oAuth2Request.clientId", Operand::ClientId),
    ("authentication.oauth2Request.clientId", Operand::ClientId),
];

/// The ways to write the map of claims.
const CLAIMS: [&str; 5] = [
    "claims",
    "principal.claims",
    "authentication.principal.claims",
    "authentication.token.claims",
    "authentication.tokenAttributes",
];

/// The known names, for suggestions.
fn spellings() -> impl Iterator<Item = &'static str> {
    PROPERTIES.into_iter().map(|(name, _)| name).chain(CLAIMS)
}

/// What one expression may name beyond the caller.
pub(super) struct Names<'a> {
    pub variables: &'a [&'a str],
    /// What the rule calls its JSON document, if it has one.
    pub document: Option<&'a str>,
    /// Set once the document has been named.
    pub reads_document: Cell<bool>,
}

const DOCUMENTS: [(&str, &str); 4] = [
    ("body", "a route's `access`"),
    ("returnObject", "`post_authorize`"),
    ("filterObject", "`pre_filter` and `post_filter`"),
    ("arguments", "the rule of an MCP tool or prompt"),
];

/// A value, or arithmetic on values.
pub(super) fn parse(
    tokens: &mut Tokens,
    names: &Names,
    depth: usize,
) -> Result<Operand, SyntaxError> {
    parse_level(tokens, names, &LEVELS, depth)
}

fn parse_level(
    tokens: &mut Tokens,
    names: &Names,
    levels: &[&[(&str, &str, Operator)]],
    depth: usize,
) -> Result<Operand, SyntaxError> {
    let Some((operators, higher)) = levels.split_first() else {
        if depth > MAX_EXPRESSION_DEPTH {
            return Err(tokens.error(&format!(
                "brackets nest more than {MAX_EXPRESSION_DEPTH} deep"
            )));
        }
        if !tokens.take("(") {
            return parse_single(tokens, names);
        }
        let inner = parse(tokens, names, depth + 1)?;
        tokens.require(")", "expected a closing `)`")?;
        return Ok(inner);
    };
    let start = tokens.offset();
    let first = parse_level(tokens, names, higher, depth)?;
    let mut rest = Vec::new();
    while let Some((.., operator)) = operators
        .iter()
        .find(|(symbol, word, _)| tokens.peek(0).is_operator(symbol, word))
    {
        tokens.skip(1);
        rest.push((*operator, parse_level(tokens, names, higher, depth)?));
    }
    if rest.is_empty() {
        return Ok(first);
    }
    let is_no_number =
        |operand: &Operand| matches!(operand, Operand::Text(_) | Operand::Boolean(_));
    if is_no_number(&first) || rest.iter().any(|(_, operand)| is_no_number(operand)) {
        return Err(SyntaxError::new(
            start,
            "arithmetic is for whole numbers only",
        ));
    }
    Ok(Operand::Arithmetic(Box::new(first), rest))
}

fn parse_document(tokens: &mut Tokens, names: &Names, name: &str) -> Result<Operand, SyntaxError> {
    if let Some((_, place)) = DOCUMENTS.iter().find(|(known, _)| *known == name)
        && names.document != Some(name)
    {
        return Err(tokens.error(&format!("`{name}` can be used only in {place}")));
    }
    names.reads_document.set(true);
    tokens.skip(1);
    let mut members = Vec::new();
    while let Some(member) = parse_member(tokens)? {
        members.push(member);
    }
    Ok(Operand::Document(members))
}

fn parse_single(tokens: &mut Tokens, names: &Names) -> Result<Operand, SyntaxError> {
    let variables = names.variables;
    let operand = match tokens.peek(0) {
        Token::Text(text) => Operand::Text(text.clone()),
        Token::Integer(number) => Operand::Integer(*number),
        Token::Variable(name) if variables.contains(name) => Operand::Variable((*name).to_owned()),
        Token::Variable(name) => {
            let advice = format!("each of the route's path patterns must have {{{name}}}");
            let known = variables.iter().copied().chain(["oauth2"]);
            return Err(SyntaxError::unknown(
                tokens.offset(),
                "path variable",
                name,
                known,
                &advice,
            ));
        }
        token if token.is_keyword("true") => Operand::Boolean(true),
        token if token.is_keyword("false") => Operand::Boolean(false),
        token if token.is_keyword("null") => {
            return Err(tokens.error(
                "there is no `null`: a missing value never grants access, so drop this test",
            ));
        }
        &Token::Word(root) if DOCUMENTS.iter().any(|(name, _)| *name == root) => {
            return parse_document(tokens, names, root);
        }
        &Token::Word(root) => return parse_property(tokens, root),
        Token::Symbol(_) | Token::End => {
            return Err(
                tokens.error("expected a value, such as 'text', #variable or authentication.name")
            );
        }
    };
    tokens.skip(1);
    Ok(operand)
}

fn parse_property(tokens: &mut Tokens, root: &str) -> Result<Operand, SyntaxError> {
    let start = tokens.offset();
    tokens.skip(1);
    let mut name = root.to_owned();
    while !CLAIMS.contains(&name.as_str()) {
        match parse_member(tokens)? {
            Some(member) => name = format!("{name}.{member}"),
            None => return property_named(&name, start),
        }
    }
    let Some(claim) = parse_member(tokens)? else {
        return Err(tokens.error("name a claim: claims.name or claims['name']"));
    };
    let mut members = Vec::new();
    while let Some(member) = parse_member(tokens)? {
        members.push(member);
    }
    Ok(Operand::Claim(claim, members))
}

fn property_named(name: &str, offset: usize) -> Result<Operand, SyntaxError> {
    // Spring lets a property start with a capital, as `OAuth2Request` does.
    let spelling = name.replace(".OAuth2", ".oAuth2");
    for (known, operand) in PROPERTIES {
        if known == spelling {
            return Ok(operand);
        }
    }
    let advice =
        "expected authentication.name, client_id, claims.NAME, a #variable, or text in quotes";
    let known = spellings().chain(functions::names());
    Err(SyntaxError::unknown(offset, "name", name, known, advice))
}

/// Reads `.name`, `.getName()` or `['name']`, if one comes next. Other calls are left for the
/// parser.
fn parse_member(tokens: &mut Tokens) -> Result<Option<String>, SyntaxError> {
    let (member, length) = match (
        tokens.peek(0),
        tokens.peek(1),
        tokens.peek(2),
        tokens.peek(3),
    ) {
        (Token::Symbol("."), Token::Word(method), Token::Symbol("("), close) => {
            if *close == Token::Symbol(")")
                && let Some(property) = method.strip_prefix("get")
                && let Some((initial, rest)) = property.split_at_checked(1)
            {
                (initial.to_ascii_lowercase() + rest, 4)
            } else {
                return Ok(None);
            }
        }
        (Token::Symbol("."), Token::Word(name), ..) => ((*name).to_owned(), 2),
        (Token::Symbol("["), Token::Text(name), Token::Symbol("]"), _) => (name.clone(), 3),
        (Token::Symbol("["), Token::Integer(position), Token::Symbol("]"), _) => {
            (position.to_string(), 3)
        }
        (Token::Symbol("." | "["), ..) => {
            return Err(tokens.error("expected a member, written .name or ['name']"));
        }
        _ => return Ok(None),
    };
    tokens.skip(length);
    Ok(Some(member))
}
