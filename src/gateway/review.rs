//! Responses that did not really come from the origin: Cloudflare's own errors, and copies from a
//! shared cache.

use super::{destination::Destination, replies};
use crate::{
    context::Context,
    error::{Kind, Result},
};

/// What the platform saw of a response.
pub(crate) struct Seen<'a> {
    pub status: u16,
    /// `CF-Cache-Status`, if the caller has an identity.
    pub cache_status: Option<&'a str>,
    pub cache_control: &'a str,
}

/// An error takes the response's place.
pub(crate) fn review(ctx: &Context, seen: &Seen<'_>) -> Result<()> {
    let origin = Destination::of(ctx.config(), &ctx.request)?.route()?.origin;
    if origin.service.is_some() {
        return Ok(());
    }
    if let Some((kind, meaning)) = cloudflare_error(seen.status) {
        let reason = format!(
            "Cloudflare answered {} for the origin `{}`: {meaning}",
            seen.status, origin.name
        );
        return Err(kind.because(reason));
    }
    let is_copy = seen.cache_status.is_some_and(|status| {
        matches!(
            status.to_ascii_uppercase().as_str(),
            "HIT" | "STALE" | "UPDATING" | "REVALIDATED"
        )
    });
    // RFC 9111 §3.5: either directive lets a shared cache reuse an authenticated response.
    let is_public = seen.cache_control.split(',').any(replies::allows_sharing);
    if !is_copy || is_public {
        return Ok(());
    }
    let reason = "a shared cache answered with a response that the origin did not mark public";
    ctx.log(
        "shared_cache_hit",
        &[("origin", &origin.name), ("reason", reason)],
    );
    if origin.refuse_shared_cache {
        return Err(Kind::BadGateway.because(reason));
    }
    Ok(())
}

fn cloudflare_error(status: u16) -> Option<(Kind, &'static str)> {
    Some(match status {
        520 => (Kind::BadGateway, "its answer could not be read"),
        521 => (Kind::BadGateway, "it refused the connection"),
        522 => (Kind::GatewayTimeout, "the connection timed out"),
        524 => (Kind::GatewayTimeout, "it did not answer in time"),
        525 | 526 => (Kind::BadGateway, "its TLS or its certificate failed"),
        530 => (Kind::BadGateway, "its name or its tunnel leads nowhere"),
        523 | 527..=529 => (Kind::BadGateway, "it cannot be reached"),
        _ => return None,
    })
}
