//! Finds a member of a JSON object.

use serde_json::{Map, Value};

/// A member by its exact name or, failing that, by a path with dots.
pub(crate) fn pick<'a>(object: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    let by_path = || {
        let (first, rest) = name.split_once('.')?;
        rest.split('.')
            .try_fold(object.get(first)?, |value, step| value.get(step))
    };
    object
        .get(name)
        .or_else(by_path)
        .filter(|value| !value.is_null())
}
