//! Query and form parameters.

use super::request::Request;
use crate::{
    error::{Kind, Result},
    limits,
};

#[derive(Clone, Default)]
pub struct Params(Vec<(String, String)>);

impl Params {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        Self::bounded(
            form_urlencoded::parse(encoded)
                .into_owned()
                .take(limits::FORM_FIELDS + 1)
                .collect(),
        )
    }

    fn bounded(fields: Vec<(String, String)>) -> Result<Self> {
        if fields.len() > limits::FORM_FIELDS {
            return Err(Kind::InvalidRequest.saying(format!(
                "There are more than {} parameters.",
                limits::FORM_FIELDS
            )));
        }
        Ok(Self(fields))
    }

    pub fn of_query(request: &Request) -> Result<Self> {
        Self::parse(request.query().unwrap_or_default().as_bytes())
    }

    /// Empty unless the body is `application/x-www-form-urlencoded`.
    pub fn of_form(request: &Request) -> Result<Self> {
        if request.has_content_type("application/x-www-form-urlencoded") {
            Self::parse(&request.body)
        } else {
            Ok(Self::default())
        }
    }

    /// Empty unless the body is `multipart/form-data`.
    pub fn of_multipart(request: &Request) -> Result<Self> {
        Self::bounded(request.multipart.clone())
    }

    pub fn followed_by(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first value. RFC 6749 §3.1: a parameter without a value counts as omitted.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0
            .iter()
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.as_str())
            .filter(|value| !value.is_empty())
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.iter()
            .filter(move |(key, _)| *key == name)
            .map(|(_, value)| value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name)
            .ok_or_else(|| Kind::InvalidRequest.saying(format!("The parameter {name} is missing.")))
    }

    /// A value that is stored or sent on, and so has a limit of its own.
    pub fn short(&self, name: &str) -> Result<Option<&str>> {
        match self.get(name) {
            Some(value) if value.len() > limits::PARAMETER_BYTES => Err(Kind::InvalidRequest
                .saying(format!(
                    "The parameter {name} is longer than {} bytes.",
                    limits::PARAMETER_BYTES
                ))),
            value => Ok(value),
        }
    }

    /// RFC 6749 §3.1 and §3.2: no parameter may be sent twice. RFC 8693 exempts its two targets.
    pub fn refuse_repeats(&self) -> Result<()> {
        let mut names = self.iter().map(|(name, _)| name).enumerate();
        let repeated = names.find(|(position, name)| {
            !matches!(*name, "resource" | "audience")
                && self
                    .iter()
                    .take(*position)
                    .any(|(earlier, _)| earlier == *name)
        });
        match repeated {
            Some((_, name)) => {
                let shown: String = name
                    .chars()
                    .filter(|c| c.is_ascii_alphanumeric() || *c == '_')
                    .take(40)
                    .collect();
                Err(Kind::InvalidRequest.saying(format!("The parameter {shown} is repeated.")))
            }
            None => Ok(()),
        }
    }
}

pub fn encode<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    form_urlencoded::Serializer::new(String::new())
        .extend_pairs(pairs)
        .finish()
}

/// Adds parameters to a URL, keeping the query that it has.
pub fn with_query(url: &str, pairs: &[(&str, &str)]) -> String {
    if pairs.is_empty() {
        return url.to_owned();
    }
    format!(
        "{url}{}{}",
        if url.contains('?') { '&' } else { '?' },
        encode(pairs.iter().copied())
    )
}
