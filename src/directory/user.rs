//! A user, and the names that lead to one.

use serde::{Deserialize, Serialize};

use super::{
    factors::Factors,
    record::{Effect, Entity, changes_any, loses_any},
    rules,
    rules::{Attributes, ensure},
};
use crate::{
    config::is_plain_name,
    error::{Kind, Result},
    limits,
    password::PasswordHash,
    secret::digest,
};

/// An identity at another provider.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Link {
    pub provider: String,
    pub subject: String,
}

impl Link {
    pub fn key(&self) -> String {
        format!("link/{}/{}", self.provider, digest(&self.subject))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct User {
    pub username: String,
    pub email: Option<String>,
    pub email_verified: bool,
    pub phone: Option<String>,
    /// The population in which the three names above are unique. `None` is the default one.
    pub user_type: Option<String>,
    pub password_hash: Option<PasswordHash>,
    pub roles: Vec<String>,
    pub authorities: Vec<String>,
    pub attributes: Attributes,
    pub disabled: bool,
    pub locked: bool,
    pub account_expired: bool,
    pub password_expired: bool,
    pub links: Vec<Link>,
    /// Stored only if there are any. The first release refuses a user with a field that it does not
    /// know, so a rollback cannot turn a second factor off.
    #[serde(skip_serializing_if = "Factors::is_empty")]
    pub factors: Factors,
}

/// No client's id has this shape, so a `sub` is never both (RFC 9700 §4.15).
pub fn is_user_id(id: &str) -> bool {
    id.strip_prefix("usr_")
        .is_some_and(|rest| rest.len() == 32 && rest.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// The form in which names are compared. Only letters that fold one to one are folded, so that the
/// Kelvin sign, say, does not become `k`.
pub fn normalise(name: &str) -> String {
    let fold = |c: char| {
        let mut lower = c.to_lowercase();
        match (lower.next(), lower.next()) {
            (Some(lower), None) if lower.to_uppercase().eq([c]) => lower,
            _ => c,
        }
    };
    name.trim().chars().map(fold).collect()
}

/// The key under which a login name, e-mail address or phone number is found; `None` if no user
/// could have it.
pub fn login_key(user_type: Option<&str>, name: &str) -> Option<String> {
    if rules::check_text("", name.trim()).is_err() || !user_type.is_none_or(is_plain_name) {
        return None;
    }
    Some(format!(
        "name/{}/{}",
        user_type.unwrap_or_default(),
        normalise(name)
    ))
}

impl User {
    pub fn new_id(random: [u8; 16]) -> String {
        format!("usr_{}", hex::encode(random))
    }

    /// Refuses a user who may not be given access in any way. An expired password is judged
    /// separately.
    pub fn check_usable(&self) -> Result<()> {
        if self.disabled {
            return Err(Kind::AccountDisabled.because("the user is disabled"));
        }
        if self.locked {
            return Err(Kind::AccountLocked.because("the user is locked"));
        }
        if self.account_expired {
            return Err(Kind::AccountExpired.because("the account has expired"));
        }
        Ok(())
    }

    /// Whether a provider made this user, and so still decides their name and address.
    pub(crate) fn is_created_by(&self, provider: &str) -> bool {
        self.username
            .rsplit_once('@')
            .is_some_and(|(_, end)| end == provider)
    }

    /// Whether any provider did. Such a user must not give themselves a way round it.
    pub(crate) fn belongs_to_a_provider(&self) -> bool {
        self.links
            .iter()
            .any(|link| self.is_created_by(&link.provider))
    }

    fn states(&self) -> [bool; 4] {
        [
            self.disabled,
            self.locked,
            self.account_expired,
            self.password_expired,
        ]
    }
}

impl Entity for User {
    const KIND: &'static str = "user";
    const SHARED: bool = false;

    fn validate(&self) -> Result<()> {
        rules::check_text("username", &self.username)?;
        // Basic credentials end the name at a colon, and rules see a typed user as `type:name`.
        ensure(!self.username.contains(':'), || {
            "username cannot contain a colon.".into()
        })?;
        if let Some(email) = &self.email {
            rules::check_text("email", email)?;
            let has_parts = email
                .rsplit_once('@')
                .is_some_and(|(name, host)| !name.is_empty() && !host.is_empty());
            ensure(has_parts, || "email must be an e-mail address.".into())?;
        }
        if let Some(phone) = &self.phone {
            rules::check_text("phone", phone)?;
        }
        rules::check_count("links", self.links.len(), limits::LIST_ITEMS)?;
        for link in &self.links {
            rules::check_text("A link's subject", &link.subject)?;
        }
        let mut plain_names = self
            .user_type
            .iter()
            .chain(self.links.iter().map(|link| &link.provider));
        ensure(plain_names.all(|name| is_plain_name(name)), || {
            "user_type and a link's provider have up to 32 letters, digits, `_`, `.` and `-`."
                .into()
        })?;
        self.factors.validate()?;
        rules::check_list("roles", &self.roles, limits::ROLES)?;
        rules::check_list("authorities", &self.authorities, limits::AUTHORITIES)?;
        rules::check_attributes(&self.attributes)
    }

    fn effect_of_becoming(&self, next: &Self) -> Effect {
        let barred = self
            .states()
            .iter()
            .zip(next.states())
            .any(|(was, is)| is && !was);
        Effect::of(
            barred
                || self.password_hash != next.password_hash
                || self.user_type != next.user_type
                || loses_any(&self.links, &next.links)
                || self.factors.end_sessions_by_becoming(&next.factors),
            loses_any(&self.roles, &next.roles)
                || loses_any(&self.authorities, &next.authorities)
                || changes_any(&self.attributes, &next.attributes)
                || self.username != next.username
                || (self.email.is_some() && self.email != next.email),
        )
    }

    fn aliases(&self) -> Vec<String> {
        let names = std::iter::once(&self.username)
            .chain(&self.email)
            .chain(&self.phone);
        let names = names.filter_map(|name| login_key(self.user_type.as_deref(), name));
        names.chain(self.links.iter().map(Link::key)).collect()
    }

    fn roles(&self) -> &[String] {
        &self.roles
    }

    fn legacy_name(&self) -> Option<String> {
        login_key(self.user_type.as_deref(), &self.username)
    }

    fn sort_name(&self) -> Option<String> {
        Some(format!(
            "{} :{}",
            normalise(&self.username),
            self.user_type.as_deref().unwrap_or_default()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_fold_by_case_but_not_across_scripts() {
        assert_eq!(normalise(" Éva@Example.COM "), "éva@example.com");
        assert_ne!(normalise("\u{212a}im"), "kim");
        assert_ne!(login_key(Some("staff"), "kim"), login_key(None, "kim"));
        assert_eq!(login_key(Some("a/b"), "kim"), None);
    }

    #[test]
    fn only_changes_that_take_access_away_revoke() {
        let user = User {
            username: "kim".into(),
            roles: vec!["A".into()],
            ..User::default()
        };
        let effect = |change: fn(&mut User)| {
            let mut next = user.clone();
            change(&mut next);
            user.effect_of_becoming(&next)
        };
        assert_eq!(effect(|user| user.roles.push("B".into())), Effect::None);
        assert_eq!(effect(|user| user.roles.clear()), Effect::Tokens);
        assert_eq!(effect(|user| user.username.push('2')), Effect::Tokens);
        assert_eq!(effect(|user| user.locked = true), Effect::Sessions);
    }
}
