//! The JSON answer for an error: in the form of RFC 6749 and RFC 6750, in Spring's, or in the
//! operator's envelope.

use serde_json::{Value, json};

use super::{catalogue, catalogue::Description};
use crate::{
    context::Context,
    directory::Profile,
    error::{Error, Kind},
    host::Algorithm,
    http::{Response, dpop_token},
    token::MULTI_FACTOR,
};

pub(crate) fn status_of(kind: Kind) -> u16 {
    catalogue::standard(kind).status
}

pub(crate) fn code_of(kind: Kind) -> &'static str {
    catalogue::standard(kind).code
}

/// The error's own message, or else its kind's, in English.
fn message_of(error: &Error) -> &str {
    error
        .message()
        .unwrap_or(catalogue::standard(error.kind()).english)
}

/// RFC 6749 §5.2: a description has only these characters.
pub(crate) fn description_of(error: &Error) -> String {
    let is_forbidden = |c: char| !(' '..='~').contains(&c) || c == '"' || c == '\\';
    message_of(error).replace(is_forbidden, "'")
}

/// Who is being refused.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recipient {
    /// A client at an OAuth endpoint.
    Client(Profile),
    /// The holder of a token, at the gateway.
    Caller,
    /// A program that needs the plain form: the management API's users, and OpenID Connect
    /// libraries.
    Tool,
}

/// The plain form, for when there is no configuration to consult.
pub(super) fn plain(error: &Error) -> Response {
    let body = json!({ "error": code_of(error.kind()), "error_description": message_of(error) });
    Response::json(status_of(error.kind()), &body).with_all(error.header())
}

pub(super) fn response(ctx: &Context, error: &Error, recipient: Recipient) -> Response {
    let mut description = match recipient {
        Recipient::Client(Profile::Spring) => catalogue::spring(error.kind()),
        _ => catalogue::standard(error.kind()),
    };
    // RFC 9449 §5 and §8: the token endpoint answers 400 where a resource answers 401.
    if matches!(recipient, Recipient::Client(_)) && is_about_a_proof(error) {
        description.status = 400;
    }
    if let Some(own) = error.body() {
        return Response::text(description.status, "application/json", own.to_owned());
    }
    let body = match recipient {
        Recipient::Tool => standard_body(error, &description, message_of(error)),
        Recipient::Client(Profile::Standard) if !ctx.config().errors.standard_clients => {
            standard_body(error, &description, &description_of(error))
        }
        _ => customised_body(ctx, error, &description),
    };
    let mut response = Response::json(description.status, &body);
    if description.status == 401 || error.kind() == Kind::InsufficientScope {
        let mut challenge = challenge(error, description.code, recipient);
        // RFC 9449 §7.1.
        let by_dpop = ctx
            .request
            .header("authorization")
            .is_some_and(|it| dpop_token(&it).is_some());
        if let Some(parameters) = challenge.strip_prefix("Bearer")
            && (by_dpop || is_about_a_proof(error))
        {
            challenge = format!(r#"DPoP{parameters}, algs="{}""#, Algorithm::ASYMMETRIC);
        }
        response = response.with("www-authenticate", &challenge);
    } else if description.status == 503 {
        response = response.with("retry-after", "5");
    }
    response.with_all(error.header())
}

fn is_about_a_proof(error: &Error) -> bool {
    matches!(
        error.kind(),
        Kind::InvalidProof | Kind::ProofRequired | Kind::NonceRequired
    )
}

fn standard_body(error: &Error, description: &Description, message: &str) -> Value {
    match error.scope() {
        Some(scope) => {
            json!({ "error": description.code, "error_description": message, "scope": scope })
        }
        None => json!({ "error": description.code, "error_description": message }),
    }
}

/// With the messages, language and envelope of `[errors]`.
fn customised_body(ctx: &Context, error: &Error, description: &Description) -> Value {
    let settings = &ctx.config().errors;
    let message = match settings.messages.get(&error.kind()) {
        Some(own) => own.clone(),
        None if settings.language.is_chinese() => description.chinese.to_owned(),
        None => description_of(error),
    };
    let Some(envelope) = &settings.envelope else {
        return standard_body(error, description, &message);
    };
    let own_code = settings.codes.get(&error.kind()).cloned();
    let values = [
        ("{status}", json!(description.status)),
        ("{code}", own_code.unwrap_or(json!(description.status))),
        ("{error}", json!(description.code)),
        ("{message}", json!(message)),
        ("{request_id}", json!(ctx.id)),
    ];
    fill(&envelope.0, &values)
}

fn challenge(error: &Error, code: &str, recipient: Recipient) -> String {
    const BEARER: &str = r#"Bearer realm="edgewarden""#;
    // RFC 6749 §5.2: a client is challenged in the scheme that clients authenticate by.
    if error.kind() == Kind::BadClient || matches!(recipient, Recipient::Client(_)) {
        return r#"Basic realm="oauth2/client""#.to_owned();
    }
    // RFC 6750 §3.1: a request with no credentials gets no error code.
    if error.kind() == Kind::NoToken {
        return BEARER.to_owned();
    }
    let description = description_of(error);
    let mut challenge = format!(r#"{BEARER}, error="{code}", error_description="{description}""#);
    if let Some(scope) = error.scope() {
        let scope = scope.replace(|c: char| !c.is_ascii() || c == '"' || c == '\\', "");
        challenge.push_str(&format!(r#", scope="{scope}""#));
    }
    // RFC 9470 §3.
    if error.kind() == Kind::StepUpRequired {
        challenge.push_str(&format!(r#", acr_values="{MULTI_FACTOR}""#));
    }
    challenge
}

/// Replaces each string that is exactly a placeholder, so that values keep their type and need no
/// escaping.
fn fill(template: &Value, values: &[(&str, Value)]) -> Value {
    match template {
        Value::Object(members) => members
            .iter()
            .map(|(name, member)| (name.clone(), fill(member, values)))
            .collect(),
        Value::Array(items) => items.iter().map(|item| fill(item, values)).collect(),
        other => values
            .iter()
            .find(|(name, _)| other == name)
            .map_or(other, |(_, value)| value)
            .clone(),
    }
}
