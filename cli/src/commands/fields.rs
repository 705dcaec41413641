//! What the commands for clients, users and roles share: listing, and flags that become a JSON
//! body.

use std::convert::Infallible;

use clap::Args;
use edgewarden::config::DEVICE_CODE;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Listing {
    /// Only names that begin so
    prefix: Option<String>,
    /// At most this many [default: all]
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
}

impl Listing {
    pub(crate) async fn print(
        &self,
        collection: &str,
        columns: &[&str],
        server: &Server<'_>,
        output: &Output<'_>,
    ) -> Outcome {
        let separator = if collection.contains('?') { '&' } else { '?' };
        let path = format!(
            "{collection}{separator}prefix={}",
            encode(self.prefix.as_deref().unwrap_or_default())
        );
        output.table(&server.list(&path, self.limit).await?, columns)
    }
}

/// The flags that were given, then those of `--set`. An empty value clears its field.
pub(crate) fn body(
    flags: &impl Serialize,
    settings: &[(String, String)],
) -> Outcome<Map<String, Value>> {
    let Value::Object(mut body) = serde_json::to_value(flags)? else {
        return Ok(Map::new());
    };
    body.retain(|_, value| !value.is_null());
    for value in body.values_mut() {
        match value {
            Value::Array(items) => items.retain(|item| item != ""),
            _ if value == "" => *value = Value::Null,
            _ => {}
        }
    }
    for (field, value) in settings {
        body.insert(field.clone(), json_or_text(value));
    }
    Ok(body)
}

/// Reads a grant type, and lets `device_code` stand for its URN.
pub(crate) fn grant_type(name: &str) -> Result<String, Infallible> {
    let full_name = if name == "device_code" {
        DEVICE_CODE
    } else {
        name
    };
    Ok(full_name.to_owned())
}

pub(crate) fn json_or_text(value: &str) -> Value {
    serde_json::from_str(value).unwrap_or_else(|_| value.into())
}

/// Changes only the given fields, so that it cannot undo someone else's change to another.
pub(crate) async fn update(
    path: &str,
    body: Map<String, Value>,
    server: &Server<'_>,
    output: &Output<'_>,
) -> Outcome {
    if body.is_empty() {
        return Err(Exit::Usage.because("nothing to change; --help lists the fields"));
    }
    output.record(&server.send("PATCH", path, &body.into()).await?)
}

pub(crate) async fn delete(
    path: &str,
    message: &str,
    server: &Server<'_>,
    output: &Output<'_>,
) -> Outcome {
    server.call("DELETE", path, "").await?;
    output.done(message)
}
