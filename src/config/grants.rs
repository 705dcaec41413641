//! `[grants.NAME]`: grant types that the operator defines.

use serde::Deserialize;

use super::{
    enrolment::Enrolment,
    services::{Service, ServiceSection},
    values::{Count, Name, Seconds},
};
use crate::limits::{HOUR, MINUTE};

pub const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub const DEVICE_CODE: &str = "urn:ietf:params:oauth:grant-type:device_code";
pub const BUILT_IN_GRANTS: [&str; 7] = [
    "authorization_code",
    "implicit",
    "refresh_token",
    "client_credentials",
    "password",
    TOKEN_EXCHANGE,
    DEVICE_CODE,
];

/// One table of the three must be present.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GrantSection {
    one_time_code: Option<CodeSection>,
    verifier: Option<VerifierSection>,
    asserted: Option<AssertedSection>,
    #[serde(default)]
    multi_factor: bool,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Channel {
    Phone,
    Email,
}

impl Channel {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Phone => "phone",
            Self::Email => "email",
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CodeSection {
    channel: Channel,
    webhook: ServiceSection,
    address_parameter: Option<String>,
    code_parameter: Option<String>,
    digits: Option<Count<4, 10>>,
    ttl: Option<Seconds<10, HOUR>>,
    guesses: Option<Count<1, 10>>,
    resend_after: Option<Seconds<0, HOUR>>,
    sends_per_hour: Option<Count<1, 60>>,
    require_verified_email: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct VerifierSection {
    webhook: ServiceSection,
    parameters: Vec<String>,
    provider: Option<Name>,
    #[serde(default)]
    password: bool,
    #[serde(default)]
    create_users: bool,
    #[serde(default)]
    roles: Vec<String>,
    user_type: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AssertedSection {
    provider: Name,
    parameter: String,
}

pub(crate) struct CustomGrant {
    pub grant_type: String,
    pub kind: GrantKind,
    /// Whether it counts as a sign-in with a second factor.
    pub multi_factor: bool,
}

pub(crate) enum GrantKind {
    OneTimeCode(OneTimeCode),
    Verifier(Verifier),
    Asserted { provider: String, parameter: String },
}

pub(crate) struct OneTimeCode {
    pub channel: Channel,
    pub webhook: Service,
    pub address_parameter: String,
    pub code_parameter: String,
    pub digits: u32,
    pub ttl: u64,
    pub guesses: u32,
    pub resend_after: u64,
    pub sends_per_hour: u32,
    /// `None` counts as false, and gets a warning.
    pub require_verified_email: Option<bool>,
}

pub(crate) struct Verifier {
    pub webhook: Service,
    pub parameters: Vec<String>,
    /// Whose subjects the verifier answers with. `None` if it only gates a password, as a captcha
    /// does.
    pub provider: Option<String>,
    pub enrolment: Option<Enrolment>,
}

impl CustomGrant {
    pub(crate) fn service(&self) -> Option<&Service> {
        match &self.kind {
            GrantKind::OneTimeCode(grant) => Some(&grant.webhook),
            GrantKind::Verifier(grant) => Some(&grant.webhook),
            GrantKind::Asserted { .. } => None,
        }
    }
}

impl GrantSection {
    pub(super) fn compile(self, grant_type: String) -> Result<CustomGrant, String> {
        if BUILT_IN_GRANTS.contains(&grant_type.as_str()) {
            return Err(format!("`{grant_type}` is built in. Choose another name"));
        }
        let kind = match (self.one_time_code, self.verifier, self.asserted) {
            (Some(section), None, None) => GrantKind::OneTimeCode(section.compile()?),
            (None, Some(section), None) => GrantKind::Verifier(section.compile()?),
            (None, None, Some(it)) => GrantKind::Asserted {
                provider: it.provider.0,
                parameter: it.parameter,
            },
            _ => return Err(
                "a grant has exactly one of the tables `one_time_code`, `verifier` and `asserted`"
                    .into(),
            ),
        };
        Ok(CustomGrant {
            grant_type,
            kind,
            multi_factor: self.multi_factor,
        })
    }
}

impl CodeSection {
    fn compile(self) -> Result<OneTimeCode, String> {
        if self.channel == Channel::Phone && self.require_verified_email.is_some() {
            return Err("`require_verified_email` goes with channel = \"email\"".into());
        }
        Ok(OneTimeCode {
            channel: self.channel,
            webhook: self.webhook.compile_signed()?,
            address_parameter: self
                .address_parameter
                .unwrap_or_else(|| self.channel.name().to_owned()),
            code_parameter: self.code_parameter.unwrap_or_else(|| "code".to_owned()),
            digits: self.digits.map_or(6, |digits| digits.0),
            ttl: self.ttl.map_or(5 * MINUTE, |ttl| ttl.0),
            guesses: self.guesses.map_or(3, |guesses| guesses.0),
            resend_after: self.resend_after.map_or(MINUTE, |wait| wait.0),
            sends_per_hour: self.sends_per_hour.map_or(5, |sends| sends.0),
            require_verified_email: self.require_verified_email,
        })
    }
}

impl VerifierSection {
    fn compile(self) -> Result<Verifier, String> {
        if self.password == self.provider.is_some() || (self.password && self.create_users) {
            return Err(
                "a verifier has either a `provider`, or password = true and no `create_users`"
                    .into(),
            );
        }
        if self
            .parameters
            .iter()
            .any(|name| name == "password" || name == "client_secret")
        {
            return Err("`password` and `client_secret` are never sent to a verifier".into());
        }
        Ok(Verifier {
            webhook: self.webhook.compile_signed()?,
            parameters: self.parameters,
            provider: self.provider.map(|name| name.0),
            enrolment: Enrolment::new(self.create_users, self.roles, self.user_type)?,
        })
    }
}
