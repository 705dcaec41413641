//! Checks that clients, users and roles share.

use serde_json::{Map, Value};

use crate::{
    error::{Kind, Result},
    limits,
    password::MAX_PASSWORD_BYTES,
};

pub(super) type Attributes = Map<String, Value>;

pub(super) fn ensure(holds: bool, message: impl FnOnce() -> String) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(Kind::InvalidRequest.saying(message()))
    }
}

pub(super) fn check_text(field: &str, text: &str) -> Result<()> {
    let fits = (1..=limits::NAME_BYTES).contains(&text.len());
    ensure(
        fits && text == text.trim() && !text.contains(|c: char| c.is_control() || c == char::MAX),
        || {
            format!(
                "{field} must have 1 to {} bytes, no control characters \
                 and no space at either end.",
                limits::NAME_BYTES
            )
        },
    )
}

/// A name that is also a path segment in the management API.
pub(super) fn check_id(field: &str, id: &str) -> Result<()> {
    check_text(field, id)?;
    ensure(id != "." && id != "..", || {
        format!("{field} cannot be {id}.")
    })
}

pub(super) fn check_count(field: &str, count: usize, most: usize) -> Result<()> {
    ensure(count <= most, || {
        format!("{field} has {count} items; the limit is {most}.")
    })
}

pub(super) fn check_list(field: &str, items: &[String], most: usize) -> Result<()> {
    check_count(field, items.len(), most)?;
    items
        .iter()
        .try_for_each(|item| check_text(&format!("Each of {field}"), item))
}

/// Whether free-form JSON will read back as it was written, from storage and from an export.
pub(super) fn is_storable(members: &Map<String, Value>, depth: usize) -> bool {
    // serde_json reads an object that begins with this member as the JSON in the member's text.
    const RAW_VALUE: &str = "$serde_json::private::RawValue";
    fn within(value: &Value, depth: usize) -> bool {
        match value {
            Value::Array(items) => depth > 0 && items.iter().all(|item| within(item, depth - 1)),
            Value::Object(members) => is_storable(members, depth),
            _ => true,
        }
    }
    depth > 0
        && !members.contains_key(RAW_VALUE)
        && members.values().all(|value| within(value, depth - 1))
}

pub(super) fn check_attributes(attributes: &Attributes) -> Result<()> {
    let bytes = limits::ATTRIBUTE_BYTES;
    let depth = limits::ATTRIBUTE_DEPTH;
    let small = serde_json::to_string(attributes).is_ok_and(|json| json.len() <= bytes);
    ensure(small && is_storable(attributes, depth), || {
        format!(
            "attributes may take {bytes} bytes as JSON and nest {depth} deep, with no reserved name."
        )
    })
}

pub fn check_new_password(password: &str) -> Result<()> {
    let least = limits::MIN_PASSWORD_CHARS;
    ensure(
        password.chars().count() >= least && password.len() <= MAX_PASSWORD_BYTES,
        || {
            format!(
                "A password or chosen secret needs at least {least} characters \
                 and at most {MAX_PASSWORD_BYTES} bytes."
            )
        },
    )
}
