//! Changes to records, as the directory object applies them: in order, unique, and announced.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Effect, Entity, Record, audit::Event};
use crate::{
    error::{Error, Kind, Result},
    feed::{Entry, Topic, log},
    store::{NEVER, Operation, Store, format},
};

pub const RECORDS: &str = "record/";
pub const LISTING: &str = "listing/";
/// Keys whose latest value KV does not have yet.
pub const OUTBOX: &str = "outbox/";

type Stored = Record<Value>;

/// A row of the outbox.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Uncopied {
    pub revision: u64,
    /// Whether the feed warns isolates off KV's copy meanwhile.
    pub announced: bool,
}

/// What points at a record, kept so that it can be removed with it.
#[derive(Default, Serialize, Deserialize)]
struct Pointers {
    aliases: Vec<String>,
    listing: Option<String>,
}

/// Creates, replaces or deletes one record.
#[derive(Serialize, Deserialize)]
pub struct Write {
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
    /// Signing keys that are withdrawn with this change.
    pub withdrawn: Vec<Topic>,
    pub audit: Option<Event>,
}

impl Write {
    fn new<T: Entity>(
        id: &str,
        expected: Option<u64>,
        fields: Option<&T>,
        effect: Effect,
    ) -> Result<Self> {
        fields.map(T::validate).transpose()?;
        let listing = fields
            .and_then(T::sort_name)
            .map(|name| format!("{LISTING}{}/{name}", T::KIND));
        Ok(Self {
            kind: T::KIND.to_owned(),
            id: id.to_owned(),
            expected,
            fields: fields
                .map(|fields| format::parse(&format::write(fields)))
                .transpose()?,
            pointers: Pointers {
                aliases: fields.map(T::aliases).unwrap_or_default(),
                listing,
            },
            shared: T::SHARED,
            access_ttl: fields.map_or(0, T::access_ttl),
            effect,
            created_at: None,
            withdrawn: Vec::new(),
            audit: None,
        })
    }

    pub fn create<T: Entity>(id: &str, fields: &T) -> Result<Self> {
        Self::new(id, None, Some(fields), Effect::None)
    }

    pub fn replace<T: Entity>(current: &Record<T>, fields: &T) -> Result<Self> {
        Self::new(
            &current.id,
            Some(current.revision),
            Some(fields),
            current.effect_of_becoming(fields),
        )
    }

    pub fn delete<T: Entity>(current: &Record<T>) -> Result<Self> {
        Self::new::<T>(&current.id, Some(current.revision), None, Effect::Sessions)
    }

    pub fn audited(self, event: Event) -> Self {
        Self {
            audit: Some(event),
            ..self
        }
    }

    fn key(&self) -> String {
        format!("{}/{}", self.kind, self.id)
    }

    /// Every refusal is found here, before anything is written.
    fn check(&self, store: &Store<'_>) -> Result<Option<Stored>> {
        let current: Option<Stored> = store.get(&format!("{RECORDS}{}", self.key()))?;
        match (self.expected, &current) {
            (None, Some(_)) => {
                return Err(Kind::Conflict.saying(format!("This {} exists already.", self.kind)));
            }
            (Some(expected), _)
                if current
                    .as_ref()
                    .is_none_or(|current| current.revision != expected) =>
            {
                return Err(Kind::PreconditionFailed
                    .saying(format!("This {} has changed since it was read.", self.kind)));
            }
            _ => {}
        }
        for alias in &self.pointers.aliases {
            if store
                .get::<String>(&format!("{RECORDS}{alias}"))?
                .is_some_and(|owner| owner != self.id)
            {
                let what = alias
                    .strip_prefix("name/")
                    .and_then(|rest| rest.split_once('/'));
                let what = what.map_or("One of the linked identities", |(_, name)| name);
                return Err(Kind::Conflict.saying(format!("{what} belongs to another user.")));
            }
        }
        Ok(current)
    }

    fn move_pointers(&self, store: &Store<'_>, revision: u64) -> Result<()> {
        let row = format!("pointers/{}", self.key());
        let before: Pointers = store.get(&row)?.unwrap_or_default();
        // An alias is never believed without its record, so KV's copy of it needs no warning.
        let copy = |alias: &str| {
            store.put(
                &format!("{OUTBOX}{alias}"),
                &Uncopied {
                    revision,
                    announced: false,
                },
                NEVER,
            )
        };
        for alias in before
            .aliases
            .iter()
            .filter(|alias| !self.pointers.aliases.contains(alias))
        {
            store.delete(&format!("{RECORDS}{alias}"))?;
            copy(alias)?;
        }
        for alias in self
            .pointers
            .aliases
            .iter()
            .filter(|alias| !before.aliases.contains(alias))
        {
            store.put(&format!("{RECORDS}{alias}"), &self.id, NEVER)?;
            copy(alias)?;
        }
        if before.listing != self.pointers.listing {
            before
                .listing
                .iter()
                .try_for_each(|listing| store.delete(listing))?;
            self.pointers
                .listing
                .iter()
                .try_for_each(|listing| store.put(listing, &self.id, NEVER))?;
        }
        if self.fields.is_some() {
            store.put(&row, &self.pointers, NEVER)
        } else {
            store.delete(&row)
        }
    }

    fn commit(mut self, store: &Store<'_>, current: Option<Stored>) -> Result<Record<()>> {
        let (key, revision) = (self.key(), log::next_revision(store)?);
        self.move_pointers(store, revision)?;
        log::allow_for_ttl(store, self.access_ttl)?;
        let written = Record {
            id: self.id,
            revision,
            sessions_from: current
                .as_ref()
                .filter(|_| self.effect < Effect::Sessions)
                .map_or(revision, |it| it.sessions_from),
            ever_revoked: self.effect > Effect::None
                || current.as_ref().is_some_and(|it| it.ever_revoked),
            created_at: current
                .as_ref()
                .map(|it| it.created_at)
                .or(self.created_at)
                .unwrap_or(store.now),
            updated_at: store.now,
            fields: (),
        };
        match self.fields {
            Some(fields) => store.put(&format!("{RECORDS}{key}"), &written.with(fields), NEVER)?,
            None => store.delete(&format!("{RECORDS}{key}"))?,
        }
        // A new user is found by asking the directory when KV has none, so an import adds nothing
        // to the feed. The outbox may still hold the deletion of a user with this id, whose warning
        // must be seen through.
        let outbox = format!("{OUTBOX}{key}");
        let announced =
            self.shared || current.is_some() || log::mentions(store, Topic::changed(&key))?;
        if announced {
            log::announce(store, Entry(Topic::changed(&key), revision, NEVER))?;
        }
        store.put(
            &outbox,
            &Uncopied {
                revision,
                announced,
            },
            NEVER,
        )?;
        if self.effect > Effect::None {
            self.withdrawn.push(Topic::revoked(&key));
        }
        self.withdrawn
            .iter()
            .try_for_each(|topic| log::void_before(store, *topic, revision))?;
        self.audit.map(|event| event.apply(store)).transpose()?;
        Ok(written)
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

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Imported {
    Created,
    Exists,
    Failed(Error),
}

/// Creates whichever of the records are absent. A user is present if one has the same login name.
#[derive(Serialize, Deserialize)]
pub struct Import(pub Vec<Write>);

impl Operation for Import {
    const NAME: &'static str = "import";
    type Reply = Vec<Imported>;

    fn apply(self, store: &Store<'_>) -> Result<Vec<Imported>> {
        let import = |write: Write| {
            let rows = [
                Some(format!("{RECORDS}{}", write.key())),
                write.pointers.listing.clone(),
            ];
            for row in rows.iter().flatten() {
                if store.get_text(row)?.is_some() {
                    return Ok(Imported::Exists);
                }
            }
            match write.check(store) {
                Ok(current) => write.commit(store, current).map(|_| Imported::Created),
                Err(refusal) => Ok(Imported::Failed(refusal)),
            }
        };
        self.0.into_iter().map(import).collect()
    }
}
