//! The signing keys and their life cycle: published, used, retired, dropped.

use jwt_compact::jwk::JsonWebKey;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    error::{Kind, Result},
    host::Algorithm,
    limits,
    secret::digest,
    store::{NEVER, format},
    tree,
};

/// How long resource servers may cache the JWKS.
pub const JWKS_MAX_AGE: u64 = 5 * limits::MINUTE;
/// How long a key is published before it signs.
pub const PUBLISH_AHEAD: u64 = 2 * JWKS_MAX_AGE;
/// The id of the one stored keyring.
pub(crate) const RING: &str = "signing";

#[derive(Clone, Serialize, Deserialize)]
pub struct SigningKey {
    pub kid: String,
    pub alg: Algorithm,
    /// A JWK. An HMAC secret has none.
    pub public: Option<Value>,
    /// The private JWK or the HMAC secret, sealed.
    pub sealed: String,
    /// Brought from another server, whose resource servers may hold it too.
    pub imported: bool,
    pub created_at: u64,
    pub active_from: u64,
    /// When the last token that it can have signed expires.
    pub expires: u64,
}

/// Splits a JWK from the runtime into its RFC 7638 thumbprint, its public part and its bare private
/// form.
pub fn split_jwk(jwk: &str) -> Result<(String, Value, String)> {
    let split = || {
        let private: JsonWebKey<'static> = tree::from_json(jwk).ok()?;
        let public: Value = tree::from_json(&format::write(&private.to_verifying_key())).ok()?;
        Some((digest(&public.to_string()), public, format::write(&private)))
    };
    split().ok_or_else(|| Kind::Unavailable.because("the runtime exported a key that is not a JWK"))
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Keyring {
    /// Oldest first.
    pub keys: Vec<SigningKey>,
    /// The key for Spring-profile tokens. Their resource servers read it once, so no schedule moves
    /// it.
    pub pinned: Option<String>,
}

impl Keyring {
    pub fn live(&self, now: u64) -> impl DoubleEndedIterator<Item = &SigningKey> {
        self.keys.iter().filter(move |key| key.expires > now)
    }

    pub fn find(&self, kid: &str, now: u64) -> Option<&SigningKey> {
        self.live(now).find(|key| key.kid == kid)
    }

    pub fn active(&self, now: u64) -> Option<&SigningKey> {
        self.live(now)
            .rfind(|key| !key.imported && key.active_from <= now)
    }

    pub fn pinned(&self, now: u64) -> Option<&SigningKey> {
        self.find(self.pinned.as_deref()?, now)
    }

    /// Whether it is time to publish a successor. `period` is 0 where nothing rotates by schedule.
    pub fn is_due(&self, algorithm: Algorithm, period: u64, now: u64) -> bool {
        self.live(now)
            .rfind(|key| !key.imported && key.active_from != NEVER)
            .is_some_and(|newest| {
                newest.alg != algorithm || (period > 0 && newest.created_at + period <= now)
            })
    }

    /// Adds a key. One with `active_from` set to `NEVER` is for pinning only.
    pub fn add(&mut self, key: SigningKey, now: u64) -> Result<()> {
        self.keys
            .retain(|old| old.expires > now && old.kid != key.kid);
        if self.keys.len() >= limits::SIGNING_KEYS {
            let most = limits::SIGNING_KEYS;
            return Err(Kind::Conflict.saying(format!(
                "There are {most} keys already. Withdraw a retired one first."
            )));
        }
        self.keys.push(key);
        Ok(())
    }

    pub fn withdraw(&mut self, kid: &str) {
        self.keys.retain(|key| key.kid != kid);
        if self.pinned.as_deref() == Some(kid) {
            self.pinned = None;
        }
    }

    /// After any change: a key that signs, or will, stays; any other stays for `longest_ttl` past
    /// its last use.
    pub fn set_expiries(&mut self, now: u64, longest_ttl: u64) {
        let mut replaced_at = NEVER;
        for key in self.keys.iter_mut().rev().filter(|key| key.expires > now) {
            let in_line = key.active_from != NEVER;
            let last_use = if in_line { replaced_at.max(now) } else { now };
            key.expires = if self.pinned.as_ref() == Some(&key.kid) || last_use == NEVER {
                NEVER
            } else {
                key.expires.min(last_use + longest_ttl + limits::MINUTE)
            };
            replaced_at = replaced_at.min(key.active_from);
        }
    }

    pub fn state_of(&self, key: &SigningKey, now: u64) -> &'static str {
        let is = |other: Option<&SigningKey>| other.is_some_and(|other| other.kid == key.kid);
        if is(self.active(now)) {
            "active"
        } else if is(self.pinned(now)) {
            "pinned"
        } else if key.active_from > now && key.expires == NEVER {
            "pending"
        } else {
            "retired"
        }
    }

    /// Flat, with `use` and `kid` on every key and `keys` as the only member, as Spring's
    /// `JwkTokenStore` needs.
    pub fn jwks(&self, now: u64) -> Value {
        let published = self.live(now).filter_map(|key| {
            let mut jwk = key.public.as_ref()?.as_object()?.clone();
            jwk.insert("kid".into(), json!(key.kid));
            jwk.insert("alg".into(), json!(key.alg));
            jwk.insert("use".into(), json!("sig"));
            Some(Value::Object(jwk))
        });
        json!({ "keys": Value::Array(published.collect()) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn add(ring: &mut Keyring, kid: &str, now: u64, active_from: u64) {
        let alg = Algorithm::RS256;
        let public = Some(json!({}));
        let sealed = String::new();
        let key = SigningKey {
            kid: kid.into(),
            alg,
            public,
            sealed,
            imported: false,
            created_at: now,
            active_from,
            expires: NEVER,
        };
        ring.add(key, now).unwrap();
        ring.set_expiries(now, 900);
    }

    #[test]
    fn a_key_is_published_before_use_and_kept_until_its_tokens_expire() {
        let mut ring = Keyring::default();
        add(&mut ring, "old", 0, 0);
        assert!(
            !ring.is_due(Algorithm::RS256, 1000, 999) && ring.is_due(Algorithm::RS256, 1000, 1000)
        );
        assert!(!ring.is_due(Algorithm::RS256, 0, 1000) && ring.is_due(Algorithm::ES256, 0, 1));
        add(&mut ring, "new", 1000, 1600);
        assert_eq!(ring.jwks(1000)["keys"].as_array().unwrap().len(), 2);
        assert_eq!(ring.active(1599).unwrap().kid, "old");
        assert_eq!(ring.active(1600).unwrap().kid, "new");
        assert!(ring.find("old", 1600 + 900).is_some() && ring.find("old", 1600 + 960).is_none());
    }

    #[test]
    fn a_pinned_key_outlives_rotation_until_it_is_withdrawn() {
        let mut ring = Keyring::default();
        add(&mut ring, "old", 0, 0);
        ring.pinned = Some("old".into());
        add(&mut ring, "new", 10, 10);
        assert_eq!(
            ring.state_of(ring.pinned(1_000_000).unwrap(), 1_000_000),
            "pinned"
        );
        ring.withdraw("old");
        assert!(ring.pinned.is_none() && ring.find("old", 11).is_none());
    }

    #[test]
    fn a_full_ring_takes_no_key_until_one_has_expired() {
        let mut ring = Keyring::default();
        (0..limits::SIGNING_KEYS).for_each(|n| add(&mut ring, &n.to_string(), 0, 0));
        let extra = SigningKey {
            kid: "extra".into(),
            ..ring.active(0).unwrap().clone()
        };
        assert_eq!(
            ring.add(extra.clone(), 0).unwrap_err().kind(),
            Kind::Conflict
        );
        assert!(ring.add(extra, 960).is_ok());
    }

    #[test]
    fn withdrawing_a_pending_key_keeps_the_active_one() {
        let mut ring = Keyring::default();
        add(&mut ring, "old", 0, 0);
        add(&mut ring, "new", 10, 600);
        ring.withdraw("new");
        ring.set_expiries(20, 900);
        assert_eq!(ring.active(1_000_000).unwrap().kid, "old");
    }
}
