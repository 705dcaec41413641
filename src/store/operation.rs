//! Typed calls to a Durable Object. Each is applied in one synchronous transaction.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Store, Table, format};
use crate::{
    error::{Error, Kind, Result},
    host::{Host, Object},
};

pub trait Operation: Serialize + DeserializeOwned {
    const NAME: &'static str;
    /// Whether it only reads, so that a call which the platform lost can be made again.
    const REPEATABLE: bool = false;
    type Reply: Serialize + DeserializeOwned;

    /// An `Err` rolls back. A refusal that must leave a trace, such as a counted failure, belongs
    /// in the reply.
    fn apply(self, store: &Store<'_>) -> Result<Self::Reply>;
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    pub name: String,
    /// The directory revision up to which the caller's records are current, where that matters.
    pub stamp: Option<u64>,
    pub input: String,
    #[serde(skip)]
    pub repeatable: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    /// `published` is the revision under which the call's revocations went out.
    Done {
        reply: String,
        published: Option<u64>,
    },
    /// Nothing was done: the caller must first catch up to this revision.
    Behind(u64),
    Failed(Error),
}

impl Call {
    pub async fn send(&self, host: &dyn Host, object: Object<'_>) -> Result<Answer> {
        format::decode(
            &host
                .call(object, &format::encode(self), self.repeatable)
                .await?,
        )
    }

    pub async fn ask_directory(&self, host: &dyn Host) -> Result<String> {
        match self.send(host, Object::Directory).await? {
            Answer::Done { reply, .. } => Ok(reply),
            Answer::Failed(error) => Err(error),
            Answer::Behind(_) => {
                Err(Kind::Unavailable.because("the directory gave an account's answer"))
            }
        }
    }

    pub fn of<O: Operation>(operation: &O, stamp: Option<u64>) -> Self {
        Self {
            name: O::NAME.to_owned(),
            stamp,
            input: format::write(operation),
            repeatable: O::REPEATABLE,
        }
    }

    pub fn run<O: Operation>(&self, store: &Store<'_>) -> Result<String> {
        Ok(format::write(
            &format::parse::<O>(&self.input)?.apply(store)?,
        ))
    }

    pub fn unknown(&self) -> Error {
        Kind::Unavailable.because(format!(
            "the object runs an older version, without the call {}",
            self.name
        ))
    }
}

/// Runs whichever of the listed operations a call names.
#[macro_export]
macro_rules! dispatch {
    ($call:expr, $store:expr, [$($operation:ty),+ $(,)?]) => {
        match $call.name.as_str() {
            $(<$operation as $crate::store::Operation>::NAME => $call.run::<$operation>($store),)+
            _ => Err($call.unknown()),
        }
    };
}

/// One object's storage.
pub trait Storage {
    /// Commits what `work` wrote, or nothing if it fails.
    fn transaction(&self, work: &mut dyn FnMut(&dyn Table) -> Result<()>) -> Result<()>;
    /// Sets the object's one alarm. It commits together with the transaction just before it.
    fn wake_in(&self, seconds: u64);
    /// Frees an empty object's database.
    fn discard(&self);
}

/// Runs `work` in a transaction. If it wrote, the alarm is set for what is next due: the rows under
/// `outbox` in `retry` seconds, or else the first expiry.
pub fn transact<T>(
    storage: &dyn Storage,
    now: u64,
    (outbox, retry): (&str, u64),
    work: impl FnOnce(&Store<'_>) -> Result<T>,
) -> Result<T> {
    let (mut work, mut output, mut wake) = (Some(work), None, None);
    storage.transaction(&mut |table| {
        let store = Store::new(table, now);
        output = work.take().map(|work| work(&store)).transpose()?;
        if store.wrote() {
            wake = Some(next_wake(&store, outbox, retry)?);
        }
        Ok(())
    })?;
    match wake {
        Some(Wake::In(seconds)) => storage.wake_in(seconds),
        Some(Wake::Empty) => storage.discard(),
        Some(Wake::Never) | None => {}
    }
    output.ok_or_else(|| Kind::Unavailable.because("the transaction did not run"))
}

enum Wake {
    In(u64),
    Never,
    Empty,
}

fn next_wake(store: &Store<'_>, outbox: &str, retry: u64) -> Result<Wake> {
    // Expired rows are already invisible, so one alarm may wait and clear several.
    const BATCHING: u64 = 600;
    if store.has_any(outbox)? {
        return Ok(Wake::In(retry));
    }
    Ok(match store.next_expiry()? {
        None => Wake::Empty,
        Some(super::NEVER) => Wake::Never,
        Some(expiry) => Wake::In((expiry + BATCHING).saturating_sub(store.now).max(1)),
    })
}
