//! Reads the management API's JSON bodies and paging parameters.

use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

use crate::{
    authentication::slow_hash,
    context::Context,
    directory::check_new_password,
    error::{Error, Kind, Result},
    http::{Params, Request, Response},
    limits,
    password::PasswordHash,
    store::format,
    tree,
};

pub(super) type Object = Map<String, Value>;

pub(super) fn invalid(message: impl Into<String>) -> Error {
    Kind::InvalidRequest.saying(message)
}

/// An empty body counts as `{}`, and a byte-order mark is passed over.
pub(super) fn body(request: &Request) -> Result<Object> {
    let bytes = request
        .body
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(&request.body);
    let text = std::str::from_utf8(bytes).map_err(|_| invalid("The body is not JSON in UTF-8."))?;
    match serde_json::from_str(if text.is_empty() { "{}" } else { text }) {
        Ok(Value::Object(object)) => Ok(object),
        Ok(_) => Err(invalid("The body must be a JSON object.")),
        Err(error) => Err(invalid(format!("The body is not JSON in UTF-8: {error}."))),
    }
}

pub(super) fn typed<T: DeserializeOwned>(value: &impl Serialize) -> Result<T> {
    tree::from_json(&format::write(value)).map_err(|mistake| invalid(mistake.to_string()))
}

/// Takes out a member that must be text. Its value is never repeated in an error: it may be a
/// secret.
pub(super) fn take_text(object: &mut Object, name: &str) -> Result<Option<String>> {
    match object.remove(name) {
        Some(Value::String(text)) => Ok(Some(text)),
        None | Some(Value::Null) => Ok(None),
        Some(_) => Err(invalid(format!("{name} must be a string."))),
    }
}

pub(super) fn refuse_rest(object: &Object) -> Result<()> {
    object
        .keys()
        .next()
        .map_or(Ok(()), |name| Err(invalid(format!("unknown key `{name}`"))))
}

pub(super) fn to_object(value: &impl Serialize) -> Object {
    serde_json::from_str(&format::write(value)).unwrap_or_default()
}

/// RFC 7396.
pub(super) fn merge_patch(target: &mut Object, patch: Object) {
    for (name, value) in patch {
        match value {
            Value::Null => drop(target.remove(&name)),
            Value::Object(inner) => {
                let mut merged = if let Some(Value::Object(old)) = target.remove(&name) {
                    old
                } else {
                    Object::new()
                };
                merge_patch(&mut merged, inner);
                target.insert(name, merged.into());
            }
            other => drop(target.insert(name, other)),
        }
    }
}

pub(super) struct Paging {
    pub prefix: String,
    pub after: Option<String>,
    pub limit: usize,
}

impl Paging {
    pub(super) fn of(request: &Request) -> Result<Self> {
        let params = Params::of_query(request)?;
        let limit = params
            .get("limit")
            .map_or(Some(50), |limit| limit.parse().ok())
            .filter(|limit| (1..=limits::PAGE_ITEMS).contains(limit));
        let limit =
            limit.ok_or_else(|| invalid(format!("limit must be 1 to {}.", limits::PAGE_ITEMS)))?;
        let prefix = params.short("prefix")?.unwrap_or_default();
        let after = params.short("after")?;
        if prefix.contains(char::is_control)
            || after.is_some_and(|after| after.contains(char::is_control))
        {
            return Err(invalid("prefix and after cannot hold control characters."));
        }
        Ok(Self {
            prefix: prefix.to_owned(),
            after: after.map(str::to_owned),
            limit,
        })
    }
}

pub(super) fn page(items: Value, next: Option<String>) -> Response {
    Response::json(200, &json!({ "items": items, "next": next }))
}

/// Checks and hashes a password or a secret that an administrator chose.
pub(super) async fn hash_chosen(ctx: &Context, secret: &str) -> Result<PasswordHash> {
    check_new_password(secret)?;
    slow_hash::create(ctx, "management", secret).await
}
