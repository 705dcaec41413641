//! A body in a case for `explain`. It is a JSON value, or a string that holds its exact text, which
//! keeps what a value would lose: large numbers, the order of keys, and repeated ones.

use serde_json::Value;

use crate::{
    error::{Kind, Result},
    json::RawValue,
};

pub fn text_of(body: &Value) -> String {
    match body {
        Value::String(text) => text.clone(),
        value => value.to_string(),
    }
}

/// What the rules have left of a body, in the form in which the case gave it.
pub(super) fn in_form_of(given: &Value, text: String) -> Value {
    match given {
        Value::String(_) => text.into(),
        _ => serde_json::from_str(&text).unwrap_or_default(),
    }
}

/// A slip in a case must not pass for a refusal.
pub(super) fn require_json(name: &str, body: &Value) -> Result<()> {
    serde_json::from_str::<&RawValue>(&text_of(body))
        .map(drop)
        .map_err(|error| Kind::InvalidRequest.saying(format!("The {name} is not JSON: {error}.")))
}
