//! `[claims]`: the operator's own claims, and what carries each.

use serde::Deserialize;
use serde_json::Value;

use super::values::{checked_text, require};
use crate::token::RESERVED_CLAIMS;

checked_text!(ClaimName, |text| require(
    !text.is_empty()
        && !text.starts_with("ew_")
        && !RESERVED_CLAIMS.split(' ').any(|reserved| reserved == text),
    text,
    "a name of your own: this claim is registered or has a meaning for security"
));

/// Where a custom claim's value comes from.
pub(crate) enum ClaimSource {
    User(String),
    Client(String),
    Value(Value),
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Carrier {
    AccessToken,
    IdToken,
    Userinfo,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ClaimSection {
    user: Option<String>,
    client: Option<String>,
    value: Option<Value>,
    #[serde(rename = "in")]
    carriers: Option<Vec<Carrier>>,
    scope: Option<String>,
}

pub(crate) struct CustomClaim {
    pub name: String,
    pub source: ClaimSource,
    pub carriers: Vec<Carrier>,
    pub scope: Option<String>,
}

impl ClaimSection {
    pub(super) fn compile(self, name: String) -> Result<CustomClaim, String> {
        let source = match (self.user, self.client, self.value) {
            (Some(attribute), None, None) => ClaimSource::User(attribute),
            (None, Some(attribute), None) => ClaimSource::Client(attribute),
            (None, None, Some(value)) => ClaimSource::Value(value),
            _ => return Err("give exactly one of `user`, `client` and `value`".into()),
        };
        let carriers = self.carriers.unwrap_or(vec![Carrier::AccessToken]);
        if carriers.is_empty() {
            return Err("`in` is empty, so nothing would carry the claim".into());
        }
        if let Some(scope) = &self.scope
            && (scope.is_empty() || scope.contains(char::is_whitespace))
        {
            return Err("`scope` is the name of one scope".into());
        }
        Ok(CustomClaim {
            name,
            source,
            carriers,
            scope: self.scope,
        })
    }
}

impl CustomClaim {
    /// `scopes` is `None` where no client reads the claims, as with a site's cookie.
    pub(crate) fn goes_into(&self, carrier: Carrier, scopes: Option<&[String]>) -> bool {
        let is_granted = match (&self.scope, scopes) {
            (Some(needed), Some(granted)) => granted.contains(needed),
            _ => true,
        };
        is_granted && self.carriers.contains(&carrier)
    }
}
