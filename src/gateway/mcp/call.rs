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
    policy::{Facts, Step, Verdict},
};

const MEMBERS: [&str; 6] = ["jsonrpc", "id", "method", "params", "result", "error"];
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
        let subjects = subjects_of(&call.method, json::member(message, "params"));
        call.subjects = subjects.ok_or_else(|| {
            call.invalid(INVALID_REQUEST, "The call does not say what it is for.")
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

    /// Each part of the rules that `check` applies, with its value.
    pub(crate) fn explain(&self, mcp: &Mcp, facts: &Facts<'_>) -> Vec<Step> {
        let facts = over_arguments(facts);
        self.subjects
            .iter()
            .flat_map(|(feature, name)| feature.deciding(mcp, name).unwrap_or_default())
            .flat_map(|rule| rule.explain(&facts))
            .collect()
    }

    pub(crate) fn check(&self, mcp: &Mcp, facts: &Facts<'_>) -> Result<()> {
        let facts = over_arguments(facts);
        for (feature, name) in &self.subjects {
            let rules = feature
                .deciding(mcp, name)
                .ok_or_else(|| self.refusal("no pattern matches the name"))?;
            for rule in rules {
                match (rule.evaluate(&facts), facts.caller) {
                    (Verdict::Allow, _) => {}
                    (_, None) => {
                        return Err(Kind::NoToken.because("the call's rule needs a caller"));
                    }
                    (Verdict::Deny { missing_scopes }, _) if !missing_scopes.is_empty() => {
                        return Err(step_up(mcp, &facts, &missing_scopes));
                    }
                    _ => return Err(self.refusal("the call's rule does not allow it")),
                }
            }
        }
        Ok(())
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

/// A call's rules read its arguments, and not the whole message.
fn over_arguments<'a>(facts: &Facts<'a>) -> Facts<'a> {
    let arguments = facts
        .document
        .and_then(|body| json::at(body, &["params", "arguments"]));
    Facts {
        document: arguments,
        ..*facts
    }
}

/// Clients ask for exactly the scopes that the challenge names, so it names those that the token
/// has too.
pub(crate) fn step_up(mcp: &Mcp, facts: &Facts<'_>, missing: &[String]) -> Error {
    let held = facts.caller.map(|caller| caller.scopes).unwrap_or_default();
    let mut scopes = mcp.all_scopes.clone();
    scopes.retain(|scope| {
        mcp.scopes.contains(scope) || held.contains(scope) || missing.contains(scope)
    });
    Kind::InsufficientScope
        .because("the token lacks a scope that the call needs")
        .with_scope(&scopes)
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
        "completion/complete" => match json::text_at(params?, &["ref", "type"])?.as_str() {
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
    let mut uris = Vec::<String>::new();
    if json::has_key_like(notifications, "resourceSubscriptions") {
        uris = serde_json::from_str(json::member(notifications, "resourceSubscriptions")?.get())
            .ok()?;
    }
    Some(
        uris.into_iter()
            .map(|uri| (Feature::Resource, uri))
            .collect(),
    )
}
