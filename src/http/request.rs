//! An incoming request. Its URL is split, never normalised; headers and body are fetched on demand.

use std::{borrow::Cow, cell::OnceCell, net::IpAddr};

use crate::{
    error::{Kind, Result},
    host::Pending,
    limits,
    region::Region,
};

/// The parts of a request that stay with the platform until they are asked for.
pub trait Incoming {
    /// `name` is in lower case.
    fn header(&self, name: &str) -> Option<Cow<'_, str>>;
    /// Fails with `TooLarge` as soon as the body passes `limit`.
    fn body(&self, limit: usize) -> Pending<'_, Result<Vec<u8>>>;
    /// The fields of a `multipart/form-data` body that has been read.
    fn multipart<'a>(&'a self, body: &'a [u8]) -> Pending<'a, Result<Vec<(String, String)>>>;
    /// Where the caller is, if the platform says.
    fn region(&self) -> Option<Region> {
        None
    }
}

pub struct Request {
    pub method: String,
    url: String,
    authority_at: usize,
    path_at: usize,
    query_at: usize,
    incoming: Box<dyn Incoming>,
    /// Empty until `read_body`, which only Edgewarden's own endpoints call.
    pub body: Vec<u8>,
    pub(super) multipart: Vec<(String, String)>,
    /// The body of a proxied request, once a rule has asked for it.
    text: OnceCell<String>,
}

impl Request {
    pub fn new(method: String, url: String, incoming: Box<dyn Incoming>) -> Self {
        let find = |from: usize, stop: fn(u8) -> bool| {
            url.bytes()
                .skip(from)
                .position(stop)
                .map_or(url.len(), |offset| from + offset)
        };
        let authority_at = (find(0, |byte| byte == b':') + "://".len()).min(url.len());
        let path_at = find(authority_at, |byte| byte == b'/' || byte == b'?');
        let query_at = find(path_at, |byte| byte == b'?');
        Self {
            method,
            url,
            authority_at,
            path_at,
            query_at,
            incoming,
            body: Vec::new(),
            multipart: Vec::new(),
            text: OnceCell::new(),
        }
    }

    fn part(&self, from: usize, to: usize) -> &str {
        self.url.get(from..to).unwrap_or_default()
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// Scheme, host and port.
    pub fn origin(&self) -> &str {
        self.part(0, self.path_at)
    }

    pub fn authority(&self) -> &str {
        self.part(self.authority_at, self.path_at)
    }

    /// In lower case, without a port or a trailing dot.
    pub fn host(&self) -> Cow<'_, str> {
        let authority = self.authority();
        let port_at = authority
            .bytes()
            .rposition(|byte| byte == b':' || byte == b']');
        let host = port_at
            .and_then(|at| authority.split_at_checked(at))
            .filter(|(_, port)| port.starts_with(':'));
        let host = host.map_or(authority, |(host, _)| host);
        let host = host.trim_end_matches('.');
        if host.bytes().any(|byte| byte.is_ascii_uppercase()) {
            host.to_ascii_lowercase().into()
        } else {
            host.into()
        }
    }

    pub fn is_https(&self) -> bool {
        self.url.starts_with("https:")
    }

    /// Whether anyone on the network could have read the request.
    pub fn is_in_the_clear(&self) -> bool {
        !self.is_https() && !self.is_loopback()
    }

    pub(crate) fn is_loopback(&self) -> bool {
        let host = self.host();
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => address.is_loopback(),
            Err(_) => host == "localhost" || host.ends_with(".localhost"),
        }
    }

    /// Whether the URL is one that can be split and forwarded safely.
    pub fn is_well_formed(&self) -> bool {
        let plain = |byte: u8| {
            byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_' | b':' | b'[' | b']')
        };
        !self.authority().is_empty()
            && self.authority().bytes().all(plain)
            && !self.url.bytes().any(|byte| byte <= b' ' || byte == b'#')
    }

    pub fn path(&self) -> &str {
        Some(self.part(self.path_at, self.query_at))
            .filter(|path| !path.is_empty())
            .unwrap_or("/")
    }

    /// Without the `?`.
    pub fn query(&self) -> Option<&str> {
        self.url.get(self.query_at + 1..)
    }

    pub fn path_and_query(&self) -> &str {
        self.part(self.path_at, self.url.len())
    }

    pub fn url_over_https(&self) -> String {
        format!("https://{}{}", self.host(), self.path_and_query())
    }

    pub fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        self.incoming.header(name)
    }

    /// Only Cloudflare's own header is believed: `X-Forwarded-For` holds whatever the client sent.
    pub fn address(&self) -> Option<IpAddr> {
        self.header("cf-connecting-ip")?
            .parse::<IpAddr>()
            .ok()
            .map(|address| address.to_canonical())
    }

    pub(crate) fn region(&self) -> Option<Region> {
        self.incoming.region()
    }

    pub fn has_content_type(&self, media_type: &str) -> bool {
        self.header("content-type").is_some_and(|value| {
            value
                .split(';')
                .next()
                .is_some_and(|first| first.trim().eq_ignore_ascii_case(media_type))
        })
    }

    pub fn is_read(&self) -> bool {
        matches!(self.method.as_str(), "GET" | "HEAD")
    }

    /// Refuses every method but those in `allowed`, a list as the `Allow` header writes it.
    pub fn allow(&self, allowed: &'static str) -> Result<()> {
        let method = if self.is_read() { "GET" } else { &self.method };
        if allowed.split(", ").any(|listed| listed == method) {
            return Ok(());
        }
        Err(Kind::MethodNotAllowed
            .saying(format!("This endpoint takes {allowed}."))
            .with_header("allow", allowed))
    }

    /// The body, for a rule. It is read once, however often the request starts again.
    pub(crate) async fn text(&self) -> Result<&str> {
        if let Some(text) = self.text.get() {
            return Ok(text);
        }
        // The runtime forwards no body with these.
        if self.is_read() {
            return Ok("");
        }
        let text = String::from_utf8(self.incoming.body(limits::RULE_BODY_BYTES).await?)
            .map_err(|_| Kind::InvalidRequest.saying("The body is not UTF-8."))?;
        Ok(self.text.get_or_init(|| text))
    }

    /// For a request that is only described.
    pub(crate) fn with_text(self, text: String) -> Self {
        self.text.set(text).ok();
        self
    }

    pub async fn read_body(&mut self, limit: usize) -> Result<()> {
        if !self.is_read() {
            self.body = self.incoming.body(limit).await?;
            if self.has_content_type("multipart/form-data") {
                self.multipart = self.incoming.multipart(&self.body).await?;
            }
        }
        Ok(())
    }
}

/// A request that exists only as data, for explaining and for tests.
impl Incoming for Vec<(String, String)> {
    fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        self.iter()
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into())
    }

    fn body(&self, _: usize) -> Pending<'_, Result<Vec<u8>>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn multipart<'a>(&'a self, _: &'a [u8]) -> Pending<'a, Result<Vec<(String, String)>>> {
        Box::pin(async { Ok(Vec::new()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn get(url: &str, headers: &[(&str, &str)]) -> Request {
        let headers: Vec<_> = headers
            .iter()
            .map(|(name, value)| (name.to_string(), value.to_string()))
            .collect();
        Request::new("GET".into(), url.into(), Box::new(headers))
    }

    #[test]
    fn a_url_is_split_as_it_was_written() {
        let request = get("https://API.example.com.:8443/a/../b?x=/c?d", &[]);
        assert_eq!(
            (&*request.host(), request.path(), request.query()),
            ("api.example.com", "/a/../b", Some("x=/c?d"))
        );
        assert_eq!(get("http://[::1]:80", &[]).host(), "[::1]");
        assert_eq!(get("http://[::1]?q", &[]).path(), "/");
    }

    #[test]
    fn a_url_with_userinfo_or_a_fragment_is_not_well_formed() {
        for url in [
            "http://a@b/",
            "http://a/x#/y",
            "http:///x",
            "nonsense",
            "http://a/x y",
        ] {
            assert!(!get(url, &[]).is_well_formed(), "{url}");
        }
    }

    #[test]
    fn a_sibling_site_counts_as_another_origin() {
        let url = "https://a.example.com/";
        assert!(get(url, &[("sec-fetch-site", "same-site")]).is_cross_origin());
        assert!(get(url, &[("origin", "null")]).is_cross_origin());
        assert!(
            !get(
                url,
                &[("origin", "null"), ("sec-fetch-site", "same-origin")]
            )
            .is_cross_origin()
        );
        assert!(!get(url, &[("origin", "https://a.example.com")]).is_cross_origin());
        assert!(!get(url, &[]).is_cross_origin());
    }
}
