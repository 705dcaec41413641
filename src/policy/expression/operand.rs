//! The values that an expression can name, and how each is found in a request.

use std::borrow::Cow;

use serde_json::Value as Json;

use super::{arithmetic::Operator, facts::Facts};
use crate::{json, json::RawValue};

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
    /// The members to follow inside the rule's JSON document.
    Document(Vec<String>),
    /// A chain of one precedence is one operand, so that a long one adds no depth.
    Arithmetic(Box<Operand>, Vec<(Operator, Operand)>),
}

impl Operand {
    /// `None` if the request has no such value, or it is not one that can be compared.
    pub(super) fn value<'a>(&'a self, facts: &Facts<'a>) -> Option<Value<'a>> {
        let caller = facts.caller.as_ref();
        let text = match self {
            Self::Integer(number) => return Some(Value::Integer((*number).into())),
            Self::Boolean(flag) => return Some(Value::Boolean(*flag)),
            Self::Claim(..) => return Value::from_json(self.json(facts)?),
            Self::Document(_) => return Value::from_raw(self.raw(facts)?),
            Self::Arithmetic(first, rest) => {
                let mut result = first.number(facts)?;
                for (operator, operand) in rest {
                    result = operator.apply(result, operand.number(facts)?)?;
                }
                return Some(Value::Integer(result.into()));
            }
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

    fn number(&self, facts: &Facts) -> Option<i64> {
        self.value(facts)?.integer()?.try_into().ok()
    }

    /// The operands that it is computed from, or itself.
    pub(super) fn parts(&self) -> Vec<&Self> {
        let Self::Arithmetic(first, rest) = self else {
            return vec![self];
        };
        let mut parts = first.parts();
        parts.extend(rest.iter().flat_map(|(_, operand)| operand.parts()));
        parts
    }

    /// Whether the request lacks it, whatever its document holds.
    pub(super) fn is_missing(&self, facts: &Facts) -> bool {
        match self {
            Self::Document(_) => false,
            Self::Claim(..) => self.json(facts).is_none(),
            _ => self.value(facts).is_none(),
        }
    }

    /// Whether it can be a JSON value of any kind.
    pub(super) fn is_json(&self) -> bool {
        matches!(self, Self::Claim(..) | Self::Document(_))
    }

    /// The items of a list. One that cannot be compared is `None`.
    pub(super) fn each_item(
        &self,
        facts: &Facts,
        mut visit: impl FnMut(Option<Value>),
    ) -> Option<()> {
        if let Some(array) = self.raw(facts) {
            return json::each_item(array, |item| visit(Value::from_raw(item)));
        }
        let Json::Array(items) = self.json(facts)? else {
            return None;
        };
        for item in items {
            visit(Value::from_json(item));
        }
        Some(())
    }

    fn raw<'a>(&self, facts: &Facts<'a>) -> Option<&'a RawValue> {
        match self {
            Self::Document(members) => json::at(facts.document?, members),
            _ => None,
        }
    }

    /// A claim as it is in the token.
    fn json(&self, facts: &Facts) -> Option<Json> {
        let Self::Claim(claim, members) = self else {
            return None;
        };
        let caller = facts.caller.as_ref()?;
        let mut json = (caller.claim)(claim)?;
        for member in members {
            json = match member.parse::<usize>() {
                Ok(position) if json.is_array() => json.get_mut(position)?.take(),
                _ => json.get_mut(member)?.take(),
            };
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
    fn from_raw(raw: &RawValue) -> Option<Self> {
        // An object or an array could be large, and cannot be compared.
        if raw.get().starts_with(['{', '[']) {
            return None;
        }
        Self::from_json(serde_json::from_str(raw.get()).ok()?)
    }

    fn from_json(json: Json) -> Option<Self> {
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
            Self::Text(text) if text.starts_with(['0', '+']) || text.starts_with("-0") => None,
            Self::Text(text) => text.parse().ok(),
            Self::Boolean(_) => None,
        }
    }
}
