//! Which scopes a request gets.

use crate::{
    directory::{Client, Profile},
    error::{Kind, Result},
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

pub(crate) const OPENID: &str = "openid";
const OFFLINE_ACCESS: &str = "offline_access";

#[derive(Clone, Default)]
pub(crate) struct Scopes {
    pub list: Vec<String>,
    /// Whether the request named them. If not, they are all of the client's.
    pub named: bool,
}

pub(crate) fn has(scopes: &[String], scope: &str) -> bool {
    scopes.iter().any(|own| own == scope)
}

impl Scopes {
    /// RFC 6749 §3.3: a scope that the client does not list is refused, and none means all.
    pub(crate) fn requested(client: &Client, parameter: Option<&str>) -> Result<Self> {
        let mut list = client.profile.split_scope(parameter.unwrap_or_default());
        if client.profile == Profile::Standard {
            // OpenID Connect Core §3.1.2.1: scopes that are not understood are ignored. Whether there is a
            // refresh token depends on the client's grant types, so `offline_access` decides nothing.
            let is_openid = has(&list, OPENID) && has(&client.scopes, OPENID);
            list.retain(|scope| {
                client.scopes.contains(scope)
                    || !(is_openid || client.self_registered || scope == OFFLINE_ACCESS)
            });
        }
        if let Some(unknown) = list.iter().find(|scope| !client.scopes.contains(scope)) {
            let shown: String = unknown.chars().take(100).collect();
            return Err(Kind::InvalidScope
                .saying(format!("Invalid scope: {shown}"))
                .with_scope(&client.scopes));
        }
        let scopes = if list.is_empty() {
            Self {
                list: client.scopes.clone(),
                named: false,
            }
        } else {
            Self { list, named: true }
        };
        if scopes.list.is_empty() && !client.profile.allows_no_scope() {
            return Err(Kind::InvalidScope.saying("Empty scope: the client has none."));
        }
        Ok(scopes)
    }

    /// What is left of scopes granted earlier, by the client's and the user's present records.
    pub(crate) fn still_allowed(
        mut list: Vec<String>,
        client: &Client,
        authorities: &[String],
    ) -> Result<Vec<String>> {
        list.retain(|scope| client.scopes.contains(scope));
        Self { list, named: false }.for_user(authorities)
    }

    /// The management scope goes with a user only if that user is an administrator.
    pub(crate) fn for_user(mut self, authorities: &[String]) -> Result<Vec<String>> {
        if has(&self.list, ADMIN_SCOPE) && !has(authorities, ADMIN_AUTHORITY) {
            if self.named {
                return Err(Kind::InvalidScope.saying(format!(
                    "The scope {ADMIN_SCOPE} needs the authority {ADMIN_AUTHORITY}."
                )));
            }
            self.list.retain(|scope| scope != ADMIN_SCOPE);
        }
        Ok(self.list)
    }
}
