//! The paths that Edgewarden answers itself.

use super::settings::Mode;

/// Whether Edgewarden answers a path itself. A validator keeps only its health check.
pub(crate) fn is_reserved(mode: Mode, path: &str) -> bool {
    const DOCUMENTS: [&str; 3] = [
        "openid-configuration",
        "oauth-authorization-server",
        "jwks.json",
    ];
    if mode == Mode::Validator {
        return path == "/oauth/health";
    }
    if let Some(name) = path.strip_prefix("/.well-known/") {
        return DOCUMENTS.contains(&name);
    }
    path == "/oauth" || path.starts_with("/oauth/")
}

/// A site's host needs these, so no route can have them.
pub(crate) fn is_for_cookie_login(path: &str) -> bool {
    matches!(path, "/oauth/callback" | "/oauth/logout")
}
