//! How each kind of error looks on the wire: RFC 6749's and RFC 6750's way, Spring's, or the
//! operator's envelope.

use serde_json::{Value, json};

use super::Context;
use crate::{
    directory::Profile,
    error::{Error, Kind},
    http::Response,
};

/// Status, error code, and the stock message in English and in Simplified Chinese.
fn standard(kind: Kind) -> (u16, &'static str, &'static str, &'static str) {
    use Kind::*;
    match kind {
        InvalidRequest => (
            400,
            "invalid_request",
            "The request is malformed.",
            "请求格式不正确。",
        ),
        BadClient => (
            401,
            "invalid_client",
            "Client authentication failed.",
            "客户端认证失败。",
        ),
        GrantNotListed => (
            400,
            "unauthorized_client",
            "The client may not use this grant type.",
            "客户端无权使用此授权类型。",
        ),
        UnsupportedGrant => (
            400,
            "unsupported_grant_type",
            "This grant type is not supported.",
            "不支持此授权类型。",
        ),
        InvalidScope => (
            400,
            "invalid_scope",
            "The scope is not allowed.",
            "请求的权限范围无效。",
        ),
        InvalidTarget => (
            400,
            "invalid_target",
            "The audience is not allowed.",
            "请求的目标资源无效。",
        ),
        BadCredentials => (400, "invalid_grant", "Bad credentials", "用户名或密码错误"),
        AccountDisabled => (400, "invalid_grant", "User is disabled", "用户已被禁用"),
        AccountLocked => (
            400,
            "invalid_grant",
            "User account is locked",
            "用户账号已被锁定",
        ),
        AccountExpired => (
            400,
            "invalid_grant",
            "User account has expired",
            "用户账号已过期",
        ),
        PasswordExpired => (
            400,
            "invalid_grant",
            "User credentials have expired",
            "用户密码已过期",
        ),
        InvalidGrant | ForeignCode | ExpiredRefreshToken | NotARefreshToken => (
            400,
            "invalid_grant",
            "The grant is invalid, expired or revoked.",
            "授权无效、已过期或已被撤销。",
        ),
        NoToken => (
            401,
            "unauthorized",
            "Authentication is required.",
            "需要登录后才能访问。",
        ),
        InvalidToken => (
            401,
            "invalid_token",
            "The access token is not valid.",
            "访问令牌无效。",
        ),
        ExpiredToken => (
            401,
            "invalid_token",
            "The access token has expired.",
            "访问令牌已过期。",
        ),
        WrongAudience => (
            401,
            "invalid_token",
            "The access token is for another resource.",
            "访问令牌不适用于此资源。",
        ),
        LoginTooOld => (
            401,
            "insufficient_user_authentication",
            "Sign in again to continue.",
            "请重新登录后继续。",
        ),
        InsufficientScope => (
            403,
            "insufficient_scope",
            "The token lacks a scope that is needed.",
            "令牌的权限范围不足。",
        ),
        Forbidden => (403, "access_denied", "Access is denied.", "无权访问。"),
        NotFound => (404, "not_found", "There is nothing here.", "资源不存在。"),
        MethodNotAllowed => (
            405,
            "method_not_allowed",
            "This method is not allowed.",
            "不支持此请求方法。",
        ),
        Conflict => (
            409,
            "conflict",
            "This conflicts with what exists.",
            "与现有数据冲突。",
        ),
        PreconditionFailed => (
            412,
            "precondition_failed",
            "The record has changed.",
            "记录已被修改。",
        ),
        PreconditionRequired => (
            428,
            "precondition_required",
            "If-Match is required.",
            "缺少 If-Match 请求头。",
        ),
        TooLarge => (
            413,
            "invalid_request",
            "The request is too large.",
            "请求过大。",
        ),
        UrlTooLong => (414, "invalid_request", "The URL is too long.", "网址过长。"),
        TooManyRequests => (
            429,
            "too_many_requests",
            "Too many requests. Try again later.",
            "请求过于频繁，请稍后再试。",
        ),
        BadGateway => (
            502,
            "bad_gateway",
            "The origin cannot be reached.",
            "无法连接到源站。",
        ),
        GatewayTimeout => (
            504,
            "gateway_timeout",
            "The origin did not answer in time.",
            "源站响应超时。",
        ),
        Unavailable | Stale => (
            503,
            "temporarily_unavailable",
            "The service is unavailable. Try again.",
            "服务暂时不可用，请重试。",
        ),
        Misconfigured => (
            500,
            "server_error",
            "The server is not set up correctly.",
            "服务器配置有误。",
        ),
    }
}

/// Where Spring's token endpoint answers differently.
fn spring(kind: Kind) -> Option<(u16, &'static str)> {
    match kind {
        Kind::GrantNotListed | Kind::ForeignCode => Some((401, "invalid_client")),
        Kind::ExpiredRefreshToken | Kind::NotARefreshToken => Some((401, "invalid_token")),
        _ => None,
    }
}

pub fn status_of(kind: Kind) -> u16 {
    standard(kind).0
}

pub fn code_of(kind: Kind) -> &'static str {
    standard(kind).1
}

/// The error's own message, or else its kind's, in English.
pub fn message_of(error: &Error) -> &str {
    error.message().unwrap_or(standard(error.kind()).2)
}

/// RFC 6749 §5.2 allows only these characters in a description.
pub fn description_of(error: &Error) -> String {
    message_of(error).replace(
        |c: char| !(' '..='~').contains(&c) || c == '"' || c == '\\',
        "'",
    )
}

/// Who is being refused.
#[derive(Clone, Copy, PartialEq)]
pub enum Audience {
    /// A client at an OAuth endpoint.
    Client(Profile),
    /// The holder of a token, at the gateway.
    Caller,
    /// A program that needs the plain form: the management API's users, and OpenID Connect
    /// libraries.
    Tool,
}

/// The plain form, for when there is no configuration to consult.
pub fn plain(error: &Error) -> Response {
    let body = json!({ "error": code_of(error.kind()), "error_description": message_of(error) });
    Response::json(status_of(error.kind()), &body).with_all(error.header())
}

/// Logs a refusal and writes its response.
pub fn refuse(ctx: &Context, error: &Error, audience: Audience) -> Response {
    ctx.log_refusal(error);
    let (kind, settings) = (error.kind(), &ctx.config().errors);
    let (status, code, _, chinese) = standard(kind);
    let (status, code) = spring(kind)
        .filter(|_| audience == Audience::Client(Profile::Spring))
        .unwrap_or((status, code));
    let customised = match audience {
        Audience::Client(Profile::Standard) => settings.standard_clients,
        other => other != Audience::Tool,
    };
    let own = settings
        .messages
        .get(&kind)
        .map(String::as_str)
        .or(settings.language.is_chinese().then_some(chinese));
    let message = match own.filter(|_| customised) {
        Some(own) => own.to_owned(),
        None if audience == Audience::Tool => message_of(error).to_owned(),
        None => description_of(error),
    };
    let body = match (
        settings.envelope.as_ref().filter(|_| customised),
        error.scope(),
    ) {
        (Some(envelope), _) => fill(
            &envelope.0,
            &[
                ("{status}", json!(status)),
                (
                    "{code}",
                    settings.codes.get(&kind).cloned().unwrap_or(json!(status)),
                ),
                ("{error}", json!(code)),
                ("{message}", json!(message)),
                ("{request_id}", json!(ctx.id)),
            ],
        ),
        (None, Some(scope)) => {
            json!({ "error": code, "error_description": message, "scope": scope })
        }
        (None, None) => json!({ "error": code, "error_description": message }),
    };
    let mut response = Response::json(status, &body);
    if status == 401 || kind == Kind::InsufficientScope {
        response = response.with("www-authenticate", &challenge(error, code, audience));
    } else if status == 503 {
        response = response.with("retry-after", "5");
    }
    response.with_all(error.header())
}

fn challenge(error: &Error, code: &str, audience: Audience) -> String {
    match (error.kind(), audience) {
        (Kind::BadClient, _) | (_, Audience::Client(_)) => {
            r#"Basic realm="oauth2/client""#.to_owned()
        }
        // RFC 6750 §3.1: a request with no credentials gets no error code.
        (Kind::NoToken, _) => r#"Bearer realm="edgewarden""#.to_owned(),
        _ => {
            let scope = error.scope().map(|scope| {
                format!(
                    r#", scope="{}""#,
                    scope.replace(|c: char| !c.is_ascii() || c == '"' || c == '\\', "")
                )
            });
            format!(
                r#"Bearer realm="edgewarden", error="{code}", error_description="{}"{}"#,
                description_of(error),
                scope.unwrap_or_default()
            )
        }
    }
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
