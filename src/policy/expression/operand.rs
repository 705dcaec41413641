//! The values that an expression can name, and how each is found in a request.

use std::borrow::Cow;

use serde_json::Value as Json;

use super::facts::Facts;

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

impl Operand {
    /// `None` if the request has no such value, or it is not one that can be compared.
    pub(super) fn value<'a>(&'a self, facts: &Facts<'a>) -> Option<Value<'a>> {
        let caller = facts.caller.as_ref();
        let text = match self {
            Self::Integer(number) => return Some(Value::Integer((*number).into())),
            Self::Boolean(flag) => return Some(Value::Boolean(*flag)),
            Self::Claim(..) => return Value::from_json(self.json(facts)?),
            Self::Text(text) => text,
            Self::Variable(name) => {
                let (_, value) = facts.variables.iter().find(|(found, _)| found == name)?;
                value.as_str()
            }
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
        let caller = facts.caller.as_ref()?;
        let mut json = (caller.claim)(claim)?;
        for member in members {
            json = json.get_mut(member)?.take();
        }
        Some(json)
    }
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
