//! Edgewarden's own access tokens, JWT and opaque.

use super::{
    Identity, Source,
    legacy::{self, check_use},
};
use crate::{
    account::tokens::ReadToken,
    edge::{Context, keys},
    error::Result,
    feed::Topic,
    token::{
        AccessClaims, Opaque,
        jwt::{ACCESS_TYPE, PLAIN_TYPE, Untrusted, invalid},
    },
};

pub async fn verify(ctx: &Context, token: &Untrusted<'_>) -> Result<Identity> {
    let Some(claims) = token.peek_own().filter(|claims| claims.iss.is_some()) else {
        return Box::pin(legacy::verify(ctx, token)).await;
    };
    if claims.iss.as_deref() != Some(ctx.issuer()) {
        return Err(invalid("the token is from another issuer"));
    }
    // ID tokens and assertions are signed with the same keys. They have another type, or no stamp.
    if !(token.has_type(ACCESS_TYPE) || token.has_type(PLAIN_TYPE))
        || claims.ew_rev.is_none()
        || claims.client_id.is_none()
    {
        return Err(invalid("the token is not an access token"));
    }
    check_use(&claims, ctx.now())?;
    let kid = token
        .kid()
        .ok_or_else(|| invalid("the token names no key"))?;
    let stamp = ctx.stamp().await?;
    let ring = keys::keyring_with(ctx, kid).await?;
    let key = ring
        .as_ref()
        .and_then(|ring| ring.find(kid, ctx.now()))
        .ok_or_else(|| invalid("the token's key is unknown"))?;
    let signed = token
        .verify(&*ctx.host, &keys::verifier(ctx, key).await?)
        .await?;
    let source = if key.imported {
        Source::ImportedKey
    } else {
        Source::Own
    };
    Ok(Identity::new(source, claims, signed.into_json(), ctx.now())
        .resting_on(vec![Topic::signing_key(kid)], stamp))
}

pub async fn look_up(ctx: &Context, token: &Opaque) -> Result<Identity> {
    // Each made-up token costs a call to an object.
    let read = ReadToken {
        digest: token.secret.digest(),
    };
    let found = ctx
        .charging_misses(
            "opaque tokens",
            ctx.account_regardless(&token.account, &read),
            Option::is_none,
        )
        .await?;
    let json = found.ok_or_else(|| invalid("the opaque token is unknown or has expired"))?;
    let claims =
        AccessClaims::parse(&json).ok_or_else(|| invalid("the stored claims are damaged"))?;
    Ok(Identity::new(Source::Own, claims, json, ctx.now()))
}
