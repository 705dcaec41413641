//! Reads an operand, in each of the spellings that Spring allows.

use super::{
    functions,
    lexer::{Token, Tokens},
    operand::Operand,
};
use crate::policy::error::SyntaxError;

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

pub(super) fn parse(tokens: &mut Tokens, variables: &[&str]) -> Result<Operand, SyntaxError> {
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
        (Token::Symbol("." | "["), ..) => {
            return Err(tokens.error("expected a member, written .name or ['name']"));
        }
        _ => return Ok(None),
    };
    tokens.skip(length);
    Ok(Some(member))
}
