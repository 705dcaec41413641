//! What the gateway adds to, and changes in, the responses of a route.

use super::cors;
use crate::{config::Route, http::Request};

/// The route's CORS and security headers. Refusals carry them too.
pub(crate) fn route_headers(request: &Request, route: &Route, mut set: impl FnMut(&str, &str)) {
    if let Some(cors) = &route.cors {
        cors::headers(cors, request, &mut set);
    }
    if route.security_headers {
        let mut usual = vec![
            ("x-content-type-options", "nosniff"),
            ("x-frame-options", "DENY"),
            ("referrer-policy", "strict-origin-when-cross-origin"),
        ];
        if request.is_https() {
            usual.push(("strict-transport-security", "max-age=31536000"));
        }
        for (name, value) in usual {
            if !route.response_headers.iter().any(|(own, _)| own == name) {
                set(name, value);
            }
        }
    }
    for (name, value) in &route.response_headers {
        set(name, value);
    }
}

fn directive_name(directive: &str) -> String {
    let name = directive.split('=').next().unwrap_or_default();
    name.trim().to_ascii_lowercase()
}

pub(super) fn allows_sharing(directive: &str) -> bool {
    matches!(directive_name(directive).as_str(), "public" | "s-maxage")
}

/// An origin's `Cache-Control`, rewritten so that only the caller's own browser may keep the
/// response.
pub(crate) fn private_cache_control(given: &str) -> String {
    let directives = || {
        given
            .split(',')
            .map(str::trim)
            .filter(|directive| !directive.is_empty())
    };

    if directives()
        .any(|it| it.eq_ignore_ascii_case("no-store") || it.eq_ignore_ascii_case("private"))
        && !directives().any(allows_sharing)
    {
        return given.to_owned();
    }
    // A directive with a quoted list of fields was split at its commas; plain `private` covers it.
    let kept = directives()
        .filter(|it| !allows_sharing(it) && directive_name(it) != "private" && !it.contains('"'));
    std::iter::once("private")
        .chain(kept)
        .collect::<Vec<_>>()
        .join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_cache_is_told_to_keep_nothing() {
        for (given, sent) in [
            ("", "private"),
            ("Public, max-age=60, s-maxage=600", "private, max-age=60"),
            ("private=\"set-cookie\", max-age=5", "private, max-age=5"),
            ("no-store", "no-store"),
            ("max-age=5, private", "max-age=5, private"),
        ] {
            assert_eq!(private_cache_control(given), sent);
        }
    }
}
