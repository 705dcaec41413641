//! Reads the lists that databases keep in one column.

use std::collections::HashSet;

use edgewarden::limits;
use serde_json::Value;

use super::model::RESERVED;
use super::reader::Cells;

/// The items of `a,b`, of a JSON array, or of a PostgreSQL array, without repeats.
pub fn split(text: &str) -> Vec<String> {
    let item = |item: &Value| match item {
        Value::String(text) => text.clone(),
        // As Jackson writes Spring's authorities and roles.
        Value::Object(object) => ["authority", "name", "role", "code"]
            .iter()
            .find_map(|key| object.get(*key)?.as_str())
            .map_or_else(|| item.to_string(), String::from),
        other => other.to_string(),
    };
    let items: Vec<String> = match serde_json::from_str::<Vec<Value>>(text) {
        Ok(items) => items.iter().map(item).collect(),
        Err(_) => {
            let inside = |(open, close)| text.strip_prefix(open)?.strip_suffix(close);
            let bare = [('{', '}'), ('[', ']')]
                .into_iter()
                .find_map(inside)
                .unwrap_or(text);
            bare.split([',', '，', '\n'])
                .map(|item| item.trim().trim_matches(['"', '\'']).to_string())
                .collect()
        }
    };
    unique(items.iter().map(|item| item.trim()))
}

pub fn unique<'a>(items: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut seen = HashSet::new();
    items
        .into_iter()
        .filter(|item| !item.is_empty() && seen.insert(*item))
        .map(String::from)
        .collect()
}

/// Why a role, permission, scope or authority cannot be imported.
pub fn objection(name: &str) -> Option<String> {
    if RESERVED
        .iter()
        .any(|reserved| name.eq_ignore_ascii_case(reserved))
    {
        Some(format!(
            "{name} is dropped: no import grants access to Edgewarden's own management"
        ))
    } else if name.len() > limits::NAME_BYTES || name.contains(char::is_control) {
        Some(format!(
            "a name with control characters or of more than {} bytes is dropped",
            limits::NAME_BYTES
        ))
    } else {
        None
    }
}

impl Cells<'_> {
    pub fn list(&mut self, column: Option<usize>) -> Result<Vec<String>, String> {
        let text = self.text(column)?.unwrap_or_default();
        if text.eq_ignore_ascii_case("null") {
            self.note(format!(
                "the text {text} in {} is read as empty",
                column.map_or("", |column| self.table.column_name(column))
            ));
            return Ok(Vec::new());
        }
        Ok(split(text))
    }

    /// A list whose items cannot hold a space, so that one with spaces must have been meant as
    /// several.
    pub fn words(&mut self, column: Option<usize>, what: &str) -> Result<Vec<String>, String> {
        let items = self.list(column)?;
        if items.iter().any(|item| item.contains(char::is_whitespace)) {
            self.note(format!(
                "{what} are split at spaces too, where Spring splits only at commas"
            ));
        }
        Ok(unique(
            items.iter().flat_map(|item| item.split_whitespace()),
        ))
    }

    /// Drops the items that `objection` has a reason against, and notes the reasons.
    pub fn sift(
        &mut self,
        mut items: Vec<String>,
        objection: impl Fn(&str) -> Option<String>,
    ) -> Vec<String> {
        items.retain(|item| objection(item).map(|reason| self.note(reason)).is_none());
        items
    }
}
