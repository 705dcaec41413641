//! Calls from a request to the Durable Objects.

use super::Context;
use crate::{
    account::object::RaiseFloor,
    directory::{Effect, Entity, Record, User, audit::Event, writes::Write},
    error::{Kind, Result},
    feed::log::{Revocation, Revoke},
    host::Object,
    store::{Answer, Call, Operation, format},
};

impl Context {
    pub async fn directory<O: Operation>(&self, operation: &O) -> Result<O::Reply> {
        format::parse(&Call::of(operation, None).ask_directory(&*self.host).await?)
    }

    /// Calls an account on the strength of the records read so far. If the account knows of newer
    /// ones, this fails with `Stale` and the operation is not applied.
    pub async fn account<O: Operation>(&self, name: &str, operation: &O) -> Result<O::Reply> {
        let call = Call::of(operation, Some(self.stamp().await?));
        format::parse(&Box::pin(self.call_account(name, call)).await?)
    }

    /// Calls an account for something that does not depend on any record, or that must follow a
    /// step which cannot be repeated.
    pub async fn account_regardless<O: Operation>(
        &self,
        name: &str,
        operation: &O,
    ) -> Result<O::Reply> {
        let call = Call::of(operation, None);
        format::parse(&Box::pin(self.call_account(name, call)).await?)
    }

    async fn call_account(&self, name: &str, mut call: Call) -> Result<String> {
        const TRIES: usize = 8;
        for _ in 0..TRIES {
            match call.send(&*self.host, Object::Account(name)).await? {
                Answer::Done { reply, published } => {
                    if let Some(revision) = published {
                        // The call has taken effect. If this fails, the view follows within its
                        // window anyway.
                        self.advance(revision).await.ok();
                    }
                    return Ok(reply);
                }
                Answer::Behind(revision) => self.advance(revision).await?,
                Answer::Failed(error) => return Err(error),
            }
            call.stamp = self.stamp.get();
        }
        Err(Kind::Unavailable.because("the account kept changing during the request"))
    }

    /// Changes a record. This isolate shows the change at once, and the request goes on from the
    /// new state.
    pub async fn write(&self, write: &Write) -> Result<Record<()>> {
        let written = self.directory(write).await?;
        write.audit.iter().for_each(|event| self.log_event(event));
        self.catch_up().await.ok();
        self.restart();
        Ok(written)
    }

    /// Changes a user. When this returns, no isolate acts on the old record.
    pub async fn write_user(&self, write: &Write) -> Result<Record<()>> {
        let written = self.write(write).await?;
        if self
            .account_regardless(&written.id, &RaiseFloor(written.revision))
            .await
            .is_err()
        {
            self.let_change_settle().await;
        }
        Ok(written)
    }

    /// Stores a better hash of the same password, which ends nothing. It can wait for the next
    /// sign-in if it fails.
    pub async fn write_quietly<T: Entity>(&self, current: &Record<T>, fields: &T) {
        let quiet = Write::replace(current, fields).map(|mut write| {
            write.effect = Effect::None;
            write
        });
        if let Err(error) = async { self.directory(&quiet?).await }.await {
            self.log("rehash_postponed", &[("reason", error.reason())]);
        }
    }

    /// Nothing can rest on an older record of a new user, so nobody needs to be told.
    pub async fn create_user(&self, user: User, event: Event) -> Result<Record<User>> {
        let write = Write::create(&User::new_id(self.random()?), &user)?.audited(event.clone());
        let written = self.directory(&write).await?;
        self.log_event(&event);
        Ok(written.with(user))
    }

    /// Returns the revision that includes the revocations.
    pub async fn revoke(&self, revocations: Vec<Revocation>) -> Result<u64> {
        let revision = self.directory(&Revoke(revocations)).await?;
        self.catch_up().await.ok();
        Ok(revision)
    }
}
