//! Who is calling: every kind of credential is checked here and becomes an `Identity`.

mod cache;
pub mod hint;
pub mod issuer_keys;
mod legacy;
pub mod linking;
pub mod mapping;
mod outside;
mod own;
pub mod passwords;
pub mod site;
mod verified;

use std::rc::Rc;

pub use outside::date;
pub use verified::{Assertion, Assertions, Identity, Source};

use crate::{
    config::Trusted,
    edge::Context,
    error::{Kind, Result},
    token::{
        Opaque, OpaqueKind,
        jwt::{Untrusted, invalid},
    },
};

/// Which tokens are taken, and how current the revocations must be.
#[derive(Clone, Copy)]
pub struct Trust<'a> {
    pub issuers: &'a [Trusted],
    pub strict: bool,
}

impl Trust<'_> {
    /// For Edgewarden's own endpoints, which no outside issuer's token gets into.
    pub const OWN: Trust<'static> = Trust {
        issuers: &[Trusted::Own],
        strict: false,
    };
    /// The same, where an answer must reflect every revocation that has been acknowledged.
    pub const OWN_STRICT: Trust<'static> = Trust {
        strict: true,
        ..Self::OWN
    };

    async fn follow_feed(self, ctx: &Context) -> Result<()> {
        if self.strict {
            ctx.catch_up().await?;
        }
        ctx.follow_feed().await
    }
}

/// Checks an access token's signature, type, issuer, time and revocation. The audience depends on
/// where the token is used, so that is `Identity::is_for`.
pub async fn verify(ctx: &Context, token: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let known = cache::get(ctx, cache::Slot::Token, token)
        .filter(|known| trust.issuers.contains(&known.trusted_as()));
    let identity = match known {
        Some(identity) => identity,
        None => cache::put(
            ctx,
            cache::Slot::Token,
            token,
            Box::pin(verify_anew(ctx, token, trust)).await?,
        ),
    };
    // The cache holds claims, never decisions: all that can differ between requests is checked each
    // time.

    if identity.expires <= ctx.now() {
        return Err(Kind::ExpiredToken.because("the token has expired"));
    }
    if identity.trusted_as() == Trusted::Own {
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

async fn verify_anew(ctx: &Context, text: &str, trust: Trust<'_>) -> Result<Identity> {
    let takes_own = trust.issuers.contains(&Trusted::Own);
    if takes_own && let Some(token) = Opaque::parse(OpaqueKind::Access, text) {
        return Box::pin(own::look_up(ctx, &token)).await;
    }
    let token = Untrusted::parse(text)?;
    if let Some(index) = outside::claimed_issuer(ctx, &token, trust.issuers)? {
        return Box::pin(outside::verify(ctx, &token, index)).await;
    }
    if !takes_own {
        return Err(invalid("the token's issuer is not trusted here"));
    }
    ctx.follow_feed().await?;
    own::verify(ctx, &token).await
}
