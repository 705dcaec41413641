//! The scopes that a user has approved for each client.

use serde::{Deserialize, Serialize};

use super::{codes, grants, outbox, relying_parties};
use crate::{
    error::Result,
    feed::{Topic, log::Revocation},
    limits,
    store::{Operation, Repetition, Store},
};

const APPROVALS: &str = "approval/";

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Approval {
    pub client_id: String,
    /// Compared with the client's `sessions_from`, so that a new client with an old id inherits
    /// nothing.
    pub stamp: u64,
    /// Each scope, and when its approval expires.
    pub scopes: Vec<(String, u64)>,
    pub expires: u64,
}

impl Approval {
    pub(crate) fn scope_names(&self) -> Vec<String> {
        self.scopes.iter().map(|(scope, _)| scope.clone()).collect()
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListApprovals {
    /// `None` lists every client's.
    pub client_id: Option<String>,
}

impl Operation for ListApprovals {
    const NAME: &'static str = "list_approvals";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Vec<Approval>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Approval>> {
        let mut approvals: Vec<Approval> = match self.client_id {
            Some(id) => store
                .get(&format!("{APPROVALS}{id}"))?
                .into_iter()
                .collect(),
            None => store
                .scan(APPROVALS, limits::APPROVALS_PER_ACCOUNT)?
                .into_iter()
                .map(|(_, row)| row)
                .collect(),
        };
        for approval in &mut approvals {
            approval.scopes.retain(|(_, expires)| *expires > store.now);
        }
        Ok(approvals)
    }
}

/// Records the answer to a consent page.
#[derive(Serialize, Deserialize)]
pub(crate) struct Approve {
    pub client_id: String,
    pub sessions_from: u64,
    pub stamp: u64,
    pub asked: Vec<String>,
    pub approved: Vec<String>,
    pub ttl: u64,
}

impl Operation for Approve {
    const NAME: &'static str = "approve";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let earlier = ListApprovals {
            client_id: Some(self.client_id.clone()),
        }
        .apply(store)?
        .pop();
        let mut scopes = earlier
            .filter(|it| it.stamp >= self.sessions_from)
            .map(|it| it.scopes)
            .unwrap_or_default();
        let expires = store.now + self.ttl;
        scopes.retain(|(scope, _)| !self.asked.contains(scope));
        scopes.extend(self.approved.into_iter().map(|scope| (scope, expires)));
        store.make_room(APPROVALS, limits::APPROVALS_PER_ACCOUNT)?;
        let key = format!("{APPROVALS}{}", self.client_id);
        store.put(
            &key,
            &Approval {
                client_id: self.client_id,
                stamp: self.stamp,
                scopes,
                expires,
            },
            expires,
        )
    }
}

/// Forgets an approval, and ends everything that the client holds for this user.
#[derive(Serialize, Deserialize)]
pub(crate) struct Withdraw {
    pub user_id: String,
    pub client_id: String,
}

impl Operation for Withdraw {
    const NAME: &'static str = "withdraw";
    const REPETITION: Repetition = Repetition::Harmless;
    /// Whether there was one.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let key = format!("{APPROVALS}{}", self.client_id);
        let held = grants::remove_where(store, |grant| grant.terms.client_id == self.client_id)?;
        relying_parties::notify(store, |party| party.client_id == self.client_id)?;
        if held.is_empty() && store.get_text(&key)?.is_none() {
            return Ok(false);
        }
        store.delete(&key)?;
        codes::withdraw(store, &self.client_id)?;
        // By id as well as by holder: a token that is being signed right now may get a later stamp.
        for grant in &held {
            if grant.last_used_at + limits::MINUTE > store.now {
                grant.end(store)?;
            }
        }
        let holder = Topic::holder(&self.client_id, &self.user_id);
        outbox::queue(store, &Revocation::SoFar(holder))?;
        Ok(true)
    }
}
