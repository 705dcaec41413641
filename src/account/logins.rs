//! Browser logins. One serves every client, and ending it ends the grants that it gave.

use serde::{Deserialize, Serialize};

use super::sign_in::{Assurance, Device};
use crate::{
    error::Result,
    limits,
    secret::same,
    store::{Operation, Repetition, Store},
};

const LOGINS: &str = "login/";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Login {
    pub id: String,
    /// The digest of the cookie's secret.
    pub digest: String,
    pub stamp: u64,
    pub auth_time: u64,
    pub last_used_at: u64,
    pub expires: u64,
    /// Whether its cookies outlive the browser's session.
    pub remember: bool,
    pub device: Device,
    #[serde(default)]
    pub assurance: Assurance,
}

pub(crate) fn find(store: &Store<'_>, id: &str) -> Result<Option<Login>> {
    store.get(&format!("{LOGINS}{id}"))
}

pub(super) fn remove(store: &Store<'_>, id: &str) -> Result<()> {
    store.delete(&format!("{LOGINS}{id}"))
}

/// A login with the id of an existing one replaces it: the old cookie stops, and its grants go on.
#[derive(Serialize, Deserialize)]
pub(crate) struct OpenLogin(pub Login);

impl Operation for OpenLogin {
    const NAME: &'static str = "open_login";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.make_room(LOGINS, limits::LOGINS_PER_ACCOUNT)?;
        store.put(&format!("{LOGINS}{}", self.0.id), &self.0, self.0.expires)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CheckLogin {
    pub id: String,
    /// `None` where the caller has other proof: a site cookie, which only Edgewarden can seal.
    pub digest: Option<String>,
    pub sessions_from: u64,
}

impl Operation for CheckLogin {
    const NAME: &'static str = "check_login";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Option<Login>;

    fn apply(self, store: &Store<'_>) -> Result<Option<Login>> {
        let Some(mut login) = find(store, &self.id)? else {
            return Ok(None);
        };
        if let Some(digest) = &self.digest
            && !same(digest, &login.digest)
        {
            return Ok(None);
        }
        if login.stamp < self.sessions_from {
            return Ok(None);
        }
        if store.now >= login.last_used_at + 5 * limits::MINUTE {
            login.last_used_at = store.now;
            store.put(&format!("{LOGINS}{}", login.id), &login, login.expires)?;
        }
        Ok(Some(login))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListLogins {
    pub sessions_from: u64,
}

impl Operation for ListLogins {
    const NAME: &'static str = "list_logins";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Vec<Login>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Login>> {
        let logins = store
            .scan::<Login>(LOGINS, limits::LOGINS_PER_ACCOUNT)?
            .into_iter()
            .map(|(_, login)| login);
        Ok(logins
            .filter(|login| login.stamp >= self.sessions_from)
            .collect())
    }
}
