//! Where a forward goes, and which `Host` the origin sees.
//!
//! On Cloudflare, `Host` follows the URL. So `preserve_host` fetches the public URL: through a
//! service binding, from the zone's own origin, or with `resolveOverride`.

use std::borrow::Cow;

use serde::Serialize;

use super::{addresses::Addresses, permit::Matched};
use crate::{
    config::{Config, HostCarrier, Origin, Route, may_share_zone},
    error::{Kind, Result},
    http::{HeaderLines, Request},
    store::format,
};

pub(crate) const TOKEN_PARAMETER: &str = "access_token";

/// Marks a forward to the public URL, so that it is recognised if it comes back.
pub(super) const LOOP_HEADER: &str = "x-edgewarden-loop";

/// What the platform does beyond fetching the URL.
#[derive(Default, Serialize)]
pub(crate) struct Extras {
    /// The name to look up in place of the URL's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolve: Option<String>,
    /// For an origin on loopback, which exists only under `wrangler dev`: the `Host` to write on a
    /// socket of our own, since `fetch` there has no way to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    /// `Addresses` as JSON, if the response's headers are translated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub addresses: Option<String>,
    /// The request's body has been read, and the one to send follows the plan.
    pub has_body: bool,
    /// An `Inspection` as JSON, if the response must be judged.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inspection: Option<String>,
    /// Whether that response may be a stream of events, each of which is judged.
    pub streams: bool,
}

pub(crate) struct Target {
    pub url: String,
    pub extras: Option<Extras>,
}

/// The query as it was sent, less the token.
pub(super) fn query_of<'a>(request: &'a Request, route: &Route) -> Option<Cow<'a, str>> {
    let query = request.query()?;
    if !route.token_parameter {
        return Some(query.into());
    }
    let is_token = |pair: &str| {
        form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| name == TOKEN_PARAMETER)
    };
    let kept: Vec<&str> = query.split('&').filter(|pair| !is_token(pair)).collect();
    if kept.is_empty() {
        return None;
    }
    Some(kept.join("&").into())
}

fn url_under(base: &str, request: &Request, matched: &Matched<'_>) -> String {
    match query_of(request, matched.route) {
        Some(query) => [base, matched.path, "?", &query].concat(),
        None => [base, matched.path].concat(),
    }
}

impl Target {
    /// Also adds the request headers that go with the choice.
    pub(super) fn of(
        request: &Request,
        matched: &Matched<'_>,
        lines: &mut HeaderLines,
    ) -> Result<Self> {
        let origin = matched.origin;
        if origin.preserve_host || origin.rewrite_urls {
            return Self::adjusted(request, matched, lines);
        }
        let base = origin.url.as_deref().unwrap_or_else(|| request.origin());
        Ok(Self {
            url: url_under(base, request, matched),
            extras: None,
        })
    }

    #[inline(never)]
    fn adjusted(request: &Request, matched: &Matched<'_>, lines: &mut HeaderLines) -> Result<Self> {
        let origin = matched.origin;
        let (own, base_path) =
            split_base(origin.url.as_deref().unwrap_or_else(|| request.origin()));
        let scheme = if own.starts_with("https:") {
            "https"
        } else {
            "http"
        };
        let as_public = format!("{scheme}://{}", request.authority());
        let mut extras = Extras::default();
        let mut fetched = own;
        let mut believed = own;
        let mut translates = origin.rewrite_urls;
        if origin.preserve_host {
            lines.set(LOOP_HEADER, &request.host());
            believed = &as_public;
            match origin.host_carrier() {
                HostCarrier::PublicUrl => fetched = &as_public,
                HostCarrier::ResolveOverride(name) => {
                    check_zone(request, origin, &name)?;
                    fetched = &as_public;
                    extras.resolve = Some(name);
                }
                // A WebSocket needs `fetch`, so its `Origin` must agree with the origin's own
                // `Host`.
                HostCarrier::Socket if request.header("upgrade").is_some() => {
                    believed = own;
                    translates = true;
                }
                HostCarrier::Socket => extras.host = Some(request.authority().to_owned()),
            }
        }
        if translates {
            let addresses = Addresses {
                public: request.origin().to_owned(),
                public_path: matched.route.strip_prefix.clone(),
                internal: believed.to_owned(),
                internal_path: base_path.to_owned(),
            };
            for name in ["origin", "referer"] {
                if let Some(url) = request.header(name).and_then(|url| addresses.inward(&url)) {
                    lines.set(name, &url);
                }
            }
            extras.addresses = Some(format::write(&addresses));
        }
        Ok(Self {
            url: url_under(&format!("{fetched}{base_path}"), request, matched),
            extras: Some(extras),
        })
    }
}

/// A base URL's origin and its path.
fn split_base(url: &str) -> (&str, &str) {
    let path_at = url
        .match_indices('/')
        .nth(2)
        .map_or(url.len(), |(at, _)| at);
    url.split_at_checked(path_at).unwrap_or((url, ""))
}

/// Cloudflare ignores `resolveOverride` across zones without an error, and the identity would go to
/// another server.
fn check_zone(request: &Request, origin: &Origin, name: &str) -> Result<()> {
    if may_share_zone(&request.host(), name) {
        return Ok(());
    }
    Err(Kind::Misconfigured.saying(format!(
        "The origin `{}` has preserve_host, which works only if its url is in the same \
         Cloudflare zone as this host.",
        origin.name
    )))
}

/// Refuses a request that this Worker forwarded itself.
pub(super) fn check_loop(config: &Config, request: &Request) -> Result<()> {
    if !config.origins.iter().any(|origin| origin.preserve_host) {
        return Ok(());
    }
    if request
        .header(LOOP_HEADER)
        .is_some_and(|host| host == request.host())
    {
        return Err(Kind::Misconfigured.saying(
            "A request that was forwarded with preserve_host came back to Edgewarden. Give the \
             origin a url or a service, or attach the Worker by a route in front of the origin.",
        ));
    }
    Ok(())
}
