//! Grants: each is one sign-in of one client, with its family of access and refresh tokens.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{
    family::{Family, RefreshLimits},
    outbox,
    sign_in::{Assurance, Device},
};
use crate::{
    directory::is_user_id,
    error::Result,
    feed::{Topic, log::Owner},
    limits,
    store::{Operation, Repetition, Store},
};

const GRANTS: &str = "grant/";
/// When the last access token of any grant that was dropped for room expires.
const EVICTED_UNTIL: &str = "evicted-until";
/// How many more grants can be opened before the limits must be looked at again.
const ROOM: &str = "grant-room";

/// What was granted, to whom, on the strength of which sign-in.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub client_id: String,
    pub subject: String,
    pub scopes: Vec<String>,
    pub sid: Option<String>,
    pub auth_time: u64,
    pub stamp: u64,
    pub device: Device,
    #[serde(default)]
    pub assurance: Assurance,
    /// RFC 8707. Empty for all of the client's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub resources: Vec<String>,
    /// The thumbprint of the DPoP key without which the code or the refresh token is no good.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proof_key: Option<String>,
    /// The key came with a refresh, so the family's earlier tokens were good without it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bound_late: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub id: String,
    pub terms: Terms,
    pub created_at: u64,
    pub last_used_at: u64,
    /// When its newest access token expires.
    pub access_until: u64,
    pub refresh: Option<Family>,
}

/// Who answers for revoking one of a client's tokens for a subject.
pub(crate) fn owner_of(client_id: &str, subject: &str) -> Owner {
    let most = if is_user_id(subject) {
        limits::REVOCATIONS_PER_USER
    } else {
        limits::REVOCATIONS_PER_CLIENT
    };
    Owner {
        topic: Topic::holder(client_id, subject),
        most,
    }
}

impl Grant {
    pub(crate) fn expires(&self) -> u64 {
        self.access_until.max(
            self.refresh
                .as_ref()
                .map_or(0, |family| family.expires(self.last_used_at)),
        )
    }

    /// The grant as it stands under the limits that are in force now.
    pub(crate) fn within(mut self, limits: RefreshLimits) -> Self {
        if let Some(family) = &mut self.refresh {
            family.shorten(limits, self.created_at);
        }
        self
    }

    pub(super) fn save(&self, store: &Store<'_>) -> Result<()> {
        // The row stays a little longer, so that a refresh token which has just expired is reported
        // as such.
        let afterlife = if self.refresh.is_some() {
            limits::DAY
        } else {
            0
        };
        store.put(
            &format!("{GRANTS}{}", self.id),
            self,
            self.expires() + afterlife,
        )
    }

    fn remove(&self, store: &Store<'_>) -> Result<()> {
        store.delete(&format!("{GRANTS}{}", self.id))
    }

    /// Stops its refresh token and, through the feed, its access tokens.
    pub(super) fn end(&self, store: &Store<'_>) -> Result<()> {
        self.remove(store)?;
        outbox::end_session(
            store,
            &self.id,
            self.access_until,
            owner_of(&self.terms.client_id, &self.terms.subject),
        )
    }
}

pub(super) fn find(store: &Store<'_>, id: &str) -> Result<Option<Grant>> {
    store.get(&format!("{GRANTS}{id}"))
}

pub(super) fn all(store: &Store<'_>) -> Result<Vec<Grant>> {
    Ok(store
        .scan(GRANTS, limits::GRANTS_PER_ACCOUNT)?
        .into_iter()
        .map(|(_, grant)| grant)
        .collect())
}

/// Removes grants whose access tokens the caller will revoke in another way.
pub(super) fn remove_where(
    store: &Store<'_>,
    chosen: impl Fn(&Grant) -> bool,
) -> Result<Vec<Grant>> {
    let grants: Vec<Grant> = all(store)?.into_iter().filter(chosen).collect();
    for grant in &grants {
        grant.remove(store)?;
    }
    Ok(grants)
}

pub(super) fn evicted_until(store: &Store<'_>) -> Result<u64> {
    Ok(store.get(EVICTED_UNTIL)?.unwrap_or(0))
}

#[derive(Serialize, Deserialize)]
pub(crate) struct OpenGrant {
    pub grant: Grant,
    /// Ends the client's other grants for this account.
    pub only_newest: bool,
}

impl Operation for OpenGrant {
    const NAME: &'static str = "open_grant";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let client_id = &self.grant.terms.client_id;
        if self.only_newest {
            for old in all(store)? {
                if old.terms.client_id == *client_id {
                    old.end(store)?;
                }
            }
        }
        // Reading every grant is dear, so it is done only when a limit could have been reached.
        let (mut room, until): (usize, u64) = store.get(ROOM)?.unwrap_or_default();
        if room == 0 {
            room = make_room(store)?;
        }
        let until = until.max(self.grant.expires());
        store.put(ROOM, &(room - 1, until), until)?;
        self.grant.save(store)
    }
}

/// Drops the least recently used grants of any client that is near a limit, and returns how many
/// more can be opened, by any client, before it must look again.
fn make_room(store: &Store<'_>) -> Result<usize> {
    const BATCH: usize = 16;
    let mut grants = all(store)?;
    grants.sort_by_key(|grant| grant.last_used_at);
    let mut per_client = HashMap::<&str, usize>::new();
    let mut kept = 0;
    let mut until = 0;
    for grant in grants.iter().rev() {
        let count = per_client.entry(&grant.terms.client_id).or_default();
        if *count < limits::GRANTS_PER_CLIENT - BATCH && kept < limits::GRANTS_PER_ACCOUNT - BATCH {
            *count += 1;
            kept += 1;
        } else {
            until = grant.access_until.max(until);
            grant.remove(store)?;
        }
    }
    if until > evicted_until(store)?.max(store.now) {
        store.put(EVICTED_UNTIL, &until, until)?;
    }
    Ok(BATCH)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListGrants {
    pub sessions_from: u64,
}

impl Operation for ListGrants {
    const NAME: &'static str = "list_grants";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Vec<Grant>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Grant>> {
        let live =
            |grant: &Grant| grant.terms.stamp >= self.sessions_from && grant.expires() > store.now;
        Ok(all(store)?.into_iter().filter(live).collect())
    }
}

/// Drops a grant whose tokens were never handed out, so that nothing need be revoked.
#[derive(Serialize, Deserialize)]
pub(crate) struct DiscardGrant(pub String);

impl Operation for DiscardGrant {
    const NAME: &'static str = "discard_grant";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.delete(&format!("{GRANTS}{}", self.0))
    }
}
