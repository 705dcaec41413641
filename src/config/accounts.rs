//! `[mfa]`, `[email]` and `[sign_up]`: how people get, guard and recover their accounts.

use serde::{Deserialize, Deserializer, de};

use super::{
    rule::Rule,
    section::section,
    services::{Service, ServiceSection},
    values::{Binding, Name, checked_text, require},
};

section!(Mfa {
    #[serde(deserialize_with = "rule_about_users")]
    required: Option<Rule> = None,
});

fn rule_about_users<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Rule>, D::Error> {
    let rule = Rule::deserialize(deserializer)?;
    if rule.0.uses_address() {
        return Err(de::Error::custom(
            "this rule is about the user, and cannot test an address",
        ));
    }
    Ok(Some(rule))
}

section!(EmailSection {
    from: Option<Address> = None,
    binding: Option<Binding> = None,
    webhook: Option<ServiceSection> = None,
    reset_unverified: bool = false,
});

checked_text!(Address, |text| require(
    is_mailable(&text),
    text,
    "a plain address, such as \"accounts@example.com\""
));

/// Whether text is one address and nothing else, so that it cannot add a recipient or a header.
pub(crate) fn is_mailable(text: &str) -> bool {
    let is_plain = |part: &str| {
        !part.is_empty()
            && !part.contains(|c: char| {
                c.is_whitespace() || c.is_control() || "@<>()[],;:\\\"".contains(c)
            })
    };
    text.len() <= 254
        && text
            .split_once('@')
            .is_some_and(|(name, host)| is_plain(name) && is_plain(host))
}

pub(crate) enum Transport {
    /// The name of a `send_email` binding.
    Binding(String),
    Webhook(Service),
}

pub(crate) struct Email {
    pub from: String,
    pub transport: Transport,
    pub reset_unverified: bool,
}

impl EmailSection {
    pub(super) fn compile(self) -> Result<Email, String> {
        let transport = match (self.binding, self.webhook) {
            (Some(name), None) => Transport::Binding(name.0),
            (None, Some(webhook)) => Transport::Webhook(webhook.compile_signed()?),
            _ => return Err("[email] needs either a `binding` or a `webhook`".into()),
        };
        Ok(Email {
            from: self.from.ok_or("[email] needs a `from` address")?.0,
            transport,
            reset_unverified: self.reset_unverified,
        })
    }
}

section!(SignUp {
    enabled: bool = false,
    domains: Vec<String> = Vec::new(),
    roles: Vec<String> = Vec::new(),
    user_type: Option<Name> = None,
    turnstile_site_key: Option<String> = None,
    turnstile_secret: Option<Binding> = None,
});

impl SignUp {
    pub(super) fn check(&self, has_email: bool) -> Result<(), String> {
        if self.enabled && !has_email {
            return Err("sign-up needs [email], to prove addresses".into());
        }
        if self.enabled && self.domains.is_empty() {
            return Err("list the `domains` that may sign up, or [\"*\"] for all".into());
        }
        if self.turnstile_site_key.is_some() != self.turnstile_secret.is_some() {
            return Err("`turnstile_site_key` and `turnstile_secret` go together".into());
        }
        Ok(())
    }

    pub(crate) fn allows(&self, address: &str) -> bool {
        let domain = address.rsplit('@').next().unwrap_or_default();
        self.enabled
            && self
                .domains
                .iter()
                .any(|it| it == "*" || it.eq_ignore_ascii_case(domain))
    }
}
