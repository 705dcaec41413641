//! Edgewarden's own cookies: setting them, reading them, and keeping them apart from the origins'.

use super::request::Request;

const PREFIX: &str = "edgewarden_";

/// The issuer's single sign-on.
pub const LOGIN: &str = "login";
/// A site's proof of that login.
pub const SITE: &str = "site";
/// A random value that ties forms and redirects to one browser.
pub const BROWSER: &str = "browser";
/// The person has signed out, so a provider must not sign them straight in again.
pub(crate) const SIGNED_OUT: &str = "signed_out";

/// On HTTPS only `__Host-` cookies count, so that a sibling domain cannot plant one.
fn full_name(request: &Request, name: &str) -> String {
    format!(
        "{}{PREFIX}{name}",
        if request.is_https() { "__Host-" } else { "" }
    )
}

fn name_of(pair: &str) -> &str {
    pair.split_once('=')
        .map_or(pair, |(name, _)| name)
        .trim_ascii()
}

/// The runtime joins several `Cookie` lines with a comma, which can also stand inside a value. So a
/// comma counts as a separator only beside a cookie that `is_known`, whose value has none.
fn pairs<'h>(header: &'h str, is_known: &dyn Fn(&str) -> bool) -> Vec<&'h str> {
    let mut pairs = Vec::new();
    for part in header.split(';') {
        // Where the pair that is being read began, and where the next piece of it does.
        let mut start = 0;
        let mut at = 0;
        for piece in part.split(',') {
            if is_known(piece) {
                if at > start {
                    pairs.extend(part.get(start..at - 1));
                }
                pairs.push(piece);
                start = at + piece.len() + 1;
            }
            at += piece.len() + 1;
        }
        pairs.extend(part.get(start..));
    }
    pairs
}

/// Any cookie, by its exact name. A comma may end it and never begins one, or a sibling domain
/// could plant a `__Host-` cookie inside the value of its own.
pub fn find(request: &Request, name: &str) -> Option<String> {
    let header = request.header("cookie")?;
    let pair = header.split(';').find(|pair| name_of(pair) == name)?;
    let (_, rest) = pair.split_once('=')?;
    let value = rest.split(',').next()?.trim_ascii().trim_matches('"');
    if value.is_empty() {
        return None;
    }
    Some(value.to_owned())
}

pub fn get(request: &Request, name: &str) -> Option<String> {
    find(request, &full_name(request, name))
}

/// A `Set-Cookie` value, for a `value` in base64url. Without `max_age` the cookie ends with the
/// browser's session.
pub fn set(request: &Request, name: &str, value: &str, max_age: Option<u64>) -> String {
    let secure = if request.is_https() { "; Secure" } else { "" };
    let max_age = max_age
        .map(|seconds| format!("; Max-Age={seconds}"))
        .unwrap_or_default();
    format!(
        "{}={value}; HttpOnly; SameSite=Lax{secure}; Path=/{max_age}",
        full_name(request, name)
    )
}

pub fn clear(request: &Request, name: &str) -> String {
    set(request, name, "", Some(0))
}

/// Whether a `Cookie` pair or a `Set-Cookie` value names one of ours. A browser sends the nameless
/// cookie `=edgewarden_x=1` back as `edgewarden_x=1`, so that spelling counts too.
pub fn is_ours(pair: &str) -> bool {
    let name = name_of(pair.trim_start_matches(|c: char| c == '=' || c.is_whitespace())).as_bytes();
    let starts = |text: &[u8], with: &str| {
        text.get(..with.len())
            .is_some_and(|it| it.eq_ignore_ascii_case(with.as_bytes()))
    };
    starts(name, PREFIX)
        || (starts(name, "__Host-")
            && name
                .get("__Host-".len()..)
                .is_some_and(|it| starts(it, PREFIX)))
}

/// The `Cookie` header without our cookies and without `also`, or `None` if it has none of them.
pub fn without_ours(header: &str, also: Option<&str>) -> Option<String> {
    let withheld = |pair: &str| is_ours(pair) || Some(name_of(pair)) == also;
    if !header.split([';', ',']).any(withheld) {
        return None;
    }
    let mut kept = Vec::new();
    for pair in pairs(header, &withheld) {
        if !withheld(pair) {
            kept.push(pair.trim_ascii());
        }
    }
    Some(kept.join("; "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_cookies_are_recognised_in_every_spelling() {
        for pair in [
            "edgewarden_site=x",
            " __Host-edgewarden_login=x; Path=/",
            "=edgewarden_site=x",
            "= __HOST-Edgewarden_a=1",
        ] {
            assert!(is_ours(pair), "{pair}");
        }
        assert!(!is_ours("theme=edgewarden_site"));
    }

    #[test]
    fn an_origin_gets_its_own_cookies_only() {
        assert_eq!(
            without_ours("a=1; edgewarden_site=x;b=2; jwt=3", Some("jwt")).as_deref(),
            Some("a=1; b=2")
        );
        assert_eq!(without_ours("a=1;b=2", None), None);
    }

    #[test]
    fn our_cookie_is_found_on_any_line_and_other_commas_stay() {
        for (joined, kept) in [
            ("a=1, edgewarden_site=x", "a=1"),
            ("edgewarden_site=x, a=1,2; b=3", "a=1,2; b=3"),
            (
                "a=[1,2], edgewarden_site=x, edgewarden_login=y, b=2",
                "a=[1,2]; b=2",
            ),
        ] {
            assert_eq!(without_ours(joined, None).as_deref(), Some(kept));
        }
    }
}
