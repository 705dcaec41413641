//! Changes to the keyring.

use super::keys;
use crate::token::keyring::RING;
use crate::{
    context::Context,
    directory::{
        Profile, Record,
        audit::Event,
        object::{LeaseKeys, LongestTtl},
        writes::Write,
    },
    error::Result,
    feed::Topic,
    host::Algorithm,
    limits,
    secret::Purpose,
    state::{changes, directory_call, feed_sync, records},
    store::NEVER,
    token::keyring::{Keyring, SigningKey, split_jwk},
};

/// A change to the keyring. It commits only if nobody else has changed the ring meanwhile.
pub(crate) struct Change<'a> {
    ctx: &'a Context,
    pub(super) before: Option<Record<Keyring>>,
    pub ring: Keyring,
}

impl<'a> Change<'a> {
    pub(crate) async fn begin(ctx: &'a Context) -> Result<Self> {
        let before = records::read_latest::<Keyring>(ctx, RING).await?;
        Ok(Self {
            ctx,
            ring: before
                .as_ref()
                .map(|record| record.fields.clone())
                .unwrap_or_default(),
            before,
        })
    }

    pub(super) async fn lease(&self) -> Result<bool> {
        self.check_secret()?;
        directory_call::send(
            self.ctx,
            &LeaseKeys {
                revision: self.before.as_ref().map_or(0, |record| record.revision),
            },
        )
        .await
    }

    /// A wrong secret must never lead to new keys, which would hide the mistake and strand the old
    /// ones.
    pub(crate) fn check_secret(&self) -> Result<()> {
        for key in self.ring.live(self.ctx.now()) {
            keys::unseal(self.ctx, key)?;
        }
        Ok(())
    }

    /// Spring's resource servers know RSA only, so its tokens share the active key only if that is
    /// RS256.
    pub(crate) async fn provide(&mut self, profile: Profile) -> Result<()> {
        let now = self.ctx.now();
        if self.ring.active(now).is_none() {
            self.generate(self.ctx.config().tokens.algorithm, 0).await?;
        }
        if profile == Profile::Spring {
            let kid = match self.ring.active(now) {
                Some(active) if active.alg == Algorithm::RS256 => active.kid.clone(),
                _ => self.generate(Algorithm::RS256, NEVER).await?,
            };
            self.ring.pinned = Some(kid);
        }
        Ok(())
    }

    pub(crate) async fn generate(&mut self, alg: Algorithm, active_from: u64) -> Result<String> {
        let (kid, public, private) = split_jwk(&self.ctx.host.generate_key(alg).await?)?;
        let sealed = self.ctx.seal_text(Purpose::SigningKey, &private)?;
        let now = self.ctx.now();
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
        self.ring.add(key, now)?;
        Ok(kid)
    }

    pub(crate) async fn commit(mut self, event: Option<Event>) -> Result<Keyring> {
        let ctx = self.ctx;
        self.ring
            .set_expiries(ctx.now(), directory_call::send(ctx, &LongestTtl).await?);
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
        changes::commit(ctx, &write).await?;
        feed_sync::catch_up(ctx).await.ok();
        Ok(self.ring)
    }
}
