//! Which scopes a request gets.

use crate::{
    directory::Client,
    error::{Kind, Result},
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

pub const OPENID: &str = "openid";

pub struct Scopes {
    pub list: Vec<String>,
    /// Whether the request named them. If not, they are all of the client's.
    pub named: bool,
}

pub fn has(scopes: &[String], scope: &str) -> bool {
    scopes.iter().any(|own| own == scope)
}

impl Scopes {
    pub fn requested(client: &Client, parameter: Option<&str>) -> Result<Self> {
        let list = client.profile.split_scope(parameter.unwrap_or_default());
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

    /// The management scope goes with a user only if that user is an administrator.
    pub fn for_user(mut self, authorities: &[String]) -> Result<Vec<String>> {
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
