//! What a session or a grant remembers of the sign-in behind it.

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
}

impl Assurance {
    pub(crate) fn of(methods: &[Method]) -> Self {
        Self {
            methods: methods.to_vec(),
            presence: Presence::AtSignIn,
        }
    }
}
