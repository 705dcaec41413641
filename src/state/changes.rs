//! Changes to records, and revocations.

use super::{account_call, audit, directory_call, feed_sync, restart};
use crate::{
    account::{object::RaiseFloor, relying_parties::NotifyPartiesBefore},
    context::Context,
    directory::{Effect, Record, User, writes::Write},
    error::Result,
    feed::log::{Revocation, Revoke},
    password::PasswordHash,
};

/// Has the directory apply a change, and logs it.
pub(crate) async fn commit(ctx: &Context, write: &Write) -> Result<Record<()>> {
    let written = directory_call::send(ctx, write).await?;
    if let Some(event) = &write.audit {
        audit::log(ctx, event);
    }
    Ok(written)
}

/// Changes a record. This isolate shows the change at once, and the request goes on from the new
/// state.
pub(crate) async fn write(ctx: &Context, write: &Write) -> Result<Record<()>> {
    let written = commit(ctx, write).await?;
    feed_sync::catch_up(ctx).await.ok();
    restart::forget_reads(ctx);
    Ok(written)
}

/// Changes a user. When this returns, no isolate acts on the old record.
pub(crate) async fn write_user(ctx: &Context, change: &Write) -> Result<Record<()>> {
    let written = write(ctx, change).await?;
    let floor = RaiseFloor(written.revision);
    let told = account_call::send_unstamped(ctx, &written.id, &floor).await;
    if told.is_err() {
        feed_sync::let_change_settle(ctx).await;
    }
    if change.effect == Effect::Sessions {
        let user_id = written.id.clone();
        let notify = NotifyPartiesBefore(written.sessions_from);
        ctx.later(async move |ctx| notify_parties(ctx, &user_id, &notify).await);
    }
    Ok(written)
}

/// Once the account has heard, it delivers the logout tokens by itself.
async fn notify_parties(ctx: &Context, user_id: &str, notify: &NotifyPartiesBefore) -> Result<()> {
    for pause_ms in [1000, 4000, 15_000] {
        if account_call::send_unstamped(ctx, user_id, notify)
            .await
            .is_ok()
        {
            return Ok(());
        }
        ctx.host.sleep(pause_ms).await;
    }
    account_call::send_unstamped(ctx, user_id, notify).await
}

/// Stores a better hash of the same password, which ends nothing.
pub(crate) async fn store_rehashed(
    ctx: &Context,
    user: &Record<User>,
    hash: PasswordHash,
) -> Result<()> {
    let mut fields = user.fields.clone();
    fields.password_hash = Some(hash);
    let mut write = Write::replace(user, &fields)?;
    write.effect = Effect::None;
    restart::harmless_to_repeat(ctx, commit(ctx, &write)).await?;
    Ok(())
}

/// Returns the revision that includes the revocations.
pub(crate) async fn revoke(ctx: &Context, revocations: Vec<Revocation>) -> Result<u64> {
    let revision = directory_call::send(ctx, &Revoke(revocations)).await?;
    feed_sync::catch_up(ctx).await.ok();
    Ok(revision)
}
