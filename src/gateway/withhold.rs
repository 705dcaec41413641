//! The credentials that an origin does not get.

use super::permit::Permitted;
use crate::{
    config::Route,
    context::Context,
    http::{Basic, HeaderLines, bearer, cookies, dpop_token},
    identity::Source,
};

/// An origin gets no password, and a token only if it asks for it and the token is good.
pub(super) fn authorization(lines: &mut HeaderLines, ctx: &Context, permitted: &Permitted<'_>) {
    let header = ctx.request.header("authorization");
    let is_the_origin_s = permitted.matched().route.pass_authorization;
    // The proof goes with the token, so it too is the origin's.
    if is_the_origin_s && let Some(proof) = ctx.request.header("dpop") {
        lines.set("dpop", &proof);
    }
    let token_to_pass = match permitted.caller() {
        _ if is_the_origin_s => None,
        Some(caller)
            if permitted.matched().origin.forward_token
                && caller.identity.source != Source::Direct =>
        {
            caller
                .moved_token
                .as_deref()
                .or(header.as_deref().and_then(bearer))
        }
        _ => None,
    };
    if let Some(token) = token_to_pass {
        return lines.set_parts("authorization", &["Bearer ", token]);
    }
    // A browser repeats Basic credentials on the host's other paths, whichever route asked.
    let is_ours = |one: &str| {
        (bearer(one).or(dpop_token(one)).is_some() && !is_the_origin_s)
            || (Basic::is_scheme_of(one) && ctx.config().asks_for_basic(&ctx.request.host()))
    };
    // Several headers arrive joined by commas, and ours could be the second.
    if let Some(all) = header
        && (is_ours(&all) || all.split(',').any(|one| is_ours(one.trim_ascii_start())))
    {
        lines.remove("authorization");
    }
}

pub(super) fn cookies(lines: &mut HeaderLines, ctx: &Context, route: &Route) {
    let Some(all) = ctx.request.header("cookie") else {
        return;
    };
    let Some(mut kept) = cookies::without_ours(&all, route.token_cookie.as_deref()) else {
        return;
    };
    // The runtime shows bytes that are not UTF-8 as U+FFFD, and cannot write them back. The origin
    // can do without a cookie, but would believe a damaged one.
    if kept.contains(char::REPLACEMENT_CHARACTER) {
        let mut whole: Vec<&str> = kept.split("; ").collect();
        whole.retain(|pair| !pair.contains(char::REPLACEMENT_CHARACTER));
        kept = whole.join("; ");
        ctx.log(
            "cookie_dropped",
            &[("reason", "a cookie of the origin's is not UTF-8")],
        );
    }
    lines.set("cookie", &kept);
}
