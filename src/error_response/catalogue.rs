//! The status, error code and stock messages of each kind of error.

use crate::error::Kind;

pub(super) struct Description {
    pub status: u16,
    pub code: &'static str,
    pub english: &'static str,
    /// Simplified Chinese.
    pub chinese: &'static str,
}

fn entry(
    status: u16,
    code: &'static str,
    english: &'static str,
    chinese: &'static str,
) -> Description {
    Description {
        status,
        code,
        english,
        chinese,
    }
}

/// The codes are those of RFC 6749 §5.2, RFC 6750 §3.1, RFC 8628 §3.5, RFC 8707 §2, RFC 9449 §12.2
/// and RFC 9470 §3.
pub(super) fn standard(kind: Kind) -> Description {
    match kind {
        Kind::InvalidRequest => entry(
            400,
            "invalid_request",
            "The request is malformed.",
            "请求格式不正确。",
        ),
        Kind::BadClient => entry(
            401,
            "invalid_client",
            "Client authentication failed.",
            "客户端认证失败。",
        ),
        Kind::GrantNotListed => entry(
            400,
            "unauthorized_client",
            "The client may not use this grant type.",
            "客户端无权使用此授权类型。",
        ),
        Kind::UnsupportedGrant => entry(
            400,
            "unsupported_grant_type",
            "This grant type is not supported.",
            "不支持此授权类型。",
        ),
        Kind::InvalidScope => entry(
            400,
            "invalid_scope",
            "The scope is not allowed.",
            "请求的权限范围无效。",
        ),
        Kind::InvalidTarget => entry(
            400,
            "invalid_target",
            "The audience is not allowed.",
            "请求的目标资源无效。",
        ),
        Kind::BadCredentials => entry(400, "invalid_grant", "Bad credentials", "用户名或密码错误"),
        Kind::AccountDisabled => entry(400, "invalid_grant", "User is disabled", "用户已被禁用"),
        Kind::AccountLocked => entry(
            400,
            "invalid_grant",
            "User account is locked",
            "用户账号已被锁定",
        ),
        Kind::AccountExpired => entry(
            400,
            "invalid_grant",
            "User account has expired",
            "用户账号已过期",
        ),
        Kind::PasswordExpired => entry(
            400,
            "invalid_grant",
            "User credentials have expired",
            "用户密码已过期",
        ),
        Kind::InvalidGrant
        | Kind::ForeignCode
        | Kind::ExpiredRefreshToken
        | Kind::NotARefreshToken => entry(
            400,
            "invalid_grant",
            "The grant is invalid, expired or revoked.",
            "授权无效、已过期或已被撤销。",
        ),
        Kind::MfaRequired => entry(
            400,
            "mfa_required",
            "A second factor is required.",
            "需要进行两步验证。",
        ),
        Kind::StepUpRequired => entry(
            401,
            "insufficient_user_authentication",
            "Sign in with a second factor to continue.",
            "请通过两步验证登录后继续。",
        ),
        Kind::InvalidProof => entry(
            401,
            "invalid_dpop_proof",
            "The DPoP proof is not valid.",
            "DPoP 证明无效。",
        ),
        Kind::ProofRequired => entry(
            401,
            "invalid_token",
            "The token must be bound by DPoP, and come with its proof.",
            "令牌必须通过 DPoP 绑定并附带证明。",
        ),
        Kind::NonceRequired => entry(
            401,
            "use_dpop_nonce",
            "The DPoP proof needs the nonce in DPoP-Nonce.",
            "DPoP 证明需要包含 DPoP-Nonce 中的随机值。",
        ),
        Kind::AuthorizationPending => entry(
            400,
            "authorization_pending",
            "The user has not answered yet.",
            "用户尚未答复。",
        ),
        Kind::SlowDown => entry(
            400,
            "slow_down",
            "Wait five seconds longer between requests.",
            "请将请求间隔延长五秒。",
        ),
        Kind::AccessDenied => entry(
            400,
            "access_denied",
            "The user denied access.",
            "用户拒绝了授权。",
        ),
        Kind::ExpiredDeviceCode => entry(
            400,
            "expired_token",
            "The device code has expired.",
            "设备码已过期。",
        ),
        Kind::NoToken => entry(
            401,
            "unauthorized",
            "Authentication is required.",
            "需要登录后才能访问。",
        ),
        Kind::InvalidToken => entry(
            401,
            "invalid_token",
            "The access token is not valid.",
            "访问令牌无效。",
        ),
        Kind::ExpiredToken => entry(
            401,
            "invalid_token",
            "The access token has expired.",
            "访问令牌已过期。",
        ),
        Kind::WrongAudience => entry(
            401,
            "invalid_token",
            "The access token is for another resource.",
            "访问令牌不适用于此资源。",
        ),
        Kind::LoginTooOld => entry(
            401,
            "insufficient_user_authentication",
            "Sign in again to continue.",
            "请重新登录后继续。",
        ),
        Kind::InsufficientScope => entry(
            403,
            "insufficient_scope",
            "The token lacks a scope that is needed.",
            "令牌的权限范围不足。",
        ),
        Kind::Forbidden => entry(403, "access_denied", "Access is denied.", "无权访问。"),
        Kind::NotFound => entry(404, "not_found", "There is nothing here.", "资源不存在。"),
        Kind::MethodNotAllowed => entry(
            405,
            "method_not_allowed",
            "This method is not allowed.",
            "不支持此请求方法。",
        ),
        Kind::Conflict => entry(
            409,
            "conflict",
            "This conflicts with what exists.",
            "与现有数据冲突。",
        ),
        Kind::PreconditionFailed => entry(
            412,
            "precondition_failed",
            "The record has changed.",
            "记录已被修改。",
        ),
        Kind::PreconditionRequired => entry(
            428,
            "precondition_required",
            "If-Match is required.",
            "缺少 If-Match 请求头。",
        ),
        Kind::TooLarge => entry(
            413,
            "invalid_request",
            "The request is too large.",
            "请求过大。",
        ),
        Kind::UrlTooLong => entry(414, "invalid_request", "The URL is too long.", "网址过长。"),
        Kind::TooManyRequests => entry(
            429,
            "too_many_requests",
            "Too many requests. Try again later.",
            "请求过于频繁，请稍后再试。",
        ),
        Kind::BadGateway => entry(
            502,
            "bad_gateway",
            "The origin cannot be reached.",
            "无法连接到源站。",
        ),
        Kind::GatewayTimeout => entry(
            504,
            "gateway_timeout",
            "The origin did not answer in time.",
            "源站响应超时。",
        ),
        Kind::Unavailable | Kind::Stale => entry(
            503,
            "temporarily_unavailable",
            "The service is unavailable. Try again.",
            "服务暂时不可用，请重试。",
        ),
        Kind::Misconfigured => entry(
            500,
            "server_error",
            "The server is not set up correctly.",
            "服务器配置有误。",
        ),
    }
}

/// The same, where Spring's token endpoint has another status or code.
pub(super) fn spring(kind: Kind) -> Description {
    let mut description = standard(kind);
    match kind {
        Kind::GrantNotListed | Kind::ForeignCode => {
            description.status = 401;
            description.code = "invalid_client";
        }
        Kind::ExpiredRefreshToken | Kind::NotARefreshToken => {
            description.status = 401;
            description.code = "invalid_token";
        }
        _ => {}
    }
    description
}
