//! The one error type: a precise kind, what the caller is told, and what only the log is told.

use serde::{Deserialize, Serialize};

pub type Result<T> = std::result::Result<T, Error>;

/// Why a request fails. `error_response` maps each kind to a status and an error code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    InvalidRequest,
    BadClient,
    GrantNotListed,
    UnsupportedGrant,
    InvalidScope,
    InvalidTarget,
    BadCredentials,
    AccountDisabled,
    AccountLocked,
    AccountExpired,
    PasswordExpired,
    MfaRequired,
    InvalidGrant,
    ForeignCode,
    ExpiredRefreshToken,
    NotARefreshToken,
    NoToken,
    InvalidToken,
    ExpiredToken,
    WrongAudience,
    LoginTooOld,
    StepUpRequired,
    InvalidProof,
    ProofRequired,
    NonceRequired,
    AuthorizationPending,
    SlowDown,
    AccessDenied,
    ExpiredDeviceCode,
    InsufficientScope,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    Conflict,
    PreconditionFailed,
    PreconditionRequired,
    TooLarge,
    UrlTooLong,
    TooManyRequests,
    BadGateway,
    GatewayTimeout,
    Unavailable,
    Misconfigured,
    /// A record that the request read has changed since. The server starts the request again.
    Stale,
}

impl Kind {
    /// An error whose message the caller may read.
    pub fn saying(self, message: impl Into<String>) -> Error {
        self.with(Some(message.into()), None)
    }

    /// An error whose reason goes to the log only; the caller gets the kind's stock message.
    pub fn because(self, reason: impl Into<String>) -> Error {
        self.with(None, Some(reason.into()))
    }

    #[inline(never)]
    fn with(self, message: Option<String>, reason: Option<String>) -> Error {
        Error(Box::new(Detail {
            kind: self,
            message,
            reason,
            scope: None,
            header: None,
            user: None,
            body: None,
            concerns: None,
        }))
    }

    /// Whether the fault lies with the service, so that it says nothing about the caller's
    /// credential.
    pub fn is_fault(self) -> bool {
        matches!(
            self,
            Self::Unavailable | Self::Misconfigured | Self::Stale | Self::TooManyRequests
        )
    }
}

/// Boxed, which keeps every `Result` in the Worker small.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Detail {
    kind: Kind,
    message: Option<String>,
    reason: Option<String>,
    scope: Option<String>,
    header: Option<(String, String)>,
    #[serde(skip)]
    user: Option<String>,
    #[serde(skip)]
    body: Option<String>,
    #[serde(skip)]
    concerns: Option<String>,
}

impl Error {
    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    pub fn message(&self) -> Option<&str> {
        self.0.message.as_deref()
    }

    /// The most precise account of the failure, for the log and for administrators.
    pub fn reason(&self) -> &str {
        self.0
            .reason
            .as_deref()
            .or(self.message())
            .unwrap_or_default()
    }

    pub fn scope(&self) -> Option<&str> {
        self.0.scope.as_deref()
    }

    pub fn header(&self) -> Option<&(String, String)> {
        self.0.header.as_ref()
    }

    pub fn because(mut self, reason: impl Into<String>) -> Self {
        self.0.reason = Some(reason.into());
        self
    }

    /// The login name of the person who was refused.
    pub(crate) fn user(&self) -> Option<&str> {
        self.0.user.as_deref()
    }

    pub(crate) fn with_user(mut self, name: Option<String>) -> Self {
        self.0.user = name;
        self
    }

    /// JSON to answer with, for a caller whose protocol has errors of its own.
    pub(crate) fn body(&self) -> Option<&str> {
        self.0.body.as_deref()
    }

    pub(crate) fn with_body(mut self, json: String) -> Self {
        self.0.body = Some(json);
        self
    }

    /// Names a user for the log alone. Unlike `with_user`, it shows the caller nothing.
    pub(crate) fn concerning(mut self, username: &str) -> Self {
        self.0.concerns = Some(username.to_owned());
        self
    }

    pub(crate) fn username_for_log(&self) -> Option<&str> {
        self.0.concerns.as_deref().or(self.user())
    }

    pub fn with_scope(mut self, scopes: &[String]) -> Self {
        self.0.scope = Some(scopes.join(" "));
        self
    }

    /// Adds the response header that belongs to this failure, such as `Retry-After` or `Allow`.
    pub fn with_header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.0.header = Some((name.to_owned(), value.into()));
        self
    }

    /// For a write that lost a race, where the caller set no condition: the request is simply run
    /// again.
    pub fn or_start_again(self) -> Self {
        if self.kind() == Kind::PreconditionFailed {
            Kind::Stale.because(self.reason())
        } else {
            self
        }
    }

    pub fn too_many(reason: &str, retry_after: u64) -> Self {
        Kind::TooManyRequests
            .because(reason)
            .with_header("retry-after", retry_after.max(1).to_string())
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.reason())
    }
}

impl std::error::Error for Error {}

/// Turns a refusal into `None` and lets a fault of the service through.
pub fn unless_refused<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind().is_fault() => Err(error),
        Err(_) => Ok(None),
    }
}
