//! How a command ends. docs/cli.md lists the exit codes.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    Success = 0,
    /// The answer is no: a file is invalid, a check fails, a request is refused, a row is left out.
    Refused = 1,
    Usage = 2,
    Unreachable = 3,
    Unauthorized = 4,
    NotFound = 5,
    Conflict = 6,
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub exit: Exit,
    pub message: String,
    /// The `error` of the server's answer, if that is the cause.
    pub server_error: Option<String>,
}

pub(crate) type Outcome<T = Exit> = Result<T, Failure>;

impl Exit {
    pub(crate) fn because(self, message: impl Into<String>) -> Failure {
        Failure {
            exit: self,
            message: message.into(),
            server_error: None,
        }
    }

    pub(crate) fn from_answer(yes: bool) -> Self {
        if yes { Self::Success } else { Self::Refused }
    }

    /// The `error` of a failure in JSON.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Success => "none",
            Self::Refused => "refused",
            Self::Usage => "usage",
            Self::Unreachable => "unreachable",
            Self::Unauthorized => "unauthorized",
            Self::NotFound => "not_found",
            Self::Conflict => "conflict",
        }
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Exit::Refused.because(message)
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Exit::Refused.because(error.to_string())
    }
}
