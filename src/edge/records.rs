//! Reads clients, users and roles from KV, and from the directory whenever KV could be behind.

use std::{any::Any, collections::BTreeSet, rc::Rc};

use futures_util::future::join_all;
use serde::de::IgnoredAny;

use super::Context;
use crate::{
    directory::{CONSOLE_CLIENT, Client, Entity, Record, Role, User, is_user_id, object::Read},
    error::Result,
    feed::Topic,
    limits,
    store::format,
    token::ADMIN_SCOPE,
};

/// Far shorter than the feed remembers a change, so an isolate that slept cannot keep an old record.
const KEEP_SECONDS: u64 = 5 * limits::MINUTE;

pub type Shared<T> = Rc<Record<T>>;

/// A record, or its absence, in the isolate's memory.
pub struct Kept {
    record: Option<Rc<dyn Any>>,
    as_of: u64,
    until: u64,
}

type Decode = fn(&str) -> Result<Rc<dyn Any>>;

fn decode<T: Entity>(text: &str) -> Result<Rc<dyn Any>> {
    Ok(Rc::new(format::decode::<Record<T>>(text)?))
}

impl Context {
    /// Reads a record that something will be issued from. The stamp then covers it.
    pub async fn read<T: Entity>(&self, id: &str) -> Result<Option<Shared<T>>> {
        Ok(self.read_all::<T>(&[id]).await?.pop())
    }

    async fn read_all<T: Entity>(&self, ids: &[&str]) -> Result<Vec<Shared<T>>> {
        let stamp = self.stamp().await?;
        let keys: Vec<String> = ids.iter().map(|id| T::key(id)).collect();
        let loaded = self.load(&keys, decode::<T>, T::SHARED).await?;
        let mut records = Vec::new();
        for (key, record) in keys.iter().zip(loaded) {
            let record = record.and_then(|record| record.downcast::<Record<T>>().ok());
            let as_of = record.as_ref().map_or(stamp, |record| record.revision.max(stamp));
            self.reads.borrow_mut().push((Topic::changed(key), as_of));
            records.extend(record);
        }
        Box::pin(self.advance(records.iter().map(|record| record.revision).max().unwrap_or(0))).await?;
        Ok(records)
    }

    /// Reads a record without tying the request's stamp to it. Nothing is granted on this alone, so it works
    /// from the last view while the feed is down, which keeps the JWKS and public routes working.
    pub(super) async fn glance<T: Entity>(&self, id: &str) -> Result<Option<Shared<T>>> {
        self.stamp().await.ok();
        let loaded = self.load(&[T::key(id)], decode::<T>, T::SHARED).await?.pop().flatten();
        Ok(loaded.and_then(|record| record.downcast().ok()))
    }

    /// Reads a record from the directory itself, in order to change it.
    pub async fn read_latest<T: Entity>(&self, id: &str) -> Result<Option<Record<T>>> {
        self.read_source(T::key(id)).await?.map(|text| format::decode(&text)).transpose()
    }

    pub async fn read_source(&self, key: String) -> Result<Option<String>> {
        Ok(self.directory(&Read(vec![key])).await?.pop().flatten())
    }

    async fn load(&self, keys: &[String], decode: Decode, shared: bool) -> Result<Vec<Option<Rc<dyn Any>>>> {
        let (as_of, now) = (self.view().cursor(), self.now());
        let mut records = vec![None; keys.len()];
        let mut wanted = Vec::new();
        for (key, slot) in keys.iter().zip(&mut records) {
            let changed_at = self.view().revision_of(Topic::changed(key));
            match self.isolate.records.borrow().get(key).filter(|kept| kept.as_of >= changed_at && kept.until > now) {
                Some(kept) => slot.clone_from(&kept.record),
                None => wanted.push((key, changed_at, slot)),
            }
        }
        if wanted.is_empty() {
            return Ok(records);
        }
        let texts =
            Box::pin(self.fetch(wanted.iter().map(|(key, changed_at, _)| (*key, *changed_at)).collect())).await?;
        for ((key, _, slot), text) in wanted.into_iter().zip(texts) {
            *slot = text.as_deref().map(decode).transpose()?;
            // A client's absence is not kept: anyone can ask for any id, and a new client must work at once.
            if shared && (slot.is_some() || !key.starts_with(Client::KIND)) {
                let kept = Kept { record: slot.clone(), as_of, until: now + KEEP_SECONDS };
                self.isolate.records.borrow_mut().insert(
                    key.clone(),
                    kept,
                    512 + 2 * text.map_or(0, |text| text.len()),
                );
            }
        }
        Ok(records)
    }

    /// KV is believed only if it has the record at the revision that the feed names, or a later one.
    async fn fetch(&self, wanted: Vec<(&String, u64)>) -> Result<Vec<Option<String>>> {
        let current =
            |text: &String, least: u64| format::decode::<Record<IgnoredAny>>(text).is_ok_and(|it| it.revision >= least);
        let copies = join_all(wanted.iter().map(|(key, _)| self.host.kv_get(key))).await;
        let mut texts: Vec<Option<String>> = copies
            .into_iter()
            .zip(&wanted)
            .map(|(copy, (_, least))| copy.ok()?.filter(|text| current(text, *least)))
            .collect();
        let missing: Vec<String> =
            wanted.iter().zip(&texts).filter(|(_, text)| text.is_none()).map(|((key, _), _)| (*key).clone()).collect();
        if !missing.is_empty() {
            // Anyone can make up ids, and each costs a call to the one directory.
            let read = Read(missing);
            let originals =
                self.charging_misses("unknown records", self.directory(&read), |found| found.contains(&None)).await?;
            texts.iter_mut().filter(|text| text.is_none()).zip(originals).for_each(|(text, original)| *text = original);
        }
        Ok(texts)
    }

    /// A client that exists and is enabled.
    pub async fn client(&self, id: &str) -> Result<Option<Shared<Client>>> {
        if id == CONSOLE_CLIENT {
            return Ok(self.console_client());
        }
        if id.is_empty() || id.len() > limits::NAME_BYTES || id.contains(char::is_control) {
            return Ok(None);
        }
        Ok(self.read::<Client>(id).await?.filter(|client| client.enabled))
    }

    /// Where the console is served.
    pub fn console_url(&self) -> String {
        format!("{}/oauth/admin/", self.config().admin.url.as_ref().map_or_else(|| self.issuer(), |url| &url.0))
    }

    fn console_client(&self) -> Option<Shared<Client>> {
        let fields = Client {
            client_id: CONSOLE_CLIENT.to_owned(),
            name: Some("Console".to_owned()),
            public: true,
            grant_types: vec!["authorization_code".to_owned()],
            scopes: vec![ADMIN_SCOPE.to_owned()],
            auto_approve: vec![ADMIN_SCOPE.to_owned()],
            // Its tokens are for the management API alone, and no origin takes them.
            resource_ids: vec![self.console_url()],
            redirect_uris: vec![self.console_url()],
            post_logout_redirect_uris: vec![self.console_url()],
            ..Client::default()
        };
        let id = CONSOLE_CLIENT.to_owned();
        let record =
            Record { id, revision: 0, sessions_from: 0, ever_revoked: false, created_at: 0, updated_at: 0, fields };
        self.config().admin.console.then(|| Rc::new(record))
    }

    pub async fn user(&self, id: &str) -> Result<Option<Shared<User>>> {
        if is_user_id(id) { self.read(id).await } else { Ok(None) }
    }

    /// Finds a user by a login key or a link's key. KV's copy of an alias counts only if the user still has it.
    pub async fn user_by(&self, alias: &str) -> Result<Option<Shared<User>>> {
        let follow = async |pointer: Option<String>| match pointer {
            Some(text) => Ok(self
                .user(&format::decode::<String>(&text)?)
                .await?
                .filter(|it| it.aliases().iter().any(|own| own == alias))),
            None => Ok(None),
        };
        if let Some(user) = follow(self.host.kv_get(alias).await.ok().flatten()).await? {
            return Ok(Some(user));
        }
        let Some(pointer) = self.read_source(alias.to_owned()).await? else { return Ok(None) };
        // The alias may be newer than this isolate's view of its user.
        self.catch_up().await?;
        follow(Some(pointer)).await
    }

    pub async fn roles_of(&self, user: &User) -> Result<Vec<Shared<Role>>> {
        self.read_all(&user.roles.iter().map(String::as_str).collect::<Vec<_>>()).await
    }

    /// A user's roles, their permissions, and the user's own authorities. A role that was deleted gives nothing.
    pub async fn authorities_of(&self, user: &User) -> Result<Vec<String>> {
        let roles = self.roles_of(user).await?;
        let names = roles.iter().map(|role| &role.name).chain(roles.iter().flat_map(|role| &role.permissions));
        let mut seen = BTreeSet::new();
        Ok(names.chain(&user.authorities).filter(|name| seen.insert(*name)).cloned().collect())
    }
}
