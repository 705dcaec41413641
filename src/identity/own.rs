//! Edgewarden's own access tokens, JWT and opaque.

use std::rc::Rc;

use super::{
    cache,
    cache::Slot,
    legacy,
    verified::{Identity, Source},
};
use crate::{
    account::tokens::ReadToken,
    context::Context,
    credential_guard,
    credential_guard::Verdict,
    error::Result,
    feed::Topic,
    signing,
    state::{account_call, feed_sync, records::Shared},
    token::{
        AccessClaims, Opaque, OpaqueKind,
        jwt::{ACCESS_TYPE, PLAIN_TYPE, Untrusted, invalid},
        keyring::{Keyring, SigningKey},
    },
};

/// How far the clocks of two of Cloudflare's machines may differ.
const CLOCK_SKEW: u64 = 5;

pub(super) async fn verify(ctx: &Context, token: &Untrusted<'_>) -> Result<Identity> {
    let stamp = feed_sync::stamp(ctx).await?;
    let mut ring = signing::keyring(ctx).await?;
    if key_of(ctx, &ring, token).is_none() {
        match token.claimed_origin()?.iss {
            None => return Box::pin(legacy::verify(ctx, token)).await,
            Some(issuer) if issuer != ctx.issuer() => {
                return Err(invalid("the token is from another issuer"));
            }
            Some(_) => {}
        }
        let kid = token
            .kid()
            .ok_or_else(|| invalid("the token names no key"))?;
        ring = Box::pin(signing::keyring_with(ctx, kid)).await?;
    }
    let key = key_of(ctx, &ring, token).ok_or_else(|| invalid("the token's key is unknown"))?;
    let verifier = signing::verifier(ctx, key).await?;
    let signed = token.verify(&*ctx.host, &verifier).await?;
    let claims = match signed.access_claims() {
        Some(claims) if claims.iss.is_some() => claims,
        // The old server may have named its key as we do, by its thumbprint.
        _ => return Box::pin(legacy::verify(ctx, token)).await,
    };
    check_claims(ctx, token, &claims)?;
    let mut source = Source::Own;
    if key.imported {
        // Another deployment signed it with the same key, and only that one knew its revocations.
        if claims.iat + CLOCK_SKEW < key.created_at {
            return Err(invalid("the token is older than the import of its key"));
        }
        source = Source::ImportedKey;
    }
    let identity = Identity::new(source, claims, signed.into_json(), ctx.now());
    Ok(identity.resting_on(vec![Topic::signing_key(&key.kid)], stamp))
}

fn key_of<'r>(
    ctx: &Context,
    ring: &'r Option<Shared<Keyring>>,
    token: &Untrusted<'_>,
) -> Option<&'r SigningKey> {
    ring.as_ref()?.find(token.kid()?, ctx.now())
}

fn check_claims(ctx: &Context, token: &Untrusted<'_>, claims: &AccessClaims) -> Result<()> {
    // RFC 8725 §3.8.
    if claims.iss.as_deref() != Some(ctx.issuer()) {
        return Err(invalid("the token is from another issuer"));
    }
    // RFC 8725 §3.12: ID tokens and assertions are signed with the same keys. They have another
    // type, or no stamp.
    let has_type = token.has_type(ACCESS_TYPE) || token.has_type(PLAIN_TYPE);
    if !has_type || claims.ew_rev.is_none() || claims.client_id.is_none() {
        return Err(invalid("the token is not an access token"));
    }
    claims.check_use(ctx.now()).map_err(invalid)
}

pub(super) async fn look_up(ctx: &Context, text: &str, token: &Opaque) -> Result<Rc<Identity>> {
    let binding = OpaqueKind::Access.binding(&token.account);
    let genuine = credential_guard::has_checksum(ctx, &binding, token.secret.expose());
    match credential_guard::guarded(ctx, text, genuine, read_stored(ctx, text, token)).await? {
        Verdict::Live(identity) => Ok(identity),
        Verdict::Dead(reason) => Err(invalid(reason)),
    }
}

async fn read_stored(ctx: &Context, text: &str, token: &Opaque) -> Result<Verdict<Rc<Identity>>> {
    // The request that this one waited for may have read it.
    if let Some(identity) = cache::get(ctx, Slot::Token, text) {
        return Ok(Verdict::Live(identity));
    }
    let read = ReadToken {
        digest: token.secret.digest(),
    };
    let Some(json) = account_call::send_unstamped(ctx, &token.account, &read).await? else {
        return Ok(Verdict::Dead("the opaque token is unknown or has expired"));
    };
    let claims =
        AccessClaims::parse(&json).ok_or_else(|| invalid("the stored claims are damaged"))?;
    let identity = Identity::new(Source::Own, claims, json, ctx.now());
    if identity.is_void(&ctx.view()) {
        return Ok(Verdict::Dead("the token was revoked"));
    }
    Ok(Verdict::Live(cache::put(ctx, Slot::Token, text, identity)))
}
