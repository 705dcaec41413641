//! `add` and `remove` in a PATCH. A merge patch can only replace a list whole, which would undo
//! what someone else has added meanwhile.

use serde_json::Value;

use super::input::{self, Object, invalid};
use crate::{error::Result, limits};

pub(super) struct ListEdits {
    add: Object,
    remove: Object,
}

impl ListEdits {
    pub(super) fn take_from(patch: &mut Object) -> Result<Self> {
        let mut take = |name: &str| match patch.remove(name) {
            None | Some(Value::Null) => Ok(Object::new()),
            Some(Value::Object(lists)) => Ok(lists),
            Some(_) => Err(invalid(format!(
                "{name} must be an object of lists, such as {{\"roles\": [\"ROLE_USER\"]}}."
            ))),
        };
        Ok(Self {
            add: take("add")?,
            remove: take("remove")?,
        })
    }

    pub(super) fn apply(&self, record: &mut Object) -> Result<()> {
        for (field, items) in &self.add {
            let list = list_in(record, field)?;
            for item in texts(field, items)? {
                if list.iter().all(|own| *own != item) {
                    list.push(item.into());
                }
            }
        }
        // Removal comes last, so that a contradiction gives no access.
        for (field, items) in &self.remove {
            let unwanted = texts(field, items)?;
            list_in(record, field)?.retain(|own| unwanted.iter().all(|item| own != item));
        }
        Ok(())
    }
}

fn list_in<'a>(record: &'a mut Object, field: &str) -> Result<&'a mut Vec<Value>> {
    match record.get_mut(field) {
        Some(Value::Array(list)) if !matches!(field, "secrets" | "links") => Ok(list),
        _ => Err(invalid(format!(
            "add and remove work on a record's lists of text, and `{field}` is not one."
        ))),
    }
}

fn texts(field: &str, items: &Value) -> Result<Vec<String>> {
    match input::typed::<Vec<String>>(items) {
        Ok(texts) if texts.len() <= limits::AUTHORITIES => Ok(texts),
        _ => Err(invalid(format!(
            "In add and remove, `{field}` must be a list of at most {} strings.",
            limits::AUTHORITIES
        ))),
    }
}
