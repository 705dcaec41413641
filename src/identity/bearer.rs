//! The one check of an access token, whoever issued it.

use std::rc::Rc;

use super::{cache, cache::Slot, outside, own, trust::Trust, verified::Identity};
use crate::{
    config::Trusted,
    context::Context,
    error::{Kind, Result},
    state::feed_sync,
    token::{
        Opaque, OpaqueKind,
        jwt::{Untrusted, invalid},
    },
};

/// Checks a token that is presented with nothing else. RFC 9449 §7.2: a bound token is never one.
pub(crate) async fn verify(ctx: &Context, token: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let identity = describe(ctx, token, trust).await?;
    if identity.is_bound {
        return Err(
            Kind::ProofRequired.because("the token is bound to a key, so it is no bearer token")
        );
    }
    Ok(identity)
}

/// Checks an access token's signature, type, issuer, time and revocation, and says nothing of who
/// holds it. The audience depends on where the token is used, so that is `Identity::is_for`.
pub(crate) async fn describe(ctx: &Context, token: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let identity = match cache::get(ctx, Slot::Token, token) {
        Some(known) if trust.issuers.contains(&known.trusted_as()) => known,
        _ => Box::pin(verify_anew(ctx, token, trust)).await?,
    };
    // The cache holds claims, never decisions: all that can differ between requests is checked each
    // time.

    // RFC 7519 §4.1.4.
    if identity.expires <= ctx.now() {
        return Err(Kind::ExpiredToken.because("the token has expired"));
    }
    if identity.trusted_as() == Trusted::Own {
        // RFC 9068 §4.
        if identity.issuer != ctx.issuer() {
            return Err(invalid("the token is from another issuer"));
        }
        trust.follow_feed(ctx).await?;
        if identity.is_void(&ctx.view()) {
            return Err(invalid("the token was revoked"));
        }
    }
    Ok(identity)
}

async fn verify_anew(ctx: &Context, text: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let takes_own = trust.issuers.contains(&Trusted::Own);
    if takes_own && let Some(token) = Opaque::parse(OpaqueKind::Access, text) {
        return Box::pin(own::look_up(ctx, text, &token)).await;
    }
    let token = Untrusted::parse(text)?;
    let identity = if let Some(index) = outside::claimed_issuer(ctx, &token, trust.issuers)? {
        Box::pin(outside::verify(ctx, &token, index)).await?
    } else if takes_own {
        feed_sync::follow(ctx).await?;
        own::verify(ctx, &token).await?
    } else {
        return Err(invalid("the token's issuer is not trusted here"));
    };
    Ok(cache::put(ctx, Slot::Token, text, identity))
}
