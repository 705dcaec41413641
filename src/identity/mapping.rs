//! Moving values between claims, attributes and other servers' documents.

use serde_json::{Map, Value};

pub(crate) use crate::tree::pick;
use crate::{
    authentication::AuthenticatedUser,
    config::{Carrier, ClaimSource, Config},
    directory::{Client, User},
    token::{AccessClaims, Words},
};

/// A string or a number, as text. Many servers give ids as numbers.
pub(crate) fn pick_text(object: &Map<String, Value>, name: &str) -> Option<String> {
    match pick(object, name)? {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// An array of strings, or one string that lists them.
pub(crate) fn pick_list(
    object: &Map<String, Value>,
    name: &str,
    separators: &[char],
) -> Option<Vec<String>> {
    match pick(object, name)? {
        Value::String(list) => Some(
            list.split(separators)
                .filter(|item| !item.is_empty())
                .map(str::to_owned)
                .collect(),
        ),
        Value::Array(items) => Some(
            items
                .iter()
                .filter_map(Value::as_str)
                .map(str::to_owned)
                .collect(),
        ),
        _ => None,
    }
}

/// The operator's custom claims. The configuration has refused reserved names.
pub(crate) fn custom_claims(
    config: &Config,
    carrier: Carrier,
    scopes: Option<&[String]>,
    user: Option<&User>,
    client: Option<&Client>,
) -> Map<String, Value> {
    let value = |source: &ClaimSource| match source {
        ClaimSource::User(attribute) => pick(&user?.attributes, attribute).cloned(),
        ClaimSource::Client(attribute) => pick(&client?.attributes, attribute).cloned(),
        ClaimSource::Value(value) => Some(value.clone()),
    };
    config
        .claims
        .iter()
        .filter(|claim| claim.goes_into(carrier, scopes))
        .filter_map(|claim| Some((claim.name.clone(), value(&claim.source)?)))
        .collect()
}

/// The claims that say who a user is.
pub(crate) fn user_claims(signed_in: &AuthenticatedUser) -> AccessClaims {
    let user = signed_in.user();
    AccessClaims {
        sub: user.id.clone(),
        preferred_username: Some(user.username.clone()),
        user_type: user.user_type.clone(),
        email: user.email.clone(),
        authorities: signed_in.authorities().to_vec(),
        acr: Some(signed_in.assurance().acr().to_owned()),
        amr: amr_of(signed_in),
        ..AccessClaims::default()
    }
}

/// A session of the first release has no methods.
pub(crate) fn amr_of(signed_in: &AuthenticatedUser) -> Option<Words> {
    let methods = signed_in.assurance().amr();
    if methods.is_empty() {
        return None;
    }
    Some(Words::Many(methods))
}

/// One JSON object of both sets, whose names do not overlap.
pub(crate) fn to_json(claims: &AccessClaims, custom: &Map<String, Value>) -> String {
    let mut json = serde_json::to_string(claims).unwrap_or_default();
    if custom.is_empty() {
        return json;
    }
    let custom = serde_json::to_string(custom).unwrap_or_default();
    if let Some(members) = custom.strip_prefix('{') {
        json.pop();
        json.push(',');
        json.push_str(members);
    }
    json
}

/// Adds the members that have a value.
pub(crate) fn add_present<'a>(
    object: &mut Map<String, Value>,
    members: impl IntoIterator<Item = (&'a str, Value)>,
) {
    object.extend(
        members
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(name, value)| (name.to_owned(), value)),
    );
}

/// A string as it is, anything else as JSON.
pub(crate) fn as_text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), str::to_owned)
}
