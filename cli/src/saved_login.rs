//! The tokens that `edgewarden login` got, in one private file for each server.

use edgewarden::secret::{digest, from_base64url};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::failure::{Exit, Outcome};
use crate::host::Host;
use crate::output::{member, text};

/// An access token with fewer seconds left is refreshed before it is used.
const EXPIRY_MARGIN: i64 = 30;

#[derive(Serialize, Deserialize)]
pub(crate) struct SavedLogin {
    pub server: String,
    pub access_token: String,
    pub refresh_token: String,
    expires_at: i64,
}

impl SavedLogin {
    /// Where the login at `server` is kept.
    pub(crate) fn path(host: &Host, server: &str) -> Outcome<String> {
        let folder = host
            .variable("XDG_CONFIG_HOME")
            .or_else(|| host.variable("APPDATA"))
            .or_else(|| Some(format!("{}/.config", host.variable("HOME")?)))
            .ok_or_else(|| {
                Exit::Usage.because("set HOME or XDG_CONFIG_HOME, under which a login is kept")
            })?;
        Ok(format!("{folder}/edgewarden/{}", file_name(server)))
    }

    pub(crate) fn exists(host: &Host, server: &str) -> bool {
        Self::path(host, server).is_ok_and(|path| host.exists(&path))
    }

    /// From an answer of the token endpoint.
    pub(crate) fn of_answer(host: &Host, server: &str, answer: &Value) -> Outcome<Self> {
        let lifetime = member(answer, "expires_in").as_i64().unwrap_or(0);
        let login = Self {
            server: server.to_owned(),
            access_token: text(answer, "access_token"),
            refresh_token: text(answer, "refresh_token"),
            expires_at: host.unix_time().saturating_add(lifetime),
        };
        if login.access_token.is_empty() || login.refresh_token.is_empty() {
            return Err(Exit::Unreachable.because(format!("{server} answered with no tokens")));
        }
        Ok(login)
    }

    pub(crate) fn read(host: &Host, server: &str) -> Outcome<Self> {
        let path = Self::path(host, server)?;
        // The parser's own error could quote a token.
        match serde_json::from_slice::<Self>(&host.read_whole(&path)?) {
            Ok(login) if login.server == server => Ok(login),
            _ => Err(Exit::Unauthorized.because(format!("{path} is damaged"))),
        }
    }

    pub(crate) fn write(&self, host: &Host) -> Outcome<()> {
        let path = Self::path(host, &self.server)?;
        host.replace_private(&path, &serde_json::to_string_pretty(self)?)
            .map_err(|error| format!("{path} cannot be written: {}", error.message()).into())
    }

    pub(crate) fn is_expiring(&self, host: &Host) -> bool {
        self.expires_at < host.unix_time() + EXPIRY_MARGIN
    }

    /// For display only: the token's signature is not checked.
    pub(crate) fn username(&self) -> Option<String> {
        let payload = from_base64url(self.access_token.split('.').nth(1)?)?;
        let claims: Value = serde_json::from_slice(&payload).ok()?;
        Some(claims.get("preferred_username")?.as_str()?.to_owned())
    }
}

/// The host is there to be recognised, and the digest keeps schemes and ports apart.
fn file_name(server: &str) -> String {
    let authority = server.rsplit('/').next().unwrap_or_default();
    let plain = authority.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
    format!("login-{plain:.100}-{:.12}.json", digest(server))
}
