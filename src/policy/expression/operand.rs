//! The values that an expression can name: how each is written, and how it is found in a request.

use std::borrow::Cow;

use serde_json::Value as Json;

use super::{
    Facts,
    lexer::{Token, Tokens},
};
use crate::policy::SyntaxError;

#[derive(Clone, Debug)]
pub(super) enum Operand {
    Text(String),
    Integer(i64),
    Boolean(bool),
    Variable(String),
    Name,
    Subject,
    ClientId,
    /// A top-level claim, and the members to follow inside it.
    Claim(String, Vec<String>),
}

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

impl Operand {
    pub(super) fn parse(tokens: &mut Tokens, variables: &[&str]) -> Result<Self, SyntaxError> {
        let operand = match tokens.peek(0) {
            Token::Text(text) => Self::Text(text.clone()),
            Token::Integer(number) => Self::Integer(*number),
            Token::Variable(name) if variables.contains(name) => Self::Variable((*name).to_owned()),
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
            token if token.is_keyword("true") => Self::Boolean(true),
            token if token.is_keyword("false") => Self::Boolean(false),
            token if token.is_keyword("null") => {
                return Err(tokens.error(
                    "there is no `null`: a missing value never grants access, so drop this test",
                ));
            }
            &Token::Word(root) => return Self::parse_property(tokens, root),
            Token::Symbol(_) | Token::End => {
                return Err(tokens
                    .error("expected a value, such as 'text', #variable or authentication.name"));
            }
        };
        tokens.skip(1);
        Ok(operand)
    }

    fn parse_property(tokens: &mut Tokens, root: &str) -> Result<Self, SyntaxError> {
        let start = tokens.offset();
        tokens.skip(1);
        let mut name = root.to_owned();
        while !CLAIMS.contains(&name.as_str()) {
            let Some(member) = parse_member(tokens)? else {
                // Spring lets a property start with a capital, as `OAuth2Request` does.
                let found = PROPERTIES
                    .into_iter()
                    .find(|(known, _)| *known == name.replace(".OAuth2", ".oAuth2"));
                let advice = "expected authentication.name, client_id, claims.NAME, a #variable, or text in quotes";
                let known = spellings().chain(super::functions::names());
                return Ok(found
                    .ok_or_else(|| SyntaxError::unknown(start, "name", &name, known, advice))?
                    .1);
            };
            name = format!("{name}.{member}");
        }
        let claim = parse_member(tokens)?
            .ok_or_else(|| tokens.error("name a claim: claims.name or claims['name']"))?;
        let members =
            std::iter::from_fn(|| parse_member(tokens).transpose()).collect::<Result<_, _>>()?;
        Ok(Self::Claim(claim, members))
    }

    /// `None` if the request has no such value, or it is not one that can be compared.
    pub(super) fn value<'a>(&'a self, facts: &Facts<'a>) -> Option<Value<'a>> {
        let caller = facts.caller.as_ref();
        let text = match self {
            Self::Integer(number) => return Some(Value::Integer((*number).into())),
            Self::Boolean(flag) => return Some(Value::Boolean(*flag)),
            Self::Claim(..) => return Value::from_json(self.json(facts)?),
            Self::Text(text) => text,
            Self::Variable(name) => facts
                .variables
                .iter()
                .find(|(found, _)| found == name)?
                .1
                .as_str(),
            Self::Name => caller?.name?,
            Self::Subject => caller?.subject,
            Self::ClientId => caller?.client_id?,
        };
        Some(Value::Text(Cow::Borrowed(text)))
    }

    pub(super) fn text<'a>(&'a self, facts: &Facts<'a>) -> Option<Cow<'a, str>> {
        match self.value(facts)? {
            Value::Text(text) => Some(text),
            Value::Integer(number) => Some(number.to_string().into()),
            Value::Boolean(_) => None,
        }
    }

    /// A claim as it is in the token.
    pub(super) fn json(&self, facts: &Facts) -> Option<Json> {
        let Self::Claim(claim, members) = self else {
            return None;
        };
        let claim = (facts.caller.as_ref()?.claim)(claim)?;
        members.iter().try_fold(claim, |mut object, member| {
            object.get_mut(member).map(Json::take)
        })
    }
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
            let property = method
                .strip_prefix("get")
                .and_then(|rest| rest.split_at_checked(1));
            match property.filter(|_| *close == Token::Symbol(")")) {
                Some((initial, rest)) => (initial.to_ascii_lowercase() + rest, 4),
                None => return Ok(None),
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

pub(super) enum Value<'a> {
    Text(Cow<'a, str>),
    Integer(i128),
    Boolean(bool),
}

impl Value<'_> {
    pub(super) fn from_json(json: Json) -> Option<Self> {
        match json {
            Json::String(text) => Some(Self::Text(text.into())),
            Json::Bool(flag) => Some(Self::Boolean(flag)),
            Json::Number(number) => number.as_i128().map(Self::Integer),
            Json::Null | Json::Array(_) | Json::Object(_) => None,
        }
    }

    /// Text counts as a number only in its one plain spelling. An origin may or may not take `042`
    /// for 42, so it is neither equal nor unequal to it.
    pub(super) fn integer(&self) -> Option<i128> {
        match self {
            Self::Integer(number) => Some(*number),
            Self::Text(text) if text == "0" => Some(0),
            Self::Text(text) if text.trim_start_matches('-').starts_with(['0', '+']) => None,
            Self::Text(text) => text.parse().ok(),
            Self::Boolean(_) => None,
        }
    }
}
