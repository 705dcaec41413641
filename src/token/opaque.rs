//! Tokens that mean nothing by themselves: each names the account object that knows it.

use crate::secret::Secret;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OpaqueKind {
    Access,
    Refresh,
    Code,
    Login,
    /// Carries a login from the issuer's host to a site's.
    Ticket,
    Device,
}

impl OpaqueKind {
    /// What a checksum in a token of this kind is bound to.
    pub(crate) fn binding(self, account: &str) -> String {
        format!("{}{account}", self.prefix())
    }

    fn prefix(self) -> &'static str {
        match self {
            Self::Access => "ewa_",
            Self::Refresh => "ewr_",
            Self::Code => "ewc_",
            Self::Login => "ewl_",
            Self::Ticket => "ewt_",
            Self::Device => "ewd_",
        }
    }
}

/// `<kind>_<account>.<secret>`. A changed prefix gains nothing: the object stores each secret with
/// its use.
pub struct Opaque {
    pub account: String,
    pub secret: Secret,
}

impl Opaque {
    pub fn is(kind: OpaqueKind, text: &str) -> bool {
        text.starts_with(kind.prefix())
    }

    pub fn parse(kind: OpaqueKind, text: &str) -> Option<Self> {
        let (account, secret) = text.strip_prefix(kind.prefix())?.split_once('.')?;
        let plain = text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if !plain || text.len() > 200 || account.is_empty() || secret.is_empty() {
            return None;
        }
        Some(Self {
            account: account.to_owned(),
            secret: Secret::new(secret),
        })
    }

    pub fn write(kind: OpaqueKind, account: &str, secret: &Secret) -> String {
        format!("{}{account}.{}", kind.prefix(), secret.expose())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_short_plain_text_can_name_an_object() {
        let parses = |text: &str| Opaque::parse(OpaqueKind::Access, text).is_some();
        let longest = format!("ewa_user.{}", "x".repeat(191));
        assert!(parses(&longest) && !parses(&format!("{longest}x")));
        for text in [
            "ewa_code:a.secret",
            "ewa_a/b.secret",
            "ewa_张.secret",
            "ewa_.secret",
            "ewa_user.",
            "ewr_a.b",
        ] {
            assert!(!parses(text), "{text}");
        }
    }
}
