//! The account object: it answers calls, publishes their revocations, and clears what has expired.

use serde::{Deserialize, Serialize};

use super::{
    approvals::{Approve, ListApprovals, Withdraw},
    codes::{IssueCode, RedeemCode},
    grants::{ListGrants, OpenGrant},
    lockout::{CheckPassword, ReadLockout, Unlock},
    logins::{CheckLogin, EndSession, ListLogins, OpenLogin},
    one_time_codes::{CheckOneTimeCode, StoreOneTimeCode},
    outbox::OUTBOX,
    refresh::{InspectRefresh, Refresh, RevokeRefresh},
    tokens::{KeepTokens, ReadKept, ReadToken, StoreToken},
};
use crate::{
    dispatch,
    error::{Kind, Result},
    feed::log::{Revocation, Revoke},
    host::{Host, Object},
    limits,
    store::{Answer, Call, Operation, Storage, Store, format, transact},
};

const RETRY: (&str, u64) = (OUTBOX, 2);

/// The directory revision that a caller must have seen before it may act on this account.
const FLOOR: &str = "floor";

/// Tells the account that its user's record has changed, so that no isolate acts on the old one.
#[derive(Serialize, Deserialize)]
pub struct RaiseFloor(pub u64);

impl Operation for RaiseFloor {
    const NAME: &'static str = "raise_floor";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let floor = store.get(FLOOR)?.unwrap_or(0).max(self.0);
        // By then the feed has reached every isolate that still issues anything.
        store.put(FLOOR, &floor, store.now + limits::MINUTE)
    }
}

fn apply(call: &Call, store: &Store<'_>) -> Result<Answer> {
    if let Some(stamp) = call.stamp
        && let Some(floor) = store.get::<u64>(FLOOR)?.filter(|floor| *floor > stamp)
    {
        return Ok(Answer::Behind(floor));
    }
    let reply = dispatch!(
        call,
        store,
        [
            RaiseFloor,
            CheckPassword,
            ReadLockout,
            Unlock,
            OpenLogin,
            CheckLogin,
            ListLogins,
            EndSession,
            IssueCode,
            RedeemCode,
            OpenGrant,
            ListGrants,
            Refresh,
            InspectRefresh,
            RevokeRefresh,
            Approve,
            ListApprovals,
            Withdraw,
            StoreToken,
            ReadToken,
            KeepTokens,
            ReadKept,
            StoreOneTimeCode,
            CheckOneTimeCode,
        ]
    )?;
    Ok(Answer::Done { reply, published: None })
}

pub async fn answer(host: &dyn Host, storage: &dyn Storage, message: &str) -> Answer {
    let answered = async {
        let call: Call = format::decode(message)?;
        let (answer, pending) =
            transact(storage, host.now(), RETRY, |store| Ok((apply(&call, store)?, pending(store)?)))?;
        match answer {
            // A revocation is acknowledged only once the feed has it. That includes one left by a call that failed.
            Answer::Done { reply, .. } => Ok(Answer::Done { reply, published: publish(host, storage, pending).await? }),
            other => Ok(other),
        }
    };
    answered.await.unwrap_or_else(Answer::Failed)
}

pub async fn alarm(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    // This sets the next alarm first, so publishing is tried for as long as it takes.
    let pending = transact(storage, host.now(), RETRY, |store| store.sweep().and_then(|()| pending(store)))?;
    if let Err(error) = publish(host, storage, pending).await {
        host.log(&serde_json::json!({ "event": "publish_failed", "reason": error.reason() }).to_string());
    }
    Ok(())
}

fn pending(store: &Store<'_>) -> Result<Vec<(String, Revocation)>> {
    store.scan(OUTBOX, limits::REVOCATIONS_PER_CALL)
}

async fn publish(host: &dyn Host, storage: &dyn Storage, pending: Vec<(String, Revocation)>) -> Result<Option<u64>> {
    if pending.is_empty() {
        return Ok(None);
    }
    let (rows, revocations): (Vec<_>, Vec<_>) = pending.into_iter().unzip();
    let answer = host.call(Object::Directory, &Call::encode(&Revoke(revocations), None)?).await?;
    let Answer::Done { reply, .. } = format::decode(&answer)? else {
        return Err(Kind::Unavailable.because("the directory did not take the revocations"));
    };
    let revision = format::parse(reply.get())?;
    transact(storage, host.now(), RETRY, |store| {
        rows.iter().try_for_each(|row| store.delete(&format!("{OUTBOX}{row}")))?;
        RaiseFloor(revision).apply(store)
    })?;
    Ok(Some(revision))
}
