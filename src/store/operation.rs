//! Typed calls to a Durable Object. Each is applied in one synchronous transaction.

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{format, table::Store};
use crate::{
    error::{Error, Kind, Result},
    host::{Host, Object},
};

/// What happens if an operation is applied a second time.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Repetition {
    /// It only reads, so a call that the platform lost is made again.
    Retried,
    /// A request that starts again may repeat it.
    Harmless,
    /// It consumes or creates something, so the request that made it never starts again.
    #[default]
    Once,
}

pub(crate) trait Operation: Serialize + DeserializeOwned {
    const NAME: &'static str;
    const REPETITION: Repetition = Repetition::Once;
    /// Whether it computes a slow hash, and so waits in `account::hash_queue`.
    const HASHES: bool = false;
    type Reply: Serialize + DeserializeOwned;

    /// An `Err` rolls back. A refusal that must leave a trace, such as a counted failure, belongs
    /// in the reply.
    fn apply(self, store: &Store<'_>) -> Result<Self::Reply>;
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Call {
    pub name: String,
    /// The directory revision up to which the caller's records are current, where that matters.
    pub stamp: Option<u64>,
    pub input: String,
    /// For an operation that hashes: whose share of the queue it takes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caller: Option<String>,
    #[serde(skip)]
    pub repetition: Repetition,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Answer {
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
    pub(crate) async fn send(&self, host: &dyn Host, object: Object<'_>) -> Result<Answer> {
        let message = format::encode(self);
        let retried = self.repetition == Repetition::Retried;
        format::decode(&host.call(object, &message, retried).await?)
    }

    pub(crate) async fn ask_directory(&self, host: &dyn Host) -> Result<String> {
        self.ask(host, Object::Directory).await
    }

    /// For the directory or a mirror.
    pub(crate) async fn ask(&self, host: &dyn Host, object: Object<'_>) -> Result<String> {
        match self.send(host, object).await? {
            Answer::Done { reply, .. } => Ok(reply),
            Answer::Failed(error) => Err(error),
            Answer::Behind(_) => {
                Err(Kind::Unavailable.because("the directory gave an account's answer"))
            }
        }
    }

    pub(crate) fn of<O: Operation>(operation: &O, stamp: Option<u64>) -> Self {
        Self {
            name: O::NAME.to_owned(),
            stamp,
            input: format::write(operation),
            caller: None,
            repetition: O::REPETITION,
        }
    }

    pub(crate) fn run<O: Operation>(&self, store: &Store<'_>) -> Result<String> {
        Ok(format::write(
            &format::parse::<O>(&self.input)?.apply(store)?,
        ))
    }

    pub(crate) fn unknown(&self) -> Error {
        Kind::Unavailable.because(format!(
            "the object runs an older version, without the call {}",
            self.name
        ))
    }
}

/// Runs whichever of the listed operations a call names.
macro_rules! dispatch {
    ($call:expr, $store:expr, [$($operation:ty),+ $(,)?]) => {
        match $call.name.as_str() {
            $(<$operation as $crate::store::Operation>::NAME => $call.run::<$operation>($store),)+
            _ => Err($call.unknown()),
        }
    };
}
pub(crate) use dispatch;
