//! The signing keys in use: made once, unsealed per isolate, rotated on schedule.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use super::{Cache, Context, Shared, Turn};
use crate::{
    directory::{
        Profile, Record,
        audit::{Category, Event},
        object::{LeaseKeys, LongestTtl},
        writes::Write,
    },
    error::{Kind, Result},
    feed::Topic,
    hashing::Premixed,
    host::{Algorithm, KeyMaterial},
    limits,
    secret::{PREVIOUS_SECRET_VAR, Purpose, SECRET_VAR, Secret},
    store::NEVER,
    token::{
        jwt::{Key, Signer},
        keyring::{Keyring, PUBLISH_AHEAD, SigningKey, split_jwk},
    },
};

const RING: &str = "signing";

pub struct KeyCache {
    /// By key id, and by whether it is the private half.
    imported: RefCell<Cache<(String, bool), Key, Premixed>>,
    turn: Turn,
    refetch_turn: Turn,
    refetched_at: Cell<u64>,
    rotation_tried_at: Cell<u64>,
}

impl Default for KeyCache {
    fn default() -> Self {
        let imported = RefCell::new(Cache::new(2 * limits::SIGNING_KEYS));
        Self {
            imported,
            turn: Turn::default(),
            refetch_turn: Turn::default(),
            refetched_at: Cell::new(0),
            rotation_tried_at: Cell::new(0),
        }
    }
}

pub async fn keyring(ctx: &Context) -> Result<Option<Shared<Keyring>>> {
    ctx.glance(RING).await
}

/// The keyring, looked up again if it lacks `kid`: at most once a second, since anyone can make up
/// an id.
pub async fn keyring_with(ctx: &Context, kid: &str) -> Result<Option<Shared<Keyring>>> {
    let ring = keyring(ctx).await?;
    if ring
        .as_ref()
        .is_some_and(|ring| ring.find(kid, ctx.now()).is_some())
    {
        return Ok(ring);
    }
    let keys = &ctx.isolate.keys;
    let turn = keys.refetch_turn.take(&*ctx.host).await;
    if keys.refetched_at.get() + 1000 <= ctx.host.now_ms() {
        keys.refetched_at.set(ctx.host.now_ms());
        ctx.catch_up().await.ok();
    }
    drop(turn);
    keyring(ctx).await
}

pub fn unseal(ctx: &Context, key: &SigningKey) -> Result<String> {
    ctx.isolate.sealer()?.open(Purpose::SigningKey, &key.sealed).ok_or_else(|| {
        Kind::Misconfigured.saying(format!(
            "{SECRET_VAR} does not open the stored signing keys. Set it back, or put the old value in {PREVIOUS_SECRET_VAR}."
        ))
    })
}

async fn import(ctx: &Context, key: &SigningKey, private: bool) -> Result<Key> {
    let name = (key.kid.clone(), private);
    if let Some(known) = ctx.isolate.keys.imported.borrow().get(&name) {
        return Ok(known.clone());
    }
    let imported = match &key.public {
        None => Key::Hmac(key.alg, Secret::new(unseal(ctx, key)?)),
        Some(public) => {
            let jwk = if private {
                unseal(ctx, key)?
            } else {
                public.to_string()
            };
            let material = if private {
                KeyMaterial::PrivateJwk(&jwk)
            } else {
                KeyMaterial::PublicJwk(&jwk)
            };
            Key::Asymmetric(key.alg, ctx.host.import_key(key.alg, material).await?)
        }
    };
    ctx.isolate
        .keys
        .imported
        .borrow_mut()
        .insert(name, imported.clone(), 1);
    Ok(imported)
}

pub async fn verifier(ctx: &Context, key: &SigningKey) -> Result<Key> {
    import(ctx, key, false).await
}

fn in_use(ring: &Keyring, profile: Profile, now: u64) -> Option<&SigningKey> {
    match profile {
        Profile::Standard => ring.active(now),
        Profile::Spring => ring.pinned(now),
    }
}

/// The keyring, with a key that signs for the profile: one is made now if there is none.
pub async fn ready(ctx: &Context, profile: Profile) -> Result<Shared<Keyring>> {
    let ring = match keyring(ctx)
        .await?
        .filter(|ring| in_use(ring, profile, ctx.now()).is_some())
    {
        Some(ring) => ring,
        None => Box::pin(provide(ctx, profile)).await?,
    };
    rotate_if_due(ctx, &ring);
    Ok(ring)
}

pub fn signing_key<'r>(
    ctx: &Context,
    ring: &'r Keyring,
    profile: Profile,
) -> Result<&'r SigningKey> {
    in_use(ring, profile, ctx.now()).ok_or_else(|| Kind::Unavailable.because("no key is in use"))
}

pub async fn signer(ctx: &Context, profile: Profile) -> Result<Signer> {
    let ring = ready(ctx, profile).await?;
    let key = signing_key(ctx, &ring, profile)?;
    Ok(Signer {
        key: import(ctx, key, true).await?,
        kid: key.kid.clone(),
        expires: key.expires,
    })
}

/// Of all the isolates that find no key, the one that gets the lease makes it, and the others wait
/// for it.
async fn provide(ctx: &Context, profile: Profile) -> Result<Shared<Keyring>> {
    let _turn = ctx.isolate.keys.turn.take(&*ctx.host).await;
    for _ in 0..80 {
        let mut change = Change::begin(ctx).await?;
        if let Some(ring) = change
            .before
            .take_if(|ring| in_use(ring, profile, ctx.now()).is_some())
        {
            ctx.catch_up().await.ok();
            return Ok(Rc::new(ring));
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
    let tried_at = &ctx.isolate.keys.rotation_tried_at;
    if !is_due(ctx, ring) || tried_at.get() + limits::MINUTE > ctx.now() {
        return;
    }
    tried_at.set(ctx.now());
    ctx.later(async move |ctx| {
        let mut change = Change::begin(ctx).await?;
        if is_due(ctx, &change.ring) && change.lease().await? {
            let kid = change
                .generate(ctx.config().tokens.algorithm, ctx.now() + PUBLISH_AHEAD)
                .await?;
            let event = ctx.event(Category::Security, "key_rotated", "schedule", &kid);
            change.commit(Some(event)).await?;
        }
        Ok(())
    });
}

/// A change to the keyring. It commits only if nobody else has changed the ring meanwhile.
pub struct Change<'a> {
    ctx: &'a Context,
    before: Option<Record<Keyring>>,
    pub ring: Keyring,
}

impl<'a> Change<'a> {
    pub async fn begin(ctx: &'a Context) -> Result<Self> {
        let before = ctx.read_latest::<Keyring>(RING).await?;
        Ok(Self {
            ctx,
            ring: before
                .as_ref()
                .map(|record| record.fields.clone())
                .unwrap_or_default(),
            before,
        })
    }

    async fn lease(&self) -> Result<bool> {
        self.check_secret()?;
        self.ctx
            .directory(&LeaseKeys {
                revision: self.before.as_ref().map_or(0, |record| record.revision),
            })
            .await
    }

    /// A wrong secret must never lead to new keys, which would hide the mistake and strand the old
    /// ones.
    pub fn check_secret(&self) -> Result<()> {
        self.ring
            .live(self.ctx.now())
            .try_for_each(|key| unseal(self.ctx, key).map(drop))
    }

    /// Spring's resource servers know RSA only, so its tokens share the active key only if that is
    /// RS256.
    pub async fn provide(&mut self, profile: Profile) -> Result<()> {
        let now = self.ctx.now();
        if self.ring.active(now).is_none() {
            self.generate(self.ctx.config().tokens.algorithm, 0).await?;
        }
        if profile == Profile::Spring {
            self.ring.pinned = Some(
                match self
                    .ring
                    .active(now)
                    .filter(|key| key.alg == Algorithm::RS256)
                {
                    Some(active) => active.kid.clone(),
                    None => self.generate(Algorithm::RS256, NEVER).await?,
                },
            );
        }
        Ok(())
    }

    pub async fn generate(&mut self, alg: Algorithm, active_from: u64) -> Result<String> {
        let (kid, public, private) = split_jwk(&self.ctx.host.generate_key(alg).await?)?;
        let (sealed, now) = (
            self.ctx.seal_text(Purpose::SigningKey, &private)?,
            self.ctx.now(),
        );
        // A key for use at once is dated a little back, so that a machine with a slow clock agrees.
        let active_from = if active_from <= now {
            now.saturating_sub(limits::MINUTE)
        } else {
            active_from
        };
        let key = SigningKey {
            kid: kid.clone(),
            alg,
            public: Some(public),
            sealed,
            imported: false,
            created_at: now,
            active_from,
            expires: NEVER,
        };
        self.ring.add(key, now).map(|()| kid)
    }

    pub async fn commit(mut self, event: Option<Event>) -> Result<Keyring> {
        let ctx = self.ctx;
        self.ring
            .set_expiries(ctx.now(), ctx.directory(&LongestTtl).await?);
        let mut write = match &self.before {
            Some(before) => Write::replace(before, &self.ring)?,
            None => Write::create(RING, &self.ring)?,
        };
        let earlier = self.before.iter().flat_map(|before| before.live(ctx.now()));
        write.withdrawn = earlier
            .filter(|key| self.ring.find(&key.kid, 0).is_none())
            .map(|key| Topic::signing_key(&key.kid))
            .collect();
        write.audit = event;
        ctx.directory(&write).await?;
        write.audit.iter().for_each(|event| ctx.log_event(event));
        ctx.catch_up().await.ok();
        Ok(self.ring)
    }
}
