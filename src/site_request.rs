//! What ties a sign-in that spans several requests and hosts to one browser.

use serde::{Deserialize, Serialize};

use crate::{context::Context, error::Result, http::cookies};

/// What a site asks of the issuer, sealed, when it sends a browser there to sign in.
#[derive(Serialize, Deserialize)]
pub(crate) struct SiteRequest {
    /// The site's origin, and the path and query to come back to.
    pub origin: String,
    pub path: String,
    /// The digest of the site's browser cookie, so that a ticket works in that browser only.
    pub browser: String,
}

impl SiteRequest {
    pub(crate) fn host(&self) -> &str {
        self.origin
            .split_once("://")
            .map_or(&self.origin, |(_, host)| host)
    }
}

/// The browser's random value, and the header that sets it if it is new. All tabs share it, so
/// their sign-ins can finish in any order.
pub(crate) fn browser_id(ctx: &Context) -> Result<(String, Vec<(String, String)>)> {
    if let Some(known) = cookies::get(&ctx.request, cookies::BROWSER) {
        return Ok((known, Vec::new()));
    }
    let value = ctx.new_id()?;
    let cookie = cookies::set(&ctx.request, cookies::BROWSER, &value, None);
    Ok((value, vec![("set-cookie".to_owned(), cookie)]))
}
