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

/// Far shorter than the feed remembers a change, so an isolate that slept cannot keep an old
/// record.
const KEEP_SECONDS: u64 = 5 * limits::MINUTE;

pub type Shared<T> = Rc<Record<T>>;

/// A record or its absence, and the topic under which the feed announces its changes.
#[derive(Clone)]
struct Loaded {
    record: Option<Rc<dyn Any>>,
    topic: Topic,
}

impl Loaded {
    fn typed<T: Entity>(self) -> Option<Shared<T>> {
        self.record?.downcast().ok()
    }
}

/// One of those in the isolate's memory.
pub struct Kept {
    loaded: Loaded,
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
        let stamp = self.stamp().await?;
        let record = self
            .load_one::<T>(id)
            .await?
            .and_then(|loaded| self.rely_on::<T>(loaded, stamp));
        self.advance(record.as_ref().map_or(0, |record| record.revision))
            .await?;
        Ok(record)
    }

    async fn read_all<T: Entity>(&self, ids: &[&str]) -> Result<Vec<Shared<T>>> {
        let stamp = self.stamp().await?;
        let keys: Vec<String> = ids.iter().map(|id| T::key(id)).collect();
        let loaded = self.load(&keys, decode::<T>, T::SHARED).await?;
        let records: Vec<_> = loaded
            .into_iter()
            .filter_map(|loaded| self.rely_on::<T>(loaded, stamp))
            .collect();
        self.advance(
            records
                .iter()
                .map(|record| record.revision)
                .max()
                .unwrap_or(0),
        )
        .await?;
        Ok(records)
    }

    fn rely_on<T: Entity>(&self, loaded: Loaded, stamp: u64) -> Option<Shared<T>> {
        let (topic, record) = (loaded.topic, loaded.typed::<T>());
        self.reads.borrow_mut().push((
            topic,
            record
                .as_ref()
                .map_or(stamp, |record| record.revision.max(stamp)),
        ));
        record
    }

    /// Reads a record without tying the request's stamp to it. Nothing is granted on this alone, so
    /// it works from the last view while the feed is down, which keeps the JWKS and public routes
    /// working.
    pub(super) async fn glance<T: Entity>(&self, id: &str) -> Result<Option<Shared<T>>> {
        self.stamp().await.ok();
        Ok(self.load_one::<T>(id).await?.and_then(Loaded::typed))
    }

    /// Reads a record from the directory itself, in order to change it.
    pub async fn read_latest<T: Entity>(&self, id: &str) -> Result<Option<Record<T>>> {
        self.read_source(T::key(id))
            .await?
            .map(|text| format::decode(&text))
            .transpose()
    }

    pub async fn read_source(&self, key: String) -> Result<Option<String>> {
        Ok(self.directory(&Read(vec![key])).await?.pop().flatten())
    }

    /// The isolate's own copy, unless the feed says that it has changed.
    fn recall(&self, key: &str) -> Option<Loaded> {
        let records = self.isolate.records.borrow();
        let kept = records.get(key)?;
        (kept.as_of >= self.view().revision_of(kept.loaded.topic) && kept.until > self.now())
            .then(|| kept.loaded.clone())
    }

    async fn load_one<T: Entity>(&self, id: &str) -> Result<Option<Loaded>> {
        let key = T::key(id);
        match self.recall(&key) {
            Some(loaded) => Ok(Some(loaded)),
            None => Ok(Box::pin(self.load(&[key], decode::<T>, T::SHARED))
                .await?
                .pop()),
        }
    }

    async fn load(&self, keys: &[String], decode: Decode, shared: bool) -> Result<Vec<Loaded>> {
        let (as_of, now) = (self.view().cursor(), self.now());
        let mut records: Vec<_> = keys.iter().map(|key| self.recall(key)).collect();
        let wanted = keys
            .iter()
            .zip(&mut records)
            .filter(|(_, slot)| slot.is_none());
        let wanted: Vec<_> = wanted
            .map(|(key, slot)| (key, Topic::changed(key), slot))
            .collect();
        let least = wanted
            .iter()
            .map(|(key, topic, _)| (*key, self.view().revision_of(*topic)))
            .collect();
        let texts = Box::pin(self.fetch(least)).await?;
        for ((key, topic, slot), text) in wanted.into_iter().zip(texts) {
            let loaded = slot.insert(Loaded {
                record: text.as_deref().map(decode).transpose()?,
                topic,
            });
            // A client's absence is not kept: anyone can ask for any id, and a new client must work
            // at once.
            if shared && (loaded.record.is_some() || !key.starts_with(Client::KIND)) {
                let kept = Kept {
                    loaded: loaded.clone(),
                    as_of,
                    until: now + KEEP_SECONDS,
                };
                let weight = 512 + 2 * text.map_or(0, |text| text.len());
                self.isolate
                    .records
                    .borrow_mut()
                    .insert(key.clone(), kept, weight);
            }
        }
        Ok(records.into_iter().flatten().collect())
    }

    /// KV is believed only if it has the record at the revision that the feed names, or a later
    /// one.
    async fn fetch(&self, wanted: Vec<(&String, u64)>) -> Result<Vec<Option<String>>> {
        let current = |text: &String, least: u64| {
            format::decode::<Record<IgnoredAny>>(text).is_ok_and(|it| it.revision >= least)
        };
        let copies = join_all(wanted.iter().map(|(key, _)| self.host.kv_get(key))).await;
        let mut texts: Vec<Option<String>> = copies
            .into_iter()
            .zip(&wanted)
            .map(|(copy, (_, least))| copy.ok()?.filter(|text| current(text, *least)))
            .collect();
        let missing: Vec<String> = wanted
            .iter()
            .zip(&texts)
            .filter(|(_, text)| text.is_none())
            .map(|((key, _), _)| (*key).clone())
            .collect();
        if !missing.is_empty() {
            // Anyone can make up ids, and each costs a call to the one directory.
            let read = Read(missing);
            let originals = self
                .charging_misses("unknown records", self.directory(&read), |found| {
                    found.contains(&None)
                })
                .await?;
            texts
                .iter_mut()
                .filter(|text| text.is_none())
                .zip(originals)
                .for_each(|(text, original)| *text = original);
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
        Ok(self
            .read::<Client>(id)
            .await?
            .filter(|client| client.enabled))
    }

    /// Where the console is served.
    pub fn console_url(&self) -> String {
        format!(
            "{}/oauth/admin/",
            self.config()
                .admin
                .url
                .as_ref()
                .map_or_else(|| self.issuer(), |url| &url.0)
        )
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
        let record = Record {
            id,
            revision: 0,
            sessions_from: 0,
            ever_revoked: false,
            created_at: 0,
            updated_at: 0,
            fields,
        };
        self.config().admin.console.then(|| Rc::new(record))
    }

    pub async fn user(&self, id: &str) -> Result<Option<Shared<User>>> {
        if is_user_id(id) {
            self.read(id).await
        } else {
            Ok(None)
        }
    }

    /// Finds a user by a login key or a link's key. KV's copy of an alias counts only if the user
    /// still has it.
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
        let Some(pointer) = self.read_source(alias.to_owned()).await? else {
            return Ok(None);
        };
        // The alias may be newer than this isolate's view of its user.
        self.catch_up().await?;
        follow(Some(pointer)).await
    }

    pub async fn roles_of(&self, user: &User) -> Result<Vec<Shared<Role>>> {
        self.read_all(&user.roles.iter().map(String::as_str).collect::<Vec<_>>())
            .await
    }

    /// A user's roles, their permissions, and the user's own authorities. A role that was deleted
    /// gives nothing.
    pub async fn authorities_of(&self, user: &User) -> Result<Vec<String>> {
        let roles = self.roles_of(user).await?;
        let names = roles
            .iter()
            .map(|role| &role.name)
            .chain(roles.iter().flat_map(|role| &role.permissions));
        let mut seen = BTreeSet::new();
        Ok(names
            .chain(&user.authorities)
            .filter(|name| seen.insert(*name))
            .cloned()
            .collect())
    }
}
