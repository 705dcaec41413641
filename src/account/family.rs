//! A family of refresh tokens: rotation, a grace period for retries, and detection of reuse (RFC
//! 9700 §4.14).
//!
//! A token's secret is `<family>.<generation>`. The grant's id is a digest of the family part, so
//! only someone who has held one of its tokens can name it, and no list of used tokens is needed to
//! notice reuse.

use serde::{Deserialize, Serialize};

use crate::secret::{Secret, base64url, digest, hmac_sha256, same};

const RETRYABLE_ROTATIONS: usize = 64;

/// How long a family may last, in all and between two uses.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct RefreshLimits {
    pub ttl: u64,
    pub idle_ttl: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Family {
    /// The digest of the generation that is live.
    current: String,
    recent: Vec<Rotation>,
    absolute_expiry: u64,
    idle_ttl: u64,
}

/// With the replaced token in hand, the salt gives its successor again. Alone it gives nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Rotation {
    replaced: String,
    salt: String,
    at: u64,
}

fn successor(generation: &str, salt: &str) -> String {
    base64url(&hmac_sha256(generation.as_bytes(), salt.as_bytes()))
}

pub(super) fn split(token: &Secret) -> (&str, &str) {
    token.expose().split_once('.').unwrap_or_default()
}

/// The id of the grant that a refresh token belongs to.
pub(crate) fn grant_id(token: &Secret) -> String {
    digest(split(token).0).chars().take(22).collect()
}

impl Family {
    pub(crate) fn new(token: &Secret, absolute_expiry: u64, idle_ttl: u64) -> Self {
        Self {
            current: digest(split(token).1),
            recent: Vec::new(),
            absolute_expiry,
            idle_ttl,
        }
    }

    pub(crate) fn expires(&self, last_used_at: u64) -> u64 {
        self.absolute_expiry.min(last_used_at + self.idle_ttl)
    }

    /// Applies limits that were lowered after the family began. Returns whether anything changed.
    pub(crate) fn shorten(&mut self, limits: RefreshLimits, began_at: u64) -> bool {
        let absolute_expiry = began_at + limits.ttl;
        let changes = absolute_expiry < self.absolute_expiry || limits.idle_ttl < self.idle_ttl;
        self.absolute_expiry = self.absolute_expiry.min(absolute_expiry);
        self.idle_ttl = self.idle_ttl.min(limits.idle_ttl);
        changes
    }

    pub(super) fn forget_old_rotations(&mut self, grace: u64, now: u64) {
        self.recent
            .retain(|rotation| grace > 0 && now <= rotation.at + grace);
    }

    pub(super) fn is_current(&self, generation: &str) -> bool {
        same(&self.current, &digest(generation))
    }

    pub(super) fn rotate(&mut self, generation: &str, salt: String, now: u64) -> String {
        let next = successor(generation, &salt);
        let replaced = std::mem::replace(&mut self.current, digest(&next));
        if self.recent.len() >= RETRYABLE_ROTATIONS {
            self.recent.remove(0);
        }
        self.recent.push(Rotation {
            replaced,
            salt,
            at: now,
        });
        next
    }

    /// The live generation, if the presented one was replaced within the grace period.
    pub(super) fn retry(&self, generation: &str) -> Option<String> {
        let presented = digest(generation);
        let first = self
            .recent
            .iter()
            .position(|rotation| same(&rotation.replaced, &presented))?;
        Some(
            self.recent
                .iter()
                .skip(first)
                .fold(generation.to_owned(), |last, rotation| {
                    successor(&last, &rotation.salt)
                }),
        )
    }
}
