//! Reads the JSON-RPC message of a request, and judges it.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Value, json};

use super::rules::Feature;
use crate::{
    config::Mcp,
    error::{Error, Kind, Result},
    http::Request,
    json,
    json::RawValue,
    limits,
    policy::{Caller, Expression, Facts, Step, Verdict},
};

const MEMBERS: [&str; 6] = ["jsonrpc", "id", "method", "params", "result", "error"];
const COMPLETE: &str = "completion/complete";
/// The methods whose subjects are judged, or whose lists are filtered.
const WITH_RULES: [&str; 10] = [
    "tools/list",
    "tools/call",
    "prompts/list",
    "prompts/get",
    "resources/list",
    "resources/templates/list",
    "resources/read",
    "resources/subscribe",
    "subscriptions/listen",
    COMPLETE,
];
const INVALID_REQUEST: i32 = -32600;
const HEADER_MISMATCH: i32 = -32020;
/// From the range that JSON-RPC leaves to servers.
const REFUSED: i32 = -32003;
const ID_BYTES: usize = 256;

#[derive(Default)]
pub(crate) struct Call {
    /// Empty for a stream, the end of a session, or the client's answer to the server.
    pub method: String,
    pub is_stream: bool,
    id: Value,
    /// The tool, resource or prompt that it is about. A subscription may name several.
    subjects: Vec<(Feature, String)>,
}

impl Call {
    pub(crate) fn read(request: &Request, body: Option<&RawValue>) -> Result<Self> {
        let mut call = Self {
            is_stream: request.is_read(),
            ..Self::default()
        };
        let Some(message) = body else {
            return Ok(call);
        };
        // An unknown member could be a known one in another letter case.
        let mut has_unknown = false;
        if json::each_member(message, |key, _| has_unknown |= !MEMBERS.contains(&key)).is_none()
            || has_unknown
        {
            return Err(call.invalid(
                INVALID_REQUEST,
                "Send one JSON-RPC message. Batches are refused.",
            ));
        }
        if let Some(id) = json::member(message, "id").filter(|id| id.get().len() <= ID_BYTES) {
            call.id = serde_json::from_str(id.get()).unwrap_or_default();
        }
        if json::member(message, "method").is_some() {
            let method = json::text_at(message, &["method"]);
            call.method =
                method.ok_or_else(|| call.invalid(INVALID_REQUEST, "The method must be text."))?;
        }
        if is_misspelt(&call.method) {
            return Err(call.invalid(INVALID_REQUEST, "The method is misspelt."));
        }
        let subjects = subjects_of(&call.method, json::member(message, "params"));
        call.subjects = subjects.ok_or_else(|| {
            call.invalid(
                INVALID_REQUEST,
                "The call does not say what it is for, or names too much.",
            )
        })?;
        call.check_headers(request, message)?;
        Ok(call)
    }

    /// Something behind us may route by these headers, while the rules read the body.
    fn check_headers(&self, request: &Request, message: &RawValue) -> Result<()> {
        let named = ["name", "uri", "taskId"]
            .into_iter()
            .find_map(|member| json::text_at(message, &["params", member]));
        let name = self
            .subjects
            .first()
            .map(|(_, name)| name.clone())
            .or(named);
        for (header, expected) in [
            ("mcp-method", Some(self.method.clone())),
            ("mcp-name", name),
        ] {
            if request
                .header(header)
                .is_some_and(|value| header_text(&value) != expected)
            {
                return Err(self.invalid(
                    HEADER_MISMATCH,
                    &format!("The header {header} disagrees with the body."),
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn name(&self) -> &str {
        self.subjects.first().map_or("", |(_, name)| name)
    }

    /// A call's rules read its arguments, and not the whole message. A completion comes before they
    /// are known.
    fn over_arguments<'a>(&self, facts: &Facts<'a>) -> Facts<'a> {
        let arguments = facts
            .document
            .filter(|_| self.method != COMPLETE)
            .and_then(|body| json::at(body, &["params", "arguments"]));
        Facts {
            document: arguments,
            ..*facts
        }
    }

    /// Each part of the rules that `check` applies, with its value.
    pub(crate) fn explain(&self, mcp: &Mcp, facts: &Facts<'_>) -> Vec<Step> {
        let facts = self.over_arguments(facts);
        self.subjects
            .iter()
            .flat_map(|(feature, name)| feature.deciding(mcp, name).unwrap_or_default())
            .flat_map(|rule| rule.explain(&facts))
            .collect()
    }

    pub(crate) fn check(&self, mcp: &Mcp, facts: &Facts<'_>) -> Result<()> {
        let is_completion = self.method == COMPLETE;
        let facts = self.over_arguments(facts);
        let mut refusing = Vec::new();
        for (feature, name) in &self.subjects {
            let rules = feature
                .deciding(mcp, name)
                .ok_or_else(|| self.refusal("no pattern matches the name"))?;
            for rule in rules {
                if !(rule.allows(&facts) || (is_completion && rule.could_allow(&facts))) {
                    refusing.push(rule);
                }
            }
        }
        if refusing.is_empty() {
            return Ok(());
        }
        if facts.caller.is_none() {
            return Err(Kind::NoToken.because("the call's rule needs a caller"));
        }
        Err(step_up(mcp, &facts, &refusing)
            .unwrap_or_else(|| self.refusal("the call's rule does not allow it")))
    }

    fn invalid(&self, code: i32, message: &str) -> Error {
        self.as_json_rpc(Kind::InvalidRequest.saying(message), code)
    }

    fn refusal(&self, reason: &str) -> Error {
        self.as_json_rpc(
            Kind::Forbidden
                .saying("You may not use this.")
                .because(reason),
            REFUSED,
        )
    }

    fn as_json_rpc(&self, error: Error, code: i32) -> Error {
        let body = json!({ "jsonrpc": "2.0", "id": self.id, "error": { "code": code, "message": error.message() } });
        error.with_body(body.to_string())
    }
}

/// The challenge, if further scopes would satisfy `rules`. Clients ask for exactly the scopes that it
/// names, and few ask twice, so it names all that are needed and those that the token has too.
pub(crate) fn step_up(mcp: &Mcp, facts: &Facts<'_>, rules: &[&Expression]) -> Option<Error> {
    let caller = facts.caller?;
    let mut scopes = [caller.scopes, &mcp.scopes].concat();
    for rule in rules {
        loop {
            let caller = Some(Caller {
                scopes: &scopes,
                ..caller
            });
            let Verdict::Deny { mut missing_scopes } = rule.evaluate(&Facts { caller, ..*facts })
            else {
                break;
            };
            missing_scopes.retain(|it| mcp.all_scopes.contains(it) && !scopes.contains(it));
            if missing_scopes.is_empty() {
                return None;
            }
            scopes.extend(missing_scopes);
        }
    }
    let mut named = mcp.all_scopes.clone();
    named.retain(|scope| scopes.contains(scope));
    let error = Kind::InsufficientScope.because("the token lacks a scope that the call needs");
    Some(error.with_scope(&named))
}

/// Whether a careless server could take it for a method that has rules, which it is not.
fn is_misspelt(method: &str) -> bool {
    let folded = json::fold(method);
    let has_rules = WITH_RULES.contains(&folded.as_str());
    (has_rules && folded != method)
        || method.contains(|c: char| c.is_whitespace() || c.is_control())
}

fn header_text(value: &str) -> Option<String> {
    match value
        .strip_prefix("=?base64?")
        .and_then(|rest| rest.strip_suffix("?="))
    {
        Some(encoded) => String::from_utf8(BASE64_STANDARD.decode(encoded).ok()?).ok(),
        None => Some(value.to_owned()),
    }
}

fn subjects_of(method: &str, params: Option<&RawValue>) -> Option<Vec<(Feature, String)>> {
    let one = |feature, path: &[&str]| Some(vec![(feature, json::text_at(params?, path)?)]);
    match method {
        "tools/call" => one(Feature::Tool, &["name"]),
        "prompts/get" => one(Feature::Prompt, &["name"]),
        "resources/read" | "resources/subscribe" => one(Feature::Resource, &["uri"]),
        COMPLETE => match json::text_at(params?, &["ref", "type"])?.as_str() {
            "ref/prompt" => one(Feature::Prompt, &["ref", "name"]),
            "ref/resource" => one(Feature::Resource, &["ref", "uri"]),
            _ => None,
        },
        "subscriptions/listen" => subscribed(params?),
        _ => Some(Vec::new()),
    }
}

fn subscribed(params: &RawValue) -> Option<Vec<(Feature, String)>> {
    let notifications = json::member(params, "notifications")?;
    if !json::has_key_like(notifications, "resourceSubscriptions") {
        return Some(Vec::new());
    }
    let list = json::member(notifications, "resourceSubscriptions")?;
    let mut count = 0;
    json::each_item(list, |_| count += 1)?;
    if count > limits::MCP_SUBSCRIPTIONS {
        return None;
    }
    let uris: Vec<String> = serde_json::from_str(list.get()).ok()?;
    Some(
        uris.into_iter()
            .map(|uri| (Feature::Resource, uri))
            .collect(),
    )
}
