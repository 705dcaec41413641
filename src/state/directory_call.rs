//! Calls from a request to the directory object.

use crate::{
    context::Context,
    error::Result,
    host::Object,
    store::{Call, Operation, Repetition, format},
};

pub(crate) async fn send<O: Operation>(ctx: &Context, operation: &O) -> Result<O::Reply> {
    let directory = Object::directory(ctx.config().storage.directory_location);
    let reply = Call::of(operation, None).ask(&*ctx.host, directory).await?;
    if O::REPETITION == Repetition::Once {
        ctx.count_one_time_step();
    }
    format::parse(&reply)
}
