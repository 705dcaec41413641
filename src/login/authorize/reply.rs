//! Sends the browser back to the client.

use crate::{
    http,
    http::{Response, with_query},
    login::browser::Browser,
    oauth::redirect_uri::{RegisteredRedirect, ResponseMode},
    pages::{FormPostPage, Posts},
};

/// Every answer carries `state` (RFC 6749 §4.1.2), and `iss` against mix-up (RFC 9207 §2).
pub(super) fn send(
    browser: &Browser<'_>,
    redirect: &RegisteredRedirect,
    mut fields: Vec<(String, String)>,
) -> Response {
    if let Some(state) = redirect.state() {
        fields.push(("state".to_owned(), state.to_owned()));
    }
    fields.push(("iss".to_owned(), browser.ctx.issuer().to_owned()));
    let pairs: Vec<(&str, &str)> = fields
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_str()))
        .collect();
    match redirect.mode() {
        ResponseMode::Query => Response::redirect(&with_query(redirect.uri(), &pairs)),
        ResponseMode::Fragment => {
            // Apps often read a fragment with decodeURIComponent, which leaves `+` as it is.
            let fragment = http::encode(pairs).replace('+', "%20");
            Response::redirect(&format!("{}#{fragment}", redirect.uri()))
        }
        ResponseMode::FormPost => {
            let fields: Vec<_> = pairs
                .iter()
                .map(|(name, value)| (*name, (*value).to_owned()))
                .collect();
            let page = FormPostPage {
                frame: browser.frame(),
                action: redirect.uri(),
                fields: &fields,
            };
            // A silent request is answered in a hidden frame.
            let posts = match browser.query.get("prompt") {
                Some("none") => Posts::FromFrame,
                _ => Posts::OnToClient,
            };
            browser.page(200, &page, posts)
        }
    }
}
