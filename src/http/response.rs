//! A response that Edgewarden writes itself.

use serde::Serialize;

pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Response {
    /// Nothing of ours may be cached unless it says so (RFC 6749 §5.1).
    pub fn empty(status: u16) -> Self {
        Self {
            status,
            headers: Vec::with_capacity(8),
            body: String::new(),
        }
        .with("cache-control", "no-store")
        .with("pragma", "no-cache")
    }

    pub fn text(status: u16, content_type: &str, body: String) -> Self {
        Self {
            body,
            ..Self::empty(status)
        }
        .with("content-type", content_type)
        .with("x-content-type-options", "nosniff")
    }

    pub fn json(status: u16, body: &impl Serialize) -> Self {
        Self::text(
            status,
            "application/json",
            serde_json::to_string(body).unwrap_or_default(),
        )
    }

    /// 303, so that a browser never sends a posted password on (RFC 9700 §4.12).
    pub fn redirect(location: &str) -> Self {
        Self::empty(303)
            .with("location", location)
            .with("referrer-policy", "no-referrer")
    }

    pub fn cacheable(mut self, seconds: u64) -> Self {
        self.headers.retain(|(name, _)| name != "pragma");
        self.with("cache-control", &format!("public, max-age={seconds}"))
    }

    /// Sets a header, given in lower case. `Set-Cookie` is added to, any other replaced.
    pub fn with(mut self, name: &str, value: &str) -> Self {
        if name != "set-cookie" {
            self.headers.retain(|(existing, _)| existing != name);
        }
        let is_plain = value.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        self.headers.push((
            name.to_owned(),
            if is_plain {
                value.to_owned()
            } else {
                value.replace(char::is_control, " ")
            },
        ));
        self
    }

    pub fn with_all<'a>(self, headers: impl IntoIterator<Item = &'a (String, String)>) -> Self {
        headers
            .into_iter()
            .fold(self, |response, (name, value)| response.with(name, value))
    }
}
