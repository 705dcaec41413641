//! What a session or a grant remembers of the sign-in behind it.

use crate::token::{MULTI_FACTOR, SINGLE_FACTOR};
use serde::{Deserialize, Serialize};

/// Where a login or a grant was made from, for the list of a person's sessions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Device {
    pub address: String,
    pub user_agent: String,
}

/// A way in which a person proved who they are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    Password,
    OneTimeCode,
    Provider,
    /// The operator's service, in a custom grant.
    Verifier,
    /// The word of a trusted client.
    Asserted,
    Passkey,
    AuthenticatorApp,
    RecoveryCode,
    /// An invitation, or a link to reset the password or to sign up.
    Link,
}

/// When the person last proved that they were there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Presence {
    /// At the sign-in itself.
    #[default]
    AtSignIn,
    /// At this time, by the provider's word.
    AtProvider(u64),
    /// The provider did not say, and may have answered from an old session.
    Unconfirmed,
}

/// How a sign-in was made. One that was stored without this has no methods.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Assurance {
    pub methods: Vec<Method>,
    pub presence: Presence,
    #[serde(default)]
    pub multi_factor: bool,
}

impl Assurance {
    pub(crate) fn of(methods: &[Method]) -> Self {
        Self {
            methods: methods.to_vec(),
            presence: Presence::AtSignIn,
            multi_factor: false,
        }
    }

    pub(crate) fn add(&mut self, method: Method) {
        if !self.methods.contains(&method) {
            self.methods.push(method);
        }
    }

    /// RFC 8176 §2, and `fed` for another party's word.
    pub(crate) fn amr(&self) -> Vec<String> {
        let mut names = Vec::new();
        for method in &self.methods {
            let name = match method {
                Method::Password => "pwd",
                Method::OneTimeCode
                | Method::AuthenticatorApp
                | Method::RecoveryCode
                | Method::Link => "otp",
                Method::Passkey => "pop",
                Method::Provider | Method::Verifier | Method::Asserted => "fed",
            };
            if !names.contains(&name) {
                names.push(name);
            }
        }
        if self.multi_factor {
            names.push("mfa");
        }
        names.into_iter().map(str::to_owned).collect()
    }

    pub(crate) fn acr(&self) -> &'static str {
        if self.multi_factor {
            MULTI_FACTOR
        } else {
            SINGLE_FACTOR
        }
    }
}
