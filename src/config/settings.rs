//! The sections that are plain settings, with their defaults.

use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

use super::{
    section::section,
    text::Tongue,
    values::{
        BaseUrl, Count, EndOfDay, Seconds, WebOrigin, checked_text, duration_or,
        is_private_in_transit, require,
    },
};
use crate::{
    error::Kind,
    host::Algorithm,
    limits,
    limits::{DAY, HOUR, MINUTE},
    region::Region,
    tree::Entries,
};

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mode {
    #[default]
    Server,
    /// The gateway alone, for outside issuers' tokens. It needs no storage and no secret.
    Validator,
}

section!(Tokens {
    #[serde(deserialize_with = "signing_algorithm")]
    algorithm: Algorithm = Algorithm::RS256,
    access_ttl: Seconds<1, { limits::DEFAULT_ACCESS_TTL }> = Seconds(15 * MINUTE),
    refresh_ttl: Seconds<1, { limits::REFRESH_TTL }> = Seconds(30 * DAY),
    refresh_idle_ttl: Seconds<1, { limits::REFRESH_TTL }> = Seconds(14 * DAY),
    refresh_grace: Seconds<0, { 5 * MINUTE }> = Seconds(10),
    /// 0 turns the schedule off.
    #[serde(deserialize_with = "rotation_period")]
    key_rotation: u64 = 90 * DAY,
});

fn signing_algorithm<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Algorithm, D::Error> {
    Algorithm::from_name(&String::deserialize(deserializer)?)
        .filter(|algorithm| {
            matches!(
                algorithm,
                Algorithm::RS256 | Algorithm::ES256 | Algorithm::EdDSA
            )
        })
        .ok_or_else(|| de::Error::custom("expected \"RS256\", \"ES256\" or \"EdDSA\""))
}

fn rotation_period<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    // A shorter period could fill the keyring while tokens of the longest lifetime are live.
    Ok(duration_or(deserializer, "never", 2 * DAY, limits::REFRESH_TTL)?.unwrap_or(0))
}

section!(Revocation {
    window: Seconds<1, { 5 * MINUTE }> = Seconds(5),
    outage_grace: Seconds<0, { 30 * MINUTE }> = Seconds(MINUTE),
});

section!(Storage {
    directory_location: Option<Region> = None,
    mirrors: bool = true,
});

section!(Dpop {
    nonces: bool = false
});

section!(Lockout {
    attempts: Count<1, 1000> = Count(5),
    /// `None` holds until an administrator unlocks.
    #[serde(deserialize_with = "lockout_duration")]
    duration: Option<u64> = Some(15 * MINUTE),
});

fn lockout_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    duration_or(deserializer, "until_unlocked", 1, limits::REFRESH_TTL)
}

section!(RateLimits {
    /// Requests a minute; 0 turns a limit off.
    per_address: Count<0, 10_000_000> = Count(300),
    per_client: Count<0, 10_000_000> = Count(6000),
});

section!(Login {
    session_ttl: Seconds<MINUTE, { 400 * DAY }> = Seconds(12 * HOUR),
    remember_ttl: Seconds<MINUTE, { 400 * DAY }> = Seconds(30 * DAY),
    approval_ttl: Seconds<1, { limits::REFRESH_TTL }> = Seconds(30 * DAY),
    /// Other origins whose pages may post the login as JSON.
    allowed_origins: Vec<ExactOrigin> = Vec::new(),
    passwords: bool = true,
});

checked_text!(ExactOrigin, |text| WebOrigin::check(text).and_then(
    |origin| require(
        origin.0 != "*",
        origin.0,
        "an origin; `*` would let any site post logins"
    )
));

section!(Branding {
    name: String = "Edgewarden".to_owned(),
    logo: Option<Logo> = None,
    #[serde(alias = "color")]
    colour: Colour = Colour("#2f5bd8".to_owned()),
    /// For browsers that ask for neither language.
    language: Tongue = Tongue::En,
});

checked_text!(Logo, |text| require(
    ["https://", "data:image/", "/"]
        .iter()
        .any(|start| text.starts_with(start)),
    text,
    "an https:// URL, a path or a data:image/ URL"
));

checked_text!(Colour, |text| require(
    text.len() == 7
        && text
            .strip_prefix('#')
            .is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit())),
    text,
    "a colour such as \"#2f5bd8\""
));

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Access {
    Authenticated,
    Public,
    Off,
}

section!(Spring {
    allow_get: bool = false,
    check_token: Access = Access::Authenticated,
    token_key: Access = Access::Authenticated,
    accept_legacy_until: Option<EndOfDay> = None,
});

section!(Errors {
    language: Tongue = Tongue::En,
    /// JSON whose strings `{status}`, `{error}`, `{message}`, `{code}` and `{request_id}` are
    /// filled in.
    envelope: Option<Envelope> = None,
    /// Whether standard clients get the envelope at the OAuth endpoints too, against RFC 6749.
    standard_clients: bool = false,
    messages: Entries<Kind, String> = Entries::default(),
    codes: Entries<Kind, Value> = Entries::default(),
});

pub(crate) struct Envelope(pub Value);

impl<'de> Deserialize<'de> for Envelope {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::from_str(&String::deserialize(deserializer)?) {
            Ok(object @ Value::Object(_)) => Ok(Self(object)),
            _ => Err(de::Error::custom(concat!(
                "expected a JSON object in quotes, such as ",
                r#"'{"code": "{code}", "msg": "{message}"}'"#
            ))),
        }
    }
}

section!(Admin {
    console: bool = true,
    /// Without a value it is on, unless the console has a host of its own.
    cli_login: Option<bool> = None,
    /// The only origin on which the console and the management API answer.
    url: Option<AdminUrl> = None,
});

checked_text!(AdminUrl, |text| BaseUrl::check(text).and_then(|url| {
    require(
        url.is_bare() && is_private_in_transit(&url.0),
        url.0,
        "https:// and a host, with no path",
    )
}));

section!(Log {
    allowed: bool = false
});
