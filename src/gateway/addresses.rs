//! `rewrite_urls`: translates between the public address and the one that an origin believes it
//! has.

use serde::{Deserialize, Serialize};

/// The response headers that can hold an address, besides `Set-Cookie`.
pub(crate) const RESPONSE_HEADERS: [&str; 7] = [
    "location",
    "content-location",
    "refresh",
    "link",
    "access-control-allow-origin",
    "content-security-policy",
    "content-security-policy-report-only",
];

/// Each side's origin (scheme, host and port), and the path under which the app stands there. It
/// crosses to the platform and back with each forward that needs it.
#[derive(Serialize, Deserialize)]
pub(crate) struct Addresses {
    pub public: String,
    pub public_path: String,
    pub internal: String,
    pub internal_path: String,
}

/// What follows `start`, if that ends at a boundary of the URL.
fn after<'a>(text: &'a str, start: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(start.len())?;
    let at_boundary = rest.is_empty() || rest.starts_with(['/', '?', '#']);
    if !head.eq_ignore_ascii_case(start) || !at_boundary {
        return None;
    }
    Some(rest)
}

/// A path outside the app has no counterpart, and stays as it is.
fn move_path(path: &str, from: &str, to: &str) -> String {
    match after(path, from) {
        Some(rest) if path.starts_with(from) && !path.is_empty() => {
            // Two slashes would begin a host.
            let moved = format!("{to}{rest}");
            if moved.starts_with('/') && !moved.starts_with("//") {
                return moved;
            }
            format!("/{}", moved.trim_start_matches('/'))
        }
        _ => path.to_owned(),
    }
}

fn authority(origin: &str) -> &str {
    origin
        .split_once("://")
        .map_or(origin, |(_, authority)| authority)
}

fn host(origin: &str) -> &str {
    match authority(origin).rsplit_once(':') {
        Some((host, port)) if !port.ends_with(']') => host,
        _ => authority(origin),
    }
}

impl Addresses {
    /// An `Origin` or a `Referer` for the origin. `None` if it names another site, which the origin
    /// must see as it is.
    pub(crate) fn inward(&self, url: &str) -> Option<String> {
        let path = after(url, &self.public)?;
        let path = move_path(path, &self.public_path, &self.internal_path);
        Some(format!("{}{path}", self.internal))
    }

    /// A response header's value for the caller.
    pub(crate) fn outward(&self, name: &str, value: &str) -> String {
        match name {
            "set-cookie" => self.cookie(value),
            "refresh" => self.refresh(value),
            "link" => self.links(value),
            "content-security-policy" | "content-security-policy-report-only" => self.policy(value),
            _ => self.url(value),
        }
    }

    fn url(&self, url: &str) -> String {
        // An app that is told of HTTPS, or is not, may write its own host with either scheme.
        let own = authority(&self.internal);
        for scheme in ["http://", "https://", "//"] {
            if let Some(path) = after(url, &format!("{scheme}{own}")) {
                return format!("{}{}", self.public, self.path(path));
            }
        }
        if url.starts_with('/') && !url.starts_with("//") {
            return self.path(url);
        }
        url.to_owned()
    }

    fn path(&self, path: &str) -> String {
        move_path(path, &self.internal_path, &self.public_path)
    }

    /// `5; url=/next`.
    fn refresh(&self, value: &str) -> String {
        let Some((before, target)) = value.split_once('=') else {
            return value.to_owned();
        };
        let url = target.trim().trim_matches(['"', '\'']);
        format!("{before}={}", target.replacen(url, &self.url(url), 1))
    }

    /// RFC 8288 §3: each target stands between angle brackets.
    fn links(&self, value: &str) -> String {
        let mut written = String::new();
        let mut rest = value;
        while let Some((before, opened)) = rest.split_once('<')
            && let Some((url, later)) = opened.split_once('>')
        {
            written.push_str(&format!("{before}<{}>", self.url(url)));
            rest = later;
        }
        written + rest
    }

    fn policy(&self, value: &str) -> String {
        let directive = |text: &str| {
            let words: Vec<String> = text.split(' ').map(|word| self.url(word)).collect();
            words.join(" ")
        };
        value
            .split(';')
            .map(directive)
            .collect::<Vec<_>>()
            .join(";")
    }

    fn cookie(&self, value: &str) -> String {
        let mut parts = value.split(';');
        let pair = parts.next().unwrap_or_default();
        let mut written = pair.to_owned();
        for attribute in parts {
            let (name, value) = attribute.split_once('=').unwrap_or((attribute, ""));
            let value = value.trim();
            let kept = match name.trim().to_ascii_lowercase().as_str() {
                // A browser takes a `__Host-` cookie only for the whole host.
                "path" if !pair.trim_start().starts_with("__Host-") => {
                    format!("{name}={}", self.cookie_path(value))
                }
                "domain" if self.is_internal_domain(value) => {
                    format!("{name}={}", host(&self.public))
                }
                _ => attribute.to_owned(),
            };
            written.push(';');
            written.push_str(&kept);
        }
        written
    }

    /// A cookie for the origin's whole host is one for the whole app, with or without a last slash.
    fn cookie_path(&self, path: &str) -> String {
        let covers_app = after(&self.internal_path, path.trim_end_matches('/')).is_some();
        match self.public_path.as_str() {
            _ if !covers_app => self.path(path),
            "" => "/".to_owned(),
            prefix => prefix.to_owned(),
        }
    }

    /// Whether a cookie's domain covers the origin's host and not the public one.
    fn is_internal_domain(&self, domain: &str) -> bool {
        let suffix = format!(".{}", domain.trim_start_matches('.')).to_ascii_lowercase();
        let covers = |origin: &str| format!(".{}", host(origin)).ends_with(&suffix);
        covers(&self.internal) && !covers(&self.public)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses() -> Addresses {
        Addresses {
            public: "https://app.example".into(),
            public_path: "/tool".into(),
            internal: "http://box.internal:8000".into(),
            internal_path: "/v1".into(),
        }
    }

    #[test]
    fn only_the_public_address_is_translated_for_the_origin() {
        let inward = |url| addresses().inward(url);
        assert_eq!(
            inward("https://app.example").unwrap(),
            "http://box.internal:8000"
        );
        assert_eq!(
            inward("https://app.example/tool/a?b").unwrap(),
            "http://box.internal:8000/v1/a?b"
        );
        for other in [
            "null",
            "https://app.example.evil.test",
            "https://app.example:1/",
            "http://app.example",
            "https://app.example@evil.test",
        ] {
            assert_eq!(inward(other), None, "{other}");
        }
    }

    #[test]
    fn the_origin_s_addresses_are_translated_back_and_others_stay() {
        for (name, given, sent) in [
            (
                "location",
                "http://box.internal:8000/v1/a?b#c",
                "https://app.example/tool/a?b#c",
            ),
            ("location", "/v1", "/tool"),
            ("location", "/v10", "/v10"),
            ("location", "next", "next"),
            (
                "location",
                "http://box.internal:80001/v1",
                "http://box.internal:80001/v1",
            ),
            ("location", "//other.test/v1", "//other.test/v1"),
            ("refresh", "5; URL='/v1/a?b=c'", "5; URL='/tool/a?b=c'"),
            (
                "link",
                "</v1/a>; rel=next, <https://other.test/>",
                "</tool/a>; rel=next, <https://other.test/>",
            ),
            (
                "content-security-policy",
                "img-src http://box.internal:8000; report-uri /v1/r",
                "img-src https://app.example; report-uri /tool/r",
            ),
            (
                "set-cookie",
                "a=/v1; Path=/; Domain=.internal",
                "a=/v1; Path=/tool; Domain=app.example",
            ),
            (
                "set-cookie",
                "a=1; path=/v1/b; Domain=other.test",
                "a=1; path=/tool/b; Domain=other.test",
            ),
            (
                "set-cookie",
                "__Host-a=1; Path=/; Secure",
                "__Host-a=1; Path=/; Secure",
            ),
        ] {
            assert_eq!(addresses().outward(name, given), sent);
        }
    }

    #[test]
    fn a_path_never_becomes_another_host() {
        let mut at_root = addresses();
        at_root.public_path.clear();
        assert_eq!(at_root.outward("location", "/v1//evil.test"), "/evil.test");
        assert_eq!(at_root.outward("location", "/v1?a"), "/?a");
    }
}
