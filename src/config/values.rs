//! Values that check themselves as they are read, so that a mistake points at the value.

use serde::{Deserialize, Deserializer, de};
use url::{Host, Url};

use crate::limits::{DAY, HOUR, MINUTE};

/// Text with a rule.
pub(super) trait Checked: Sized {
    fn check(text: String) -> Result<Self, String>;
}

/// Declares a wrapper of `String` whose rule may also normalise the text.
macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident, |$text:ident| $rule:expr) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq)]
        pub(crate) struct $name(pub String);

        impl $crate::config::values::Checked for $name {
            fn check($text: String) -> Result<Self, String> {
                let checked: Result<String, String> = $rule;
                checked.map(Self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let text = String::deserialize(deserializer)?;
                <Self as $crate::config::values::Checked>::check(text)
                    .map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(super) use checked_text;

pub(super) fn require(holds: bool, text: String, expected: &str) -> Result<String, String> {
    if holds {
        Ok(text)
    } else {
        Err(format!("expected {expected}"))
    }
}

/// The name of an origin, issuer, provider or user type.
pub(crate) fn is_plain_name(text: &str) -> bool {
    (1..=32).contains(&text.len())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte))
}

fn is_http_token(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte))
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

pub(crate) fn is_private_in_transit(url: &str) -> bool {
    Url::parse(url)
        .is_ok_and(|url| url.scheme() == "https" || (url.scheme() == "http" && is_loopback(&url)))
}

checked_text!(Name, |text| require(
    is_plain_name(&text),
    text,
    "a name of up to 32 letters, digits, `_`, `.` and `-`"
));

checked_text!(
    /// In lower case.
    HeaderName,
    |text| require(
        is_http_token(&text),
        text.to_ascii_lowercase(),
        "a header name such as \"X-Tenant\""
    )
);

checked_text!(HeaderValue, |text| require(
    !text.is_empty() && text.bytes().all(|byte| (b' '..=b'~').contains(&byte)),
    text,
    "a header value in printable ASCII"
));

checked_text!(CookieName, |text| require(
    is_http_token(&text),
    text,
    "a cookie name such as \"access_token\""
));

checked_text!(
    /// In upper case.
    Method,
    |text| require(
        is_http_token(&text) && text != "*",
        text.to_ascii_uppercase(),
        "one HTTP method, such as \"GET\""
    )
);

checked_text!(
    /// The name of a secret or a binding. Upper case only, so that a secret pasted in its place is
    /// noticed.
    Binding,
    |text| require(
        is_binding_name(&text),
        text,
        "the NAME of a wrangler secret or binding, in upper case. \
         Values of secrets do not belong in this file"
    )
);

checked_text!(
    /// An address that paths are appended to, so without a trailing slash.
    BaseUrl,
    |text| base_url(&text)
);

fn is_binding_name(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_';
    text.starts_with(|c: char| c.is_ascii_uppercase()) && text.bytes().all(is_allowed)
}

fn base_url(text: &str) -> Result<String, String> {
    if let Ok(url) = Url::parse(text)
        && matches!(url.scheme(), "http" | "https")
        && url.username().is_empty()
        && url.password().is_none()
        && url.query().is_none()
        && url.fragment().is_none()
    {
        return Ok(url.as_str().trim_end_matches('/').to_owned());
    }
    Err("expected a URL such as \"https://api.example.com\", with no query or credentials".into())
}

fn is_safe_url(text: &str) -> bool {
    is_private_in_transit(text)
        && !text.contains(|c: char| c == '#' || c.is_whitespace() || c.is_control())
}

fn web_origin(text: String) -> Result<String, String> {
    match BaseUrl::check(text.clone()) {
        Ok(url) if url.is_bare() && !text.contains('*') => Ok(url.0),
        _ => require(
            text == "*",
            text,
            "an origin such as \"https://app.example.com\", with no path",
        ),
    }
}

impl BaseUrl {
    pub(super) fn is_bare(&self) -> bool {
        self.0.matches('/').count() == 2
    }
}

checked_text!(
    /// Where keys are fetched from or secrets are sent to. It stays as it was written.
    SafeUrl,
    |text| require(is_safe_url(&text), text, "an https:// URL (http:// only on loopback)")
);

checked_text!(
    /// As a browser writes it in `Origin`, or `*`.
    WebOrigin,
    |text| web_origin(text)
);

/// A length of time between `MIN` and `MAX` seconds, written as a number of seconds or as "15m".
#[derive(Clone, Copy)]
pub(crate) struct Seconds<const MIN: u64, const MAX: u64>(pub u64);

impl<'de, const MIN: u64, const MAX: u64> Deserialize<'de> for Seconds<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        duration(&Deserialize::deserialize(deserializer)?, MIN, MAX)
            .map(Self)
            .map_err(de::Error::custom)
    }
}

const UNITS: [(&str, u64); 4] = [("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", 1)];

pub(super) fn duration(written: &serde_json::Value, min: u64, max: u64) -> Result<u64, String> {
    let with_unit = |text: &str| {
        UNITS.iter().find_map(|(unit, size)| {
            text.strip_suffix(unit)?
                .trim()
                .parse::<u64>()
                .ok()?
                .checked_mul(*size)
        })
    };
    let show = |seconds: u64| {
        let (unit, size) = UNITS
            .iter()
            .find(|(_, size)| seconds >= *size && seconds.is_multiple_of(*size))
            .unwrap_or(&("s", 1));
        format!("\"{}{unit}\"", seconds / size)
    };
    let seconds = written.as_u64().or_else(|| with_unit(written.as_str()?));
    seconds
        .filter(|seconds| (min..=max).contains(seconds))
        .ok_or_else(|| {
            format!(
                "expected a duration from {} to {}, in s, m, h or d",
                show(min),
                show(max)
            )
        })
}

/// A duration, or `None` for a word that stands for no limit.
pub(super) fn duration_or<'de, D: Deserializer<'de>>(
    deserializer: D,
    word: &str,
    min: u64,
    max: u64,
) -> Result<Option<u64>, D::Error> {
    let written = serde_json::Value::deserialize(deserializer)?;
    if written == word {
        return Ok(None);
    }
    duration(&written, min, max)
        .map(Some)
        .map_err(|why| de::Error::custom(format!("{why}, or \"{word}\"")))
}

/// A whole number between `MIN` and `MAX`.
#[derive(Clone, Copy)]
pub(crate) struct Count<const MIN: u32, const MAX: u32>(pub u32);

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Count<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let count = u32::try_from(u64::deserialize(deserializer)?)
            .ok()
            .filter(|count| (MIN..=MAX).contains(count));
        count
            .map(Self)
            .ok_or_else(|| de::Error::custom(format!("expected a number from {MIN} to {MAX}")))
    }
}

/// The end of a day in UTC, written as 2027-01-31 with or without quotes.
#[derive(Clone, Copy)]
pub(crate) struct EndOfDay(pub u64);

impl<'de> Deserialize<'de> for EndOfDay {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let parse = || {
            let mut parts = text.splitn(3, '-').map(|part| part.parse::<u16>().ok());
            let date = chrono::NaiveDate::from_ymd_opt(
                parts.next()??.into(),
                parts.next()??.into(),
                parts.next()??.into(),
            )?;
            u64::try_from(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp()).ok()
        };
        parse()
            .map(|start| Self(start + DAY))
            .ok_or_else(|| de::Error::custom("expected a date such as 2027-01-31"))
    }
}

/// Looks up a variable of the deployment.
pub(super) type Vars<'a> = &'a dyn Fn(&str) -> Option<String>;

pub(super) fn host_of(url: &str) -> String {
    let url = Url::parse(url).ok();
    url.and_then(|url| url.host_str().map(str::to_owned))
        .unwrap_or_default()
}
