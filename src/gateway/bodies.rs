//! What a route with rules on bodies changes about a request that its `access` has allowed.

use super::{inspection::Inspection, mcp, permit::Permitted, request_body, target::Target};
use crate::{
    error::{Kind, Result},
    http::{HeaderLines, Request},
    policy::Facts,
    store::format,
};

/// With any of these, an origin could answer with less than the whole, or say whether a guess at it
/// was right.
const FOR_PARTS: [&str; 4] = ["range", "if-range", "if-none-match", "if-modified-since"];
const FOR_WRITES: [&str; 2] = ["if-match", "if-unmodified-since"];

/// Returns the body to send in place of the request's own, if that has been read.
pub(super) async fn prepare(
    request: &Request,
    permitted: &Permitted<'_>,
    target: &mut Target,
    lines: &mut HeaderLines,
) -> Result<Option<String>> {
    let matched = permitted.matched();
    let route = matched.route;
    let mut body = None;
    if route.access.reads_document() || route.pre_filter.is_some() || route.mcp.is_some() {
        body = Some(request_body::text(request).await?.to_owned());
        lines.remove("content-length");
        lines.remove("transfer-encoding");
    }
    if let (Some(filter), Some(text)) = (&route.pre_filter, &body) {
        let (base, query) = match target.url.split_once('?') {
            Some((base, query)) => (base, Some(query)),
            None => (target.url.as_str(), None),
        };
        let filtered = matched.with_facts(permitted.identity(), request.address(), |facts| {
            request_body::pre_filter(filter, facts, request, text, query)
        })?;
        if route.access.reads_document() && filtered.body != *text {
            check_access_again(request, permitted, &filtered.body)?;
        }
        if let Some(query) = filtered.query {
            target.url = format!("{base}?{query}");
        }
        body = Some(filtered.body);
        for digest in ["content-md5", "content-digest", "repr-digest", "digest"] {
            lines.remove(digest);
        }
    }
    // A WebSocket would carry messages past every rule.
    lines.remove("upgrade");
    let extras = target.extras.get_or_insert_default();
    extras.has_body = body.is_some();
    extras.streams = route.mcp.is_some();
    if route.judges_responses()
        || permitted
            .call()
            .is_some_and(|call| mcp::lists::may_answer(route, call))
    {
        extras.inspection = Some(format::write(&Inspection::of(request, permitted)));
        ask_for_the_whole(request, lines);
    }
    if route.judges_responses() {
        lines.set("accept", "application/json, application/*+json");
    }
    Ok(body)
}

/// Taking items out of a list moves the others, so `access` may have judged one that is gone.
fn check_access_again(request: &Request, permitted: &Permitted<'_>, body: &str) -> Result<()> {
    let matched = permitted.matched();
    let document = request_body::document(request, body)?;
    let allows = matched.with_facts(permitted.identity(), request.address(), |facts| {
        matched.route.access.allows(&Facts { document, ..*facts })
    });
    if !allows {
        return Err(Kind::Forbidden.because("`access` refuses the body that `pre_filter` leaves"));
    }
    Ok(())
}

fn ask_for_the_whole(request: &Request, lines: &mut HeaderLines) {
    lines.set("accept-encoding", "identity");
    for name in FOR_PARTS {
        // On a write, `If-None-Match: *` keeps it from replacing something.
        if request.is_read() || name != "if-none-match" {
            lines.remove(name);
        }
    }
    if request.is_read() {
        for name in FOR_WRITES {
            lines.remove(name);
        }
    }
}
