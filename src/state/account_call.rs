//! Calls from a request to an account's object.

use super::feed_sync;
use crate::{
    context::Context,
    error::{Kind, Result},
    host::Object,
    rate_limit,
    store::{Answer, Call, Operation, Repetition, format},
};

/// Calls an account on the strength of the records read so far. If the account knows of newer ones,
/// this fails with `Stale` and the operation is not applied.
pub(crate) async fn send<O: Operation>(
    ctx: &Context,
    name: &str,
    operation: &O,
) -> Result<O::Reply> {
    let call = call_of(ctx, operation, Some(feed_sync::stamp(ctx).await?));
    format::parse(&Box::pin(deliver(ctx, name, call)).await?)
}

/// Calls an account without the request's stamp, so it is never `Stale`. This is for an operation
/// that rests on no record, or that follows one whose stamp the account has just accepted.
pub(crate) async fn send_unstamped<O: Operation>(
    ctx: &Context,
    name: &str,
    operation: &O,
) -> Result<O::Reply> {
    let call = call_of(ctx, operation, None);
    format::parse(&Box::pin(deliver(ctx, name, call)).await?)
}

async fn deliver(ctx: &Context, name: &str, mut call: Call) -> Result<String> {
    const TRIES: usize = 8;
    for _ in 0..TRIES {
        match call.send(&*ctx.host, Object::Account(name)).await? {
            Answer::Done { reply, published } => {
                if call.repetition == Repetition::Once {
                    ctx.count_one_time_step();
                }
                if let Some(revision) = published {
                    // The call has taken effect. If this fails, the view follows within its window.
                    feed_sync::advance(ctx, revision).await.ok();
                }
                return Ok(reply);
            }
            Answer::Behind(revision) => feed_sync::advance(ctx, revision).await?,
            Answer::Failed(error) => return Err(error),
        }
        call.stamp = ctx.stamp.get();
    }
    Err(Kind::Unavailable.because("the account kept changing during the request"))
}

fn call_of<O: Operation>(ctx: &Context, operation: &O, stamp: Option<u64>) -> Call {
    let mut call = Call::of(operation, stamp);
    if O::HASHES {
        call.caller = Some(rate_limit::network(ctx));
    }
    call
}
