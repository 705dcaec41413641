//! Which fields a change touches, for its audit event.

use std::collections::BTreeSet;

use serde_json::Value;

/// Names only: a value may be a hash, or personal data.
pub(super) fn changed_fields(before: &Value, after: &Value) -> Vec<String> {
    let mut names = BTreeSet::new();
    for record in [before, after].into_iter().filter_map(Value::as_object) {
        names.extend(record.keys());
    }
    names
        .into_iter()
        .filter(|name| before.get(name) != after.get(name))
        .map(|name| match name.as_str() {
            "password_hash" => "password".to_owned(),
            _ => name.clone(),
        })
        .collect()
}
