//! Refresh tokens: rotation, a grace period for retries, and detection of reuse (RFC 9700 §4.14).
//!
//! A token's secret is `<family>.<generation>`. The grant's id is a digest of the family part, so
//! only someone who has held one of its tokens can name it, and no list of used tokens is needed to
//! notice reuse.

use serde::{Deserialize, Serialize};

use super::grants::{self, Grant, Terms};
use crate::{
    error::{Error, Kind, Result},
    secret::{Secret, base64url, digest, hmac_sha256, same},
    store::{Operation, Store},
};

const RETRYABLE_ROTATIONS: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Family {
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

fn split(token: &Secret) -> (&str, &str) {
    token.expose().split_once('.').unwrap_or_default()
}

/// The id of the grant that a refresh token belongs to.
pub fn grant_id(token: &Secret) -> String {
    digest(split(token).0).chars().take(22).collect()
}

impl Family {
    pub fn new(token: &Secret, absolute_expiry: u64, idle_ttl: u64) -> Self {
        Self {
            current: digest(split(token).1),
            recent: Vec::new(),
            absolute_expiry,
            idle_ttl,
        }
    }

    pub fn expires(&self, last_used_at: u64) -> u64 {
        self.absolute_expiry.min(last_used_at + self.idle_ttl)
    }

    fn is_current(&self, generation: &str) -> bool {
        same(&self.current, &digest(generation))
    }

    fn rotate(&mut self, generation: &str, salt: String, now: u64) -> String {
        let next = successor(generation, &salt);
        let replaced = std::mem::replace(&mut self.current, digest(&next));
        if self.recent.len() == RETRYABLE_ROTATIONS {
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
    fn retry(&self, generation: &str) -> Option<String> {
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

fn refuse(reason: &str) -> Error {
    Kind::InvalidGrant.because(reason)
}

#[derive(Serialize, Deserialize)]
pub struct Refresh {
    pub token: Secret,
    pub client_id: String,
    /// The later of the user's and the client's `sessions_from`.
    pub sessions_from: u64,
    pub scopes: Vec<String>,
    /// Random text to rotate with. `None` keeps the token.
    pub salt: Option<String>,
    pub grace: u64,
    pub access_until: u64,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Refreshed {
    Renewed {
        terms: Terms,
        token: Secret,
    },
    /// A replaced token came back, so the grant has been ended.
    Reused,
}

impl Operation for Refresh {
    const NAME: &'static str = "refresh";
    type Reply = Refreshed;

    fn apply(self, store: &Store<'_>) -> Result<Refreshed> {
        let (family_part, generation) = split(&self.token);
        let unknown = || refuse("the refresh token is unknown or was revoked");
        let mut grant = grants::find(store, &grant_id(&self.token))?.ok_or_else(unknown)?;
        let mut family = grant.refresh.clone().ok_or_else(unknown)?;
        // RFC 6749 §6: the token must have been issued to the client that presents it.
        if grant.terms.client_id != self.client_id {
            return Err(refuse("the refresh token is another client's"));
        }
        if grant.terms.stamp < self.sessions_from {
            return Err(refuse("the user's or the client's sessions were ended"));
        }
        if family.expires(grant.last_used_at) <= store.now {
            return Err(Kind::ExpiredRefreshToken.because("the refresh token has expired"));
        }
        family
            .recent
            .retain(|rotation| self.grace > 0 && store.now <= rotation.at + self.grace);
        let next = match (family.is_current(generation), self.salt) {
            (true, Some(salt)) => Some(family.rotate(generation, salt, store.now)),
            (true, None) => Some(generation.to_owned()),
            (false, _) => family.retry(generation),
        };
        let Some(next) = next else {
            return grant.end(store).map(|()| Refreshed::Reused);
        };
        // RFC 6749 §6: the scope may narrow, never widen.
        if !self
            .scopes
            .iter()
            .all(|scope| grant.terms.scopes.contains(scope))
        {
            return Err(Kind::InvalidScope
                .saying("A refresh cannot widen the scope.")
                .with_scope(&grant.terms.scopes));
        }
        grant.refresh = Some(family);
        grant.last_used_at = store.now;
        grant.access_until = grant.access_until.max(self.access_until);
        grant.save(store)?;
        Ok(Refreshed::Renewed {
            terms: grant.terms,
            token: Secret::new(format!("{family_part}.{next}")),
        })
    }
}

/// Looks at a refresh token without using it.
#[derive(Serialize, Deserialize)]
pub struct InspectRefresh(pub Secret);

impl Operation for InspectRefresh {
    const NAME: &'static str = "inspect_refresh";
    /// The grant, and when the token expires.
    type Reply = Option<(Grant, u64)>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        Ok(grants::find(store, &grant_id(&self.0))?.and_then(|grant| {
            let family = grant
                .refresh
                .as_ref()
                .filter(|family| family.is_current(split(&self.0).1))?;
            let expires = family.expires(grant.last_used_at);
            (expires > store.now).then_some((grant, expires))
        }))
    }
}

#[derive(Serialize, Deserialize)]
pub struct RevokeRefresh {
    pub token: Secret,
    /// `None` for an administrator.
    pub client_id: Option<String>,
}

impl Operation for RevokeRefresh {
    const NAME: &'static str = "revoke_refresh";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        match grants::find(store, &grant_id(&self.token))? {
            Some(grant) if self.client_id.is_none_or(|id| id == grant.terms.client_id) => {
                grant.end(store)
            }
            Some(_) => Err(refuse("the refresh token is another client's")),
            None => Ok(()),
        }
    }
}
