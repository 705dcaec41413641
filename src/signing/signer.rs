//! The key that signs: made on first use, and rotated on schedule.

use std::{cell::Cell, rc::Rc};

use super::{change::Change, keys};
use crate::{
    context::Context,
    directory::{Profile, audit::Category},
    error::{Kind, Result},
    isolate::SingleFlight,
    limits,
    state::{audit, feed_sync, records::Shared, restart},
    token::{
        jwt::Signer,
        keyring::{Keyring, PUBLISH_AHEAD, SigningKey},
    },
};

fn in_use(ring: &Keyring, profile: Profile, now: u64) -> Option<&SigningKey> {
    match profile {
        Profile::Standard => ring.active(now),
        Profile::Spring => ring.pinned(now),
    }
}

/// The keyring, with a key that signs for the profile: one is made now if there is none.
pub(crate) async fn ready(ctx: &Context, profile: Profile) -> Result<Shared<Keyring>> {
    let ring = match keys::keyring(ctx).await? {
        Some(ring) if in_use(&ring, profile, ctx.now()).is_some() => ring,
        _ => Box::pin(restart::harmless_to_repeat(ctx, provide(ctx, profile))).await?,
    };
    rotate_if_due(ctx, &ring);
    Ok(ring)
}

pub(crate) fn signing_key<'r>(
    ctx: &Context,
    ring: &'r Keyring,
    profile: Profile,
) -> Result<&'r SigningKey> {
    in_use(ring, profile, ctx.now()).ok_or_else(|| Kind::Unavailable.because("no key is in use"))
}

pub(crate) async fn signer(ctx: &Context, profile: Profile) -> Result<Signer> {
    let ring = ready(ctx, profile).await?;
    let key = signing_key(ctx, &ring, profile)?;
    Ok(Signer {
        key: keys::import(ctx, key, true).await?,
        kid: key.kid.clone(),
        expires: key.expires,
    })
}

/// Of all the isolates that find no key, the one that gets the lease makes it, and the others wait
/// for it.
async fn provide(ctx: &Context, profile: Profile) -> Result<Shared<Keyring>> {
    let provision = ctx.isolate.memory::<Provision>();
    let _flight = provision.flight.enter(&*ctx.host).await;
    for _ in 0..80 {
        let mut change = Change::begin(ctx).await?;
        if let Some(ring) = &change.before
            && in_use(ring, profile, ctx.now()).is_some()
        {
            feed_sync::catch_up(ctx).await.ok();
            return Ok(Rc::new(ring.clone()));
        }
        if !change.lease().await? {
            ctx.host.sleep(100).await;
            continue;
        }
        change.provide(profile).await?;
        match change.commit(None).await {
            Err(error) if !matches!(error.kind(), Kind::Conflict | Kind::PreconditionFailed) => {
                return Err(error);
            }
            _ => {}
        }
    }
    Err(Kind::Unavailable.because("another isolate did not finish making the signing key"))
}

fn rotate_if_due(ctx: &Context, ring: &Keyring) {
    let is_due = |ctx: &Context, ring: &Keyring| {
        ring.is_due(
            ctx.config().tokens.algorithm,
            ctx.config().tokens.key_rotation,
            ctx.now(),
        )
    };
    if !is_due(ctx, ring) {
        return;
    }
    let provision = ctx.isolate.memory::<Provision>();
    if provision.rotation_tried_at.get() + limits::MINUTE > ctx.now() {
        return;
    }
    provision.rotation_tried_at.set(ctx.now());
    ctx.later(async move |ctx| {
        let mut change = Change::begin(ctx).await?;
        if is_due(ctx, &change.ring) && change.lease().await? {
            let kid = change
                .generate(ctx.config().tokens.algorithm, ctx.now() + PUBLISH_AHEAD)
                .await?;
            let event = audit::event(ctx, Category::Security, "key_rotated", "schedule", &kid);
            change.commit(Some(event)).await?;
        }
        Ok(())
    });
}

#[derive(Default)]
struct Provision {
    flight: SingleFlight,
    rotation_tried_at: Cell<u64>,
}
