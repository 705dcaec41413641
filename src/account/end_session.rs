//! Ending a browser's session, with the grants that it gave, or one grant.

use serde::{Deserialize, Serialize};

use super::{grants, logins, outbox, relying_parties};
use crate::{
    directory::{Entity, User},
    error::Result,
    feed::{Topic, log::Owner},
    limits,
    store::{Operation, Repetition, Store},
};

/// Ends a login or a grant, whichever has the id.
#[derive(Serialize, Deserialize)]
pub(crate) struct EndSession {
    pub user_id: String,
    pub id: String,
}

impl Operation for EndSession {
    const NAME: &'static str = "end_session";
    const REPETITION: Repetition = Repetition::Harmless;
    /// Whether there was one.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        if let Some(grant) = grants::find(store, &self.id)? {
            grant.end(store)?;
            relying_parties::notify(store, |party| {
                party.sid.is_some()
                    && party.sid == grant.terms.sid
                    && party.client_id == grant.terms.client_id
            })?;
            return Ok(true);
        }
        relying_parties::notify(store, |party| party.sid.as_ref() == Some(&self.id))?;
        let given =
            grants::remove_where(store, |grant| grant.terms.sid.as_ref() == Some(&self.id))?;
        let found = logins::find(store, &self.id)?.is_some() || !given.is_empty();
        // A grant that was dropped for room left no trace of its session, and its tokens may live.
        let mut until = grants::evicted_until(store)?;
        if !found && until == 0 {
            return Ok(false);
        }
        logins::remove(store, &self.id)?;
        until = until.max(store.now + limits::SITE_COOKIE_TTL);
        for grant in &given {
            until = until.max(grant.access_until);
        }
        let owner = Owner {
            topic: Topic::revoked(&User::key(&self.user_id)),
            most: limits::REVOCATIONS_PER_USER,
        };
        outbox::end_session(store, &self.id, until, owner)?;
        Ok(found)
    }
}
