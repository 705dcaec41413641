//! Takes what a caller may not use out of a server's lists.

use super::{call::Call, rules::Feature};
use crate::{
    config::{Mcp, Route},
    json,
    json::RawValue,
    policy::Facts,
};

/// The method, its result's member, and the member that names an item.
const LISTS: [(&str, &str, &str, Feature); 4] = [
    ("tools/list", "tools", "name", Feature::Tool),
    ("prompts/list", "prompts", "name", Feature::Prompt),
    ("resources/list", "resources", "uri", Feature::Resource),
    (
        "resources/templates/list",
        "resourceTemplates",
        "uriTemplate",
        Feature::Resource,
    ),
];

/// Whether the response could hold a list. A stream that is resumed replays earlier answers.
pub(crate) fn may_answer(route: &Route, call: &Call) -> bool {
    let has_rules = |feature: Feature| {
        route
            .mcp
            .as_ref()
            .is_some_and(|mcp| feature.rules(mcp).is_some())
    };
    call.is_stream
        || LISTS
            .iter()
            .any(|(method, .., feature)| call.method == *method && has_rules(*feature))
}

/// `message` is a JSON body or one event's data. `None` leaves it as it is.
pub(crate) fn filter(
    mcp: &Mcp,
    facts: &Facts<'_>,
    message: &str,
) -> Result<Option<String>, &'static str> {
    // An event with no data marks a place in its stream.
    if message.trim().is_empty() {
        return Ok(None);
    }
    let document = json::parse(message)?;
    if !document.get().starts_with('{') {
        return Err("is not one JSON-RPC message");
    }
    let Some(result) = json::member(document, "result") else {
        return Ok(None);
    };
    for (_, member, key, feature) in LISTS {
        let Some(list) = json::member(result, member).filter(|_| feature.rules(mcp).is_some())
        else {
            continue;
        };
        let keeps = |item: &RawValue| {
            let rules = json::text_at(item, &[key]).and_then(|name| feature.deciding(mcp, &name));
            rules.is_some_and(|rules| rules.iter().all(|rule| rule.could_allow(facts)))
        };
        let filtered = json::filtered(message, list, keeps).ok_or("has a list that is no array")?;
        return Ok(Some(for_one_caller(&filtered).unwrap_or(filtered)));
    }
    Ok(None)
}

/// The list is no longer the same for everyone, whatever the server said.
fn for_one_caller(message: &str) -> Option<String> {
    let scope = json::at(
        serde_json::from_str(message).ok()?,
        &["result", "cacheScope"],
    )?;
    json::replaced(message, scope, r#""private""#)
}
