//! Recent management changes and security events, kept for the console.

use serde::{Deserialize, Serialize};

use super::{record::Record, user::User};
use crate::{
    error::Result,
    limits,
    store::{NEVER, Operation, Repetition, Store, format},
};

const EVENTS: &str = "audit/";

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Category {
    Management,
    Security,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Event {
    /// Set by the directory. Ids sort newest first.
    pub id: String,
    pub time: u64,
    pub kind: Category,
    pub event: String,
    pub actor: String,
    pub target: String,
    pub request_id: String,
    /// The id of a user whom `target` names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_id: Option<String>,
    /// The login name of a user whose id is the `target`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_name: Option<String>,
    /// The names of the fields that a change touched.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changed: Vec<String>,
}

impl Event {
    /// Adds whichever of the user's id and name the target is not.
    pub(crate) fn about(mut self, user: &Record<User>) -> Self {
        if self.target == user.id {
            self.target_name = Some(user.username.clone());
        } else {
            self.target_id = Some(user.id.clone());
        }
        self
    }
}

fn advance(store: &Store<'_>, counter: &str) -> Result<u64> {
    let next = store.get::<u64>(counter)?.unwrap_or(0) + 1;
    store.put(counter, &next, NEVER)?;
    Ok(next)
}

impl Operation for Event {
    const NAME: &'static str = "audit";
    type Reply = ();

    fn apply(mut self, store: &Store<'_>) -> Result<()> {
        self.id = format!("{:016x}", u64::MAX - advance(store, "audit-count")?);
        self.time = store.now;
        // Each category has a ring of its own, so that a flood of lockouts cannot push out an
        // administrator's changes.
        let ring = format!("audit-ring/{}", self.kind as u8);
        let slot = format!("{ring}/{}", advance(store, &ring)? % limits::AUDIT_EVENTS);
        if let Some(oldest) = store.get::<String>(&slot)? {
            store.delete(&format!("{EVENTS}{oldest}"))?;
        }
        let expires = store.now + limits::AUDIT_TTL;
        store.put(&slot, &self.id, expires)?;
        store.put(&format!("{EVENTS}{}", self.id), &self, expires)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListEvents {
    pub after: Option<String>,
    pub limit: usize,
}

impl Operation for ListEvents {
    const NAME: &'static str = "list_events";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Vec<Event>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Event>> {
        let after = self.after.map(|id| format!("{EVENTS}{id}"));
        store
            .scan_text(EVENTS, after.as_deref(), self.limit)?
            .iter()
            .map(|(_, text)| format::decode(text))
            .collect()
    }
}
