//! Calls from a request to the directory object.

use crate::{
    context::Context,
    error::Result,
    store::{Call, Operation, Repetition, format},
};

pub(crate) async fn send<O: Operation>(ctx: &Context, operation: &O) -> Result<O::Reply> {
    let reply = Call::of(operation, None).ask_directory(&*ctx.host).await?;
    if O::REPETITION == Repetition::Once {
        ctx.count_one_time_step();
    }
    format::parse(&reply)
}
