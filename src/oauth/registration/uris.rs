//! The redirect URIs that a self-registered client may have.

use url::Url;

use crate::{
    config::{Config, is_loopback},
    directory::check_redirect_uri,
    policy::glob,
    secret::{base64url, sha256},
};

pub(super) const DIGEST_BYTES: usize = 12;

/// RFC 8252 §7.3: an app on loopback uses whichever port is free.
fn without_loopback_port(uri: &str) -> String {
    match Url::parse(uri) {
        Ok(mut url) if url.scheme() == "http" && is_loopback(&url) => {
            url.set_port(None).ok();
            url.into()
        }
        _ => uri.to_owned(),
    }
}

/// HTTPS, loopback or an app's own scheme, and on the operator's list if there is one.
pub(crate) fn is_allowed_uri(config: &Config, uri: &str) -> bool {
    let Ok(url) = Url::parse(uri) else {
        return false;
    };
    let is_safe = url.username().is_empty() && (url.scheme() != "http" || is_loopback(&url));
    // A browser resolves dot segments, so the list must hold for where it ends up.
    let destination = without_loopback_port(url.as_str());
    let as_listed = |pattern: &String| match Url::parse(pattern) {
        Ok(exact) if !pattern.contains('*') => without_loopback_port(exact.as_str()),
        _ => pattern.clone(),
    };
    let is_listed = |pattern| glob::matches(&as_listed(pattern), &destination);
    let listed = config.registration.redirect_uris.as_ref();
    check_redirect_uri(uri).is_ok()
        && is_safe
        && listed.is_none_or(|patterns| patterns.iter().any(is_listed))
}

pub(super) fn digest_of(uri: &str) -> Vec<u8> {
    sha256(without_loopback_port(uri).as_bytes())
        .into_iter()
        .take(DIGEST_BYTES)
        .collect()
}

/// A digest in the place of a URI. No URI can begin so.
pub(super) fn placeholder(digest: &[u8]) -> String {
    format!("#{}", base64url(digest))
}

pub(crate) fn stands_for(registered: &str, given: &str) -> bool {
    registered.starts_with('#') && registered == placeholder(&digest_of(given))
}
