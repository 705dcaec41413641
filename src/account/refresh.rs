//! Using, inspecting and revoking a refresh token.

use serde::{Deserialize, Serialize};

use super::{
    family::{RefreshLimits, grant_id, split},
    grants,
    grants::{Grant, Terms},
};
use crate::{
    error::{Error, Kind, Result},
    secret::Secret,
    store::{Operation, Repetition, Store},
};

fn refuse(reason: &str) -> Error {
    Kind::InvalidGrant.because(reason)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Refresh {
    pub token: Secret,
    pub client_id: String,
    /// The later of the user's and the client's `sessions_from`.
    pub sessions_from: u64,
    pub scopes: Vec<String>,
    /// Random text to rotate with. `None` keeps the token.
    pub salt: Option<String>,
    pub grace: u64,
    /// Those in force now. A Worker of the first release sends none.
    #[serde(default)]
    pub limits: Option<RefreshLimits>,
    pub access_until: u64,
    /// The key that a public client's request proves.
    #[serde(default)]
    pub proof_key: Option<String>,
    /// Those that the request names.
    #[serde(default)]
    pub resources: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Refreshed {
    Renewed {
        terms: Box<Terms>,
        token: Secret,
    },
    /// A replaced token came back, so the grant has been ended.
    Reused,
    /// It is past a limit that was lowered after it was issued, and stays so.
    CutShort,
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
        let is_current = family.is_current(generation);
        // RFC 9449 §5. It comes before the check for reuse, so a thief without the key ends nothing.
        if grant.terms.proof_key.is_some() && grant.terms.proof_key != self.proof_key {
            // Unless it may have been the thief who brought the key.
            if grant.terms.bound_late && !is_current {
                grant.end(store)?;
                return Ok(Refreshed::Reused);
            }
            return Err(refuse("the refresh token is bound to another DPoP key"));
        }
        if is_current && grant.terms.proof_key.is_none() && self.proof_key.is_some() {
            grant.terms.proof_key = self.proof_key;
            grant.terms.bound_late = true;
        }
        // RFC 8707 §2.2.
        let granted = &grant.terms.resources;
        if !granted.is_empty() && self.resources.iter().any(|it| !granted.contains(it)) {
            return Err(Kind::InvalidTarget.saying("The grant is not for this resource."));
        }
        if grant.terms.stamp < self.sessions_from {
            return Err(refuse("the user's or the client's sessions were ended"));
        }
        if family.expires(grant.last_used_at) <= store.now {
            return Err(Kind::ExpiredRefreshToken.because("the refresh token has expired"));
        }
        if let Some(limits) = self.limits
            && family.shorten(limits, grant.created_at)
            && family.expires(grant.last_used_at) <= store.now
        {
            grant.refresh = Some(family);
            grant.save(store)?;
            return Ok(Refreshed::CutShort);
        }
        family.forget_old_rotations(self.grace, store.now);
        let next = match (is_current, self.salt) {
            (true, Some(salt)) => Some(family.rotate(generation, salt, store.now)),
            (true, None) => Some(generation.to_owned()),
            (false, _) => family.retry(generation),
        };
        let Some(next) = next else {
            // RFC 9700 §4.14.2: the reuse of a replaced token ends its family.
            grant.end(store)?;
            return Ok(Refreshed::Reused);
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
            terms: Box::new(grant.terms),
            token: Secret::new(format!("{family_part}.{next}")),
        })
    }
}

/// Looks at a refresh token without using it.
#[derive(Serialize, Deserialize)]
pub(crate) struct InspectRefresh(pub Secret);

impl Operation for InspectRefresh {
    const NAME: &'static str = "inspect_refresh";
    const REPETITION: Repetition = Repetition::Harmless;
    /// The grant, and when the token expires.
    type Reply = Option<(Grant, u64)>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        let Some(grant) = grants::find(store, &grant_id(&self.0))? else {
            return Ok(None);
        };
        let Some(family) = &grant.refresh else {
            return Ok(None);
        };
        let expires = family.expires(grant.last_used_at);
        if !family.is_current(split(&self.0).1) || expires <= store.now {
            return Ok(None);
        }
        Ok(Some((grant, expires)))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RevokeRefresh {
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
            // RFC 7009 §2.1: a client may revoke only its own tokens.
            Some(_) => Err(refuse("the refresh token is another client's")),
            None => Ok(()),
        }
    }
}
