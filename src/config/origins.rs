//! `[origins.NAME]`.

use url::Url;

use super::{
    header_names::is_available,
    section::section,
    settings::Mode,
    values::{BaseUrl, Binding, Checked, HeaderName, Vars, duration_or, is_loopback},
};
use crate::limits::HOUR;

section!(OriginSection {
    url: Option<BaseUrl> = None,
    service: Option<Binding> = None,
    audience: Option<String> = None,
    /// 0 sets no timer.
    #[serde(deserialize_with = "timeout")]
    timeout: u64 = 60,
    forward_token: bool = false,
    assertion: bool = false,
    secret: Option<Binding> = None,
    secret_header: Option<HeaderName> = None,
    rewrite_urls: bool = false,
    preserve_host: bool = false,
    refuse_shared_cache: bool = false,
});

pub struct Origin {
    pub name: String,
    /// Without one, the request's own origin is fetched: through the service binding, or from the
    /// zone's own origin.
    pub url: Option<String>,
    pub service: Option<String>,
    pub(super) audience: Option<String>,
    pub timeout: u64,
    pub forward_token: bool,
    pub assertion: bool,
    pub rewrite_urls: bool,
    pub preserve_host: bool,
    pub refuse_shared_cache: bool,
    /// A header's name, and the name of the secret that it carries.
    pub secret: Option<(String, String)>,
}

impl OriginSection {
    pub(super) fn compile(
        self,
        name: String,
        mode: Mode,
        vars: Vars<'_>,
    ) -> Result<Origin, String> {
        let variable = format!(
            "EDGEWARDEN_ORIGIN_{}",
            name.to_ascii_uppercase().replace(['-', '.'], "_")
        );
        let from_variable = vars(&variable)
            .map(BaseUrl::check)
            .transpose()
            .map_err(|why| format!("{variable}: {why}"))?;
        let url = from_variable.or(self.url).map(|url| url.0);
        if url.is_none() && self.service.is_none() && !self.preserve_host {
            return Err("an origin needs a `url` or a `service`".into());
        }
        if self.preserve_host
            && self.service.is_none()
            && let Some(url) = &url
        {
            check_can_override(url)?;
        }
        if self.assertion && mode == Mode::Validator {
            return Err(
                "`assertion` needs signing keys, which a validator does not have. Use `secret`"
                    .into(),
            );
        }
        if self
            .secret_header
            .as_ref()
            .is_some_and(|header| self.secret.is_none() || !is_available(&header.0))
        {
            return Err(
                "`secret_header` needs a `secret`, and a name that HTTP has no other use for"
                    .into(),
            );
        }
        let header = self
            .secret_header
            .map_or_else(|| "x-edgewarden-secret".to_owned(), |header| header.0);
        Ok(Origin {
            name,
            url,
            service: self.service.map(|service| service.0),
            audience: self.audience,
            timeout: self.timeout,
            forward_token: self.forward_token,
            assertion: self.assertion,
            rewrite_urls: self.rewrite_urls,
            preserve_host: self.preserve_host,
            refuse_shared_cache: self.refuse_shared_cache,
            secret: self.secret.map(|secret| (header, secret.0)),
        })
    }
}

/// `resolveOverride` replaces the name that is looked up, and nothing else.
fn check_can_override(url: &str) -> Result<(), String> {
    match Url::parse(url) {
        Ok(url) if is_loopback(&url) || (url.domain().is_some() && url.port().is_none()) => Ok(()),
        _ => Err(
            "with `preserve_host`, the `url` must be a name in the Worker's own zone, with no \
                  port. Or leave it out to reach the zone's own origin, or use a `service`"
                .into(),
        ),
    }
}

/// Whether two names could be in one Cloudflare zone. Only Cloudflare knows that they are.
pub fn may_share_zone(a: &str, b: &str) -> bool {
    let domain = |name: &str| -> Vec<String> {
        let labels: Vec<&str> = name.rsplit('.').collect();
        // As in example.co.uk.
        let length = match labels.as_slice() {
            [
                country,
                "co" | "com" | "org" | "net" | "ac" | "edu" | "gov",
                _,
                ..,
            ] if country.len() == 2 => 3,
            _ => 2,
        };
        labels.into_iter().take(length).map(str::to_owned).collect()
    };
    domain(a) == domain(b) && !a.ends_with(".workers.dev")
}

/// How the public `Host` reaches an origin with `preserve_host`.
pub(crate) enum HostCarrier {
    /// The public URL is fetched: through the service binding, or from the zone's own origin.
    PublicUrl,
    /// The same, but Cloudflare looks this name up.
    ResolveOverride(String),
    /// The origin is on loopback.
    Socket,
}

impl Origin {
    pub(crate) fn host_carrier(&self) -> HostCarrier {
        match self.url.as_deref().map(Url::parse) {
            Some(Ok(url)) if self.service.is_none() && is_loopback(&url) => HostCarrier::Socket,
            Some(Ok(url)) if self.service.is_none() => {
                HostCarrier::ResolveOverride(url.host_str().unwrap_or_default().to_owned())
            }
            _ => HostCarrier::PublicUrl,
        }
    }

    /// The audience of this origin's assertions.
    pub fn identifier(&self) -> &str {
        self.url.as_deref().unwrap_or(&self.name)
    }
}

fn timeout<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    Ok(duration_or(deserializer, "none", 1, HOUR)?.unwrap_or(0))
}
