//! Browser logins. One serves every client, and ending it ends the grants that it gave.

use serde::{Deserialize, Serialize};

use super::{grants, outbox};
use crate::{
    directory::{Entity, User},
    error::Result,
    feed::{Topic, log::Owner},
    limits,
    secret::same,
    store::{Operation, Store},
};

const LOGINS: &str = "login/";

/// Where a login or a grant was made from, for the list of a person's sessions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Device {
    pub address: String,
    pub user_agent: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Login {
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
}

pub fn find(store: &Store<'_>, id: &str) -> Result<Option<Login>> {
    store.get(&format!("{LOGINS}{id}"))
}

/// A login with the id of an existing one replaces it: the old cookie stops, and its grants go on.
#[derive(Serialize, Deserialize)]
pub struct OpenLogin(pub Login);

impl Operation for OpenLogin {
    const NAME: &'static str = "open_login";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.make_room(LOGINS, limits::LOGINS_PER_ACCOUNT)?;
        store.put(&format!("{LOGINS}{}", self.0.id), &self.0, self.0.expires)
    }
}

#[derive(Serialize, Deserialize)]
pub struct CheckLogin {
    pub id: String,
    /// `None` where the caller has other proof: a site cookie, which only Edgewarden can seal.
    pub digest: Option<String>,
    pub sessions_from: u64,
}

impl Operation for CheckLogin {
    const NAME: &'static str = "check_login";
    const REPEATABLE: bool = true;
    type Reply = Option<Login>;

    fn apply(self, store: &Store<'_>) -> Result<Option<Login>> {
        let proven = |login: &Login| {
            self.digest
                .as_ref()
                .is_none_or(|digest| same(digest, &login.digest))
        };
        let Some(mut login) = find(store, &self.id)?
            .filter(|login| proven(login) && login.stamp >= self.sessions_from)
        else {
            return Ok(None);
        };
        if store.now >= login.last_used_at + 5 * limits::MINUTE {
            login.last_used_at = store.now;
            store.put(&format!("{LOGINS}{}", login.id), &login, login.expires)?;
        }
        Ok(Some(login))
    }
}

#[derive(Serialize, Deserialize)]
pub struct ListLogins {
    pub sessions_from: u64,
}

impl Operation for ListLogins {
    const NAME: &'static str = "list_logins";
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

/// Ends a login or a grant, whichever has the id.
#[derive(Serialize, Deserialize)]
pub struct EndSession {
    pub user_id: String,
    pub id: String,
}

impl Operation for EndSession {
    const NAME: &'static str = "end_session";
    /// Whether there was one.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        if let Some(grant) = grants::find(store, &self.id)? {
            return grant.end(store).map(|()| true);
        }
        let grants =
            grants::remove_where(store, |grant| grant.terms.sid.as_ref() == Some(&self.id))?;
        if find(store, &self.id)?.is_none() && grants.is_empty() {
            return Ok(false);
        }
        store.delete(&format!("{LOGINS}{}", self.id))?;
        let cookies_until = store.now + limits::SITE_COOKIE_TTL;
        let until = grants
            .iter()
            .map(|grant| grant.access_until)
            .fold(cookies_until, u64::max);
        let owner = Owner {
            topic: Topic::revoked(&User::key(&self.user_id)),
            most: limits::REVOCATIONS_PER_USER,
        };
        outbox::end_session(
            store,
            &self.id,
            until.max(grants::evicted_until(store)?),
            owner,
        )
        .map(|()| true)
    }
}
