//! The `Authorization` header.

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};

use crate::secret::Secret;

/// What follows `scheme`, which is matched in any letter case (RFC 9110 §11.1).
fn after_scheme<'a>(header: &'a str, scheme: &str) -> Option<&'a str> {
    let (named, rest) = header.split_at_checked(scheme.len())?;
    let separated = rest.is_empty() || rest.starts_with([' ', '\t']);
    if !named.eq_ignore_ascii_case(scheme) || !separated {
        return None;
    }
    Some(rest.trim_ascii())
}

pub fn bearer(header: &str) -> Option<&str> {
    after_scheme(header, "Bearer")
}
/// RFC 9449 §7.1.
pub(crate) fn dpop_token(header: &str) -> Option<&str> {
    after_scheme(header, "DPoP")
}

pub struct Basic {
    pub name: String,
    pub secret: Secret,
}

impl Basic {
    pub fn is_scheme_of(header: &str) -> bool {
        after_scheme(header, "Basic").is_some()
    }

    /// RFC 7617: UTF-8, split at the first colon.
    pub fn parse(header: &str) -> Option<Self> {
        let encoded = after_scheme(header, "Basic")?.trim_end_matches('=');
        let text = String::from_utf8(BASE64_STANDARD_NO_PAD.decode(encoded).ok()?).ok()?;
        let (name, secret) = text.split_once(':')?;
        Some(Self {
            name: name.to_owned(),
            secret: Secret::new(secret),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn schemes_match_in_any_case_and_as_whole_words() {
        assert_eq!(bearer("bEARer  abc"), Some("abc"));
        assert_eq!(bearer("Bearerabc"), None);
        assert_eq!(bearer("张伟张伟"), None);
    }

    #[test]
    fn a_basic_secret_may_hold_colons() {
        let basic = Basic::parse("basic YTpiOmM=").unwrap();
        assert_eq!((basic.name.as_str(), basic.secret.expose()), ("a", "b:c"));
        assert!(Basic::parse("Basic !!!").is_none());
    }
}
