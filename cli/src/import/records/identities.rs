//! Reads a user's identities at other providers, as Auth0, Firebase and Keycloak list them.

use serde_json::{Map, Value};

use super::model::Link;
use super::reader::Cells;
use super::validate;
use crate::import::options::Options;

/// Ways to sign in at the old system itself.
const OWN_PROVIDERS: [&str; 7] = [
    "auth0",
    "password",
    "phone",
    "email",
    "sms",
    "anonymous",
    "firebase",
];

pub fn read(
    cells: &mut Cells,
    column: Option<usize>,
    options: &Options,
) -> Result<Vec<Link>, String> {
    let (Some(column), Some(text)) = (column, cells.text(column)?) else {
        return Ok(Vec::new());
    };
    let name = cells.table.column_name(column);
    let Ok(items) = serde_json::from_str::<Vec<Map<String, Value>>>(text) else {
        cells.lose(format!(
            "{name} is left out: it is not a JSON list of identities"
        ));
        return Ok(Vec::new());
    };
    let mut links = Vec::new();
    for item in &items {
        match link(item, options) {
            Ok(link) => links.extend(link),
            Err(problem) => cells.lose(format!("an identity in {name} is left out: {problem}")),
        }
    }
    Ok(links)
}

fn link(item: &Map<String, Value>, options: &Options) -> Result<Option<Link>, String> {
    let first = |names: &[&str]| {
        names.iter().find_map(|name| match item.get(*name)? {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        })
    };
    let kind =
        first(&["provider", "providerId", "identityProvider"]).ok_or("it names no provider")?;
    if OWN_PROVIDERS.contains(&kind.as_str()) {
        return Ok(None);
    }
    let subject = first(&["user_id", "rawId", "uid", "userId", "subject"]).ok_or("it has no id")?;
    // Auth0 has one provider for all SAML or OIDC connections, whose ids are their own.
    let provider = first(&["connection"]).unwrap_or(kind);
    let subject = subject
        .strip_prefix(&format!("{provider}|"))
        .unwrap_or(&subject)
        .into();
    let renamed = options.providers.iter().find(|(old, _)| *old == provider);
    let link = Link {
        provider: renamed.map_or(provider, |(_, new)| new.clone()),
        subject,
    };
    validate::link(&link).map(|()| Some(link))
}
