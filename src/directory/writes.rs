//! Changes to records, as the directory object applies them: in order, unique, and announced.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    audit::Event,
    difference::changed_fields,
    membership,
    membership::Memberships,
    pointers::Pointers,
    record::{Effect, Entity, Record},
    rows::{OUTBOX, RECORDS, Uncopied},
    snapshot,
    user::User,
};
use crate::{
    error::{Kind, Result},
    feed::{Entry, Topic, lasting, log},
    store::{NEVER, Operation, Store, format},
};

type Stored = Record<Value>;

/// Creates, replaces or deletes one record.
#[derive(Serialize, Deserialize)]
pub(crate) struct Write {
    kind: String,
    id: String,
    /// The revision that is being replaced; `None` creates.
    expected: Option<u64>,
    /// `None` deletes.
    fields: Option<Value>,
    pointers: Pointers,
    shared: bool,
    access_ttl: u64,
    pub effect: Effect,
    /// For a record that is restored from an export.
    pub created_at: Option<u64>,
    /// The same.
    #[serde(default)]
    pub ever_revoked: bool,
    /// The roles that this change gives, beyond those that its author saw.
    #[serde(default)]
    granted_roles: Vec<String>,
    /// The login name that this change gives up.
    #[serde(default)]
    released_name: Option<Topic>,
    /// Signing keys that are withdrawn with this change.
    pub withdrawn: Vec<Topic>,
    pub audit: Option<Event>,
    /// For the audit event, which carries them to the directory.
    #[serde(skip)]
    changed: Vec<String>,
}

impl Write {
    fn new<T: Entity>(
        id: &str,
        current: Option<&Record<T>>,
        next: Option<&T>,
        effect: Effect,
    ) -> Result<Self> {
        let mut write = Self {
            kind: T::KIND.to_owned(),
            id: id.to_owned(),
            expected: current.map(|current| current.revision),
            fields: None,
            pointers: Pointers::default(),
            shared: T::SHARED,
            access_ttl: 0,
            effect,
            created_at: None,
            ever_revoked: false,
            granted_roles: Vec::new(),
            released_name: None,
            withdrawn: Vec::new(),
            audit: None,
            changed: Vec::new(),
        };
        if let Some(next) = next {
            next.validate()?;
            write.fields = Some(format::parse(&format::write(next))?);
            write.pointers = Pointers::of(next);
            write.access_ttl = next.access_ttl();
            write.granted_roles = next.roles().to_vec();
        }
        if let Some(current) = current {
            if let Some(after) = &write.fields {
                let before = format::parse(&format::write(&current.fields))?;
                write.changed = changed_fields(&before, after);
            }
            write
                .granted_roles
                .retain(|name| !current.roles().contains(name));
            if current.legacy_name() != next.and_then(T::legacy_name) {
                write.released_name = current.legacy_name().map(|name| Topic::login_name(&name));
            }
        }
        Ok(write)
    }

    pub(crate) fn create<T: Entity>(id: &str, fields: &T) -> Result<Self> {
        Self::new(id, None, Some(fields), Effect::None)
    }

    pub(crate) fn replace<T: Entity>(current: &Record<T>, fields: &T) -> Result<Self> {
        let effect = current.effect_of_becoming(fields);
        Self::new(&current.id, Some(current), Some(fields), effect)
    }

    pub(crate) fn delete<T: Entity>(current: &Record<T>) -> Result<Self> {
        Self::new(&current.id, Some(current), None, Effect::Sessions)
    }

    pub(crate) fn audited(self, mut event: Event) -> Self {
        event.changed.clone_from(&self.changed);
        if self.kind == User::KIND {
            event.target_id = Some(self.id.clone());
        }
        Self {
            audit: Some(event),
            ..self
        }
    }

    fn key(&self) -> String {
        format!("{}/{}", self.kind, self.id)
    }

    /// Whether there is a record of this id or, for a user, of this login name.
    pub(super) fn finds_namesake(&self, store: &Store<'_>) -> Result<bool> {
        if store
            .get_text(&format!("{RECORDS}{}", self.key()))?
            .is_some()
        {
            return Ok(true);
        }
        match &self.pointers.listing {
            Some(listing) => Ok(store.get_text(listing)?.is_some()),
            None => Ok(false),
        }
    }

    /// Every refusal is found here, before anything is written.
    pub(super) fn check(&self, store: &Store<'_>) -> Result<Option<Stored>> {
        let current: Option<Stored> = store.get(&format!("{RECORDS}{}", self.key()))?;
        if self.expected.is_none() && current.is_some() {
            return Err(Kind::Conflict.saying(format!("This {} exists already.", self.kind)));
        }
        if self.expected != current.as_ref().map(|current| current.revision) {
            let message = format!("This {} has changed since it was read.", self.kind);
            return Err(Kind::PreconditionFailed.saying(message));
        }
        self.pointers.check_free(store, &self.id)?;
        Ok(current)
    }

    pub(super) fn commit(
        mut self,
        store: &Store<'_>,
        current: Option<Stored>,
    ) -> Result<Record<()>> {
        let key = self.key();
        let revision = log::next_revision(store)?;
        self.pointers.replace(store, &key, &self.id, revision)?;
        log::allow_for_ttl(store, self.access_ttl)?;
        if let Some(current) = &current {
            self.drop_ended_memberships(store, current)?;
        }
        let written = self.next_record(current.as_ref(), revision, store.now);
        let row = format!("{RECORDS}{key}");
        match self.fields.take() {
            Some(fields) => store.put(&row, &written.with(fields), NEVER)?,
            None => store.delete(&row)?,
        }
        self.announce(store, revision, current.is_some())?;
        if self.shared {
            snapshot::note_change(store, revision)?;
        }
        if let Some(event) = self.audit {
            event.apply(store)?;
        }
        Ok(written)
    }

    /// The new revision would otherwise make the user a member of a role that was made again.
    fn drop_ended_memberships(&mut self, store: &Store<'_>, current: &Stored) -> Result<()> {
        let mut ended = Memberships::default().ended(store, current)?;
        self.ever_revoked |= !ended.is_empty();
        ended.retain(|name| !self.granted_roles.contains(name));
        if let Some(fields) = &mut self.fields {
            membership::remove_roles(fields, &ended);
        }
        Ok(())
    }

    fn next_record(&self, current: Option<&Stored>, revision: u64, now: u64) -> Record<()> {
        let mut record = Record {
            id: self.id.clone(),
            revision,
            sessions_from: revision,
            ever_revoked: self.ever_revoked || self.effect > Effect::None,
            created_revision: revision,
            created_at: self.created_at.unwrap_or(now),
            updated_at: now,
            fields: (),
        };
        if let Some(current) = current {
            if self.effect < Effect::Sessions {
                record.sessions_from = current.sessions_from;
            }
            record.ever_revoked |= current.ever_revoked;
            record.created_revision = current.created_revision;
            record.created_at = current.created_at;
        }
        record
    }

    /// Tells the feed of the change and of what it revokes, and queues the copy to KV.
    fn announce(&self, store: &Store<'_>, revision: u64, existed: bool) -> Result<()> {
        let key = self.key();
        let changed = Topic::changed(&key);
        // A new user is found by asking the directory when KV has none, so an import adds nothing
        // to the feed. The outbox may still hold the deletion of a user with this id, whose warning
        // must be seen through.
        let announced = self.shared || existed || log::mentions(store, changed)?;
        if announced {
            log::announce(store, Entry(changed, revision, NEVER))?;
        }
        store.put(
            &format!("{OUTBOX}{key}"),
            &Uncopied {
                revision,
                announced,
            },
            NEVER,
        )?;
        for topic in &self.withdrawn {
            log::void_before(store, *topic, revision)?;
        }
        if self.effect > Effect::None {
            log::void_before(store, Topic::revoked(&key), revision)?;
        }
        if let Some(name) = self.released_name {
            lasting::mark(store, name)?;
        }
        Ok(())
    }
}

impl Operation for Write {
    const NAME: &'static str = "write";
    type Reply = Record<()>;

    fn apply(self, store: &Store<'_>) -> Result<Record<()>> {
        let current = self.check(store)?;
        self.commit(store, current)
    }
}
