//! The account object: it answers calls, publishes their revocations, and clears what has expired.

use serde::{Deserialize, Serialize};

use super::{
    approvals::{Approve, ListApprovals, Withdraw},
    backchannel,
    codes::{IssueCode, RedeemCode},
    device::{AnswerDevice, DeviceRequest, PollDevice, ReadDevice},
    end_session::EndSession,
    factor_use::{UnlockCodes, UseCode, UsePasskey},
    grants::{DiscardGrant, ListGrants, OpenGrant},
    hash_queue,
    hashes::{CreateHash, VerifyHash},
    lockout::{CheckPassword, ReadLockout, Unlock},
    logins::{CheckLogin, ListLogins, OpenLogin},
    once::{Spend, TakeHourly},
    one_time_codes::{CheckOneTimeCode, StoreOneTimeCode},
    outbox::{OUTBOX, RETRY},
    pushed::{PushRequest, ReadPushed, TakePushed},
    refresh::{InspectRefresh, Refresh, RevokeRefresh},
    relying_parties::{AddRelyingParty, NotifyPartiesBefore},
    tokens::{KeepTokens, ReadKept, ReadToken, StoreToken},
};
use crate::{
    error::Result,
    feed::log::{Revocation, Revoke},
    host::Host,
    limits,
    store::{Answer, Call, Operation, Repetition, Storage, Store, dispatch, format, transact},
};

/// The directory revision that a caller must have seen before it may act on this account.
const FLOOR: &str = "floor";

/// Tells the account that its user's record has changed, so that no isolate acts on the old one.
#[derive(Serialize, Deserialize)]
pub(crate) struct RaiseFloor(pub u64);

impl Operation for RaiseFloor {
    const NAME: &'static str = "raise_floor";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let floor = store.get(FLOOR)?.unwrap_or(0).max(self.0);
        // Longer than an isolate that is cut off from the feed can go on issuing.
        store.put(FLOOR, &floor, store.now + limits::HOUR)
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
            DiscardGrant,
            VerifyHash,
            CreateHash,
            AddRelyingParty,
            NotifyPartiesBefore,
            UseCode,
            UnlockCodes,
            UsePasskey,
            Spend,
            TakeHourly,
            PushRequest,
            ReadPushed,
            TakePushed,
            DeviceRequest,
            ReadDevice,
            AnswerDevice,
            PollDevice,
        ]
    )?;
    Ok(Answer::Done {
        reply,
        published: None,
    })
}

pub(crate) async fn answer(host: &dyn Host, storage: &dyn Storage, message: &str) -> Answer {
    let answered = try_answer(host, storage, message).await;
    answered.unwrap_or_else(Answer::Failed)
}

async fn try_answer(host: &dyn Host, storage: &dyn Storage, message: &str) -> Result<Answer> {
    let call: Call = format::decode(message)?;
    let turn = match &call.caller {
        Some(caller) => Some(hash_queue::await_turn(host, caller).await?),
        None => None,
    };
    let (answer, to_publish) = transact(storage, host.now(), RETRY, |store| {
        let left_over = pending(store)?;
        let answer = apply(&call, store)?;
        let pending = pending(store)?;
        // A repeated revocation finds nothing more to end, and must still wait for the first to be
        // published. Any other call leaves that to the alarm, so that it does not fail after it has
        // consumed something.
        let revoking = [EndSession::NAME, RevokeRefresh::NAME, Withdraw::NAME];
        if pending == left_over && !revoking.contains(&call.name.as_str()) {
            return Ok((answer, Vec::new()));
        }
        Ok((answer, pending))
    })?;
    drop(turn);
    let Answer::Done { reply, .. } = answer else {
        return Ok(answer);
    };
    // A revocation is acknowledged only once the feed has it.
    let published = publish(host, storage, to_publish).await?;
    Ok(Answer::Done { reply, published })
}

pub(crate) async fn alarm(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    // This sets the next alarm first, so publishing is tried for as long as it takes.
    let pending = transact(storage, host.now(), RETRY, |store| {
        store.sweep()?;
        pending(store)
    })?;
    if let Err(error) = publish(host, storage, pending).await {
        host.log(
            &serde_json::json!({ "event": "publish_failed", "reason": error.reason() }).to_string(),
        );
    }
    backchannel::deliver_due(host, storage).await
}

fn pending(store: &Store<'_>) -> Result<Vec<(String, Revocation)>> {
    store.scan(OUTBOX, limits::REVOCATIONS_PER_CALL)
}

async fn publish(
    host: &dyn Host,
    storage: &dyn Storage,
    pending: Vec<(String, Revocation)>,
) -> Result<Option<u64>> {
    if pending.is_empty() {
        return Ok(None);
    }
    let (rows, revocations): (Vec<_>, Vec<_>) = pending.into_iter().unzip();
    let revision = format::parse(
        &Call::of(&Revoke(revocations), None)
            .ask_directory(host)
            .await?,
    )?;
    transact(storage, host.now(), RETRY, |store| {
        for row in &rows {
            store.delete(&format!("{OUTBOX}{row}"))?;
        }
        RaiseFloor(revision).apply(store)
    })?;
    Ok(Some(revision))
}
