//! Host patterns: one name, or every name below one.

use std::net::Ipv6Addr;

use super::error::SyntaxError;

/// The longest name that DNS allows.
pub const MAX_HOST_BYTES: usize = 253;

/// `example.com`, or `*.example.com` for its subdomains at any depth (but not itself).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HostPattern {
    /// In lower case. A wildcard is kept as the ending that it demands: `.example.com`.
    key: String,
}

impl HostPattern {
    pub fn parse(source: &str) -> Result<Self, SyntaxError> {
        SyntaxError::check_length(source, "the host", MAX_HOST_BYTES)?;
        let bracketed = source
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'));
        if let Some(address) = bracketed.and_then(|text| text.parse::<Ipv6Addr>().ok()) {
            return Ok(Self {
                key: format!("[{address}]"),
            });
        }
        let name = source.strip_prefix("*.").unwrap_or(source);
        let wildcard = name.len() < source.len();
        let mut offset = source.len() - name.len();
        let name = name.strip_suffix('.').unwrap_or(name);
        for label in name.split('.') {
            if label.is_empty() {
                return Err(SyntaxError::new(
                    offset,
                    "expected a name, as in example.com or *.example.com",
                ));
            }
            for (at, character) in label.char_indices() {
                if !character.is_ascii_alphanumeric() && !matches!(character, '-' | '_') {
                    return Err(SyntaxError::new(offset + at, advice(character)));
                }
            }
            offset += label.len() + 1;
        }
        let mut key = name.to_ascii_lowercase();
        if wildcard {
            key.insert(0, '.');
        }
        Ok(Self { key })
    }

    /// `host` is in lower case, with no port and no trailing dot.
    pub fn matches(&self, host: &str) -> bool {
        if self.is_wildcard() {
            host.ends_with(&self.key)
        } else {
            host == self.key
        }
    }

    /// Whether this matches every host that `other` does.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self.matches(&other.key)
    }

    pub(crate) fn key(&self) -> &str {
        &self.key
    }

    pub(super) fn is_wildcard(&self) -> bool {
        self.key.starts_with('.')
    }
}

fn advice(found: char) -> &'static str {
    match found {
        ':' | '/' => "give the host name alone, with no scheme, port or path",
        '*' => {
            "`*` can only be the first label, as in *.example.com; to match every host, name none"
        }
        _ if !found.is_ascii() => "write an international name in its ASCII form (xn--...)",
        _ => "a host name has only letters, digits, `-`, `_` and dots",
    }
}
