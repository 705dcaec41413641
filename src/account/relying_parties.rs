//! The clients that must be told when a session ends (OpenID Connect Back-Channel Logout §2.3).

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    limits,
    secret::digest,
    store::{Operation, Repetition, Store, schedule},
};

const PARTIES: &str = "party/";

/// A client that has signed the user in. Its own session may outlive its tokens.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct RelyingParty {
    pub issuer: String,
    pub client_id: String,
    pub user_id: String,
    /// `None` for a sign-in without a browser.
    pub sid: Option<String>,
    pub stamp: u64,
}

/// A logout token that is still to be delivered.
#[derive(Serialize, Deserialize)]
pub(super) struct LogoutNotice {
    pub party: RelyingParty,
    pub attempts: usize,
}

impl RelyingParty {
    pub(super) fn name(&self) -> String {
        let sid = self.sid.as_deref().unwrap_or_default();
        digest(&format!("{sid} {}", self.client_id))
    }
}

/// Queues a logout token for each chosen party, in the transaction that ends its session.
pub(super) fn notify(store: &Store<'_>, chosen: impl Fn(&RelyingParty) -> bool) -> Result<()> {
    for (name, party) in store.scan(PARTIES, limits::PARTIES_PER_ACCOUNT)? {
        if chosen(&party) {
            store.delete(&format!("{PARTIES}{name}"))?;
            schedule::add(
                store,
                store.now,
                &name,
                &LogoutNotice { party, attempts: 0 },
            )?;
        }
    }
    Ok(())
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AddRelyingParty {
    pub party: RelyingParty,
    pub expires: u64,
}

impl Operation for AddRelyingParty {
    const NAME: &'static str = "add_relying_party";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let key = format!("{PARTIES}{}", self.party.name());
        if store.get_text(&key)?.is_none() {
            store.make_room(PARTIES, limits::PARTIES_PER_ACCOUNT)?;
        }
        store.put(&key, &self.party, self.expires)
    }
}

/// Tells the account that every session from before a revision has ended.
#[derive(Serialize, Deserialize)]
pub(crate) struct NotifyPartiesBefore(pub u64);

impl Operation for NotifyPartiesBefore {
    const NAME: &'static str = "notify_parties_before";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        notify(store, |party| party.stamp < self.0)
    }
}
