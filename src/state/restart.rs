//! Runs work again when a record that it read has changed under it, but never a step that works
//! only once.
//!
//! The calls to objects and to other servers count such steps themselves, so no handler has to
//! remember to. A handler that must still succeed after one puts the rest of its work in an
//! `on_stale` of its own.

use crate::{
    context::Context,
    error::{Kind, Result},
};

/// How often work is run when records keep changing under it, as when many edit one record at once.
const RUNS: usize = 25;

/// `work` must read every record that it relies on itself. This never fails with `Stale`.
pub(crate) async fn on_stale<T>(ctx: &Context, work: impl AsyncFn() -> Result<T>) -> Result<T> {
    let steps_before = ctx.one_time_steps.get();
    for _ in 0..RUNS {
        forget_reads(ctx);
        match work().await {
            Err(error) if error.kind() == Kind::Stale => {}
            outcome => return outcome,
        }
        if ctx.one_time_steps.get() != steps_before {
            let reason = "a record changed after a step that cannot be repeated";
            return Err(Kind::Unavailable.because(reason));
        }
    }
    Err(Kind::Unavailable.because("records kept changing during the request"))
}

/// For a write that first looks whether it is needed, so that a second run skips it.
pub(crate) async fn harmless_to_repeat<T>(ctx: &Context, step: impl Future<Output = T>) -> T {
    let steps_before = ctx.one_time_steps.get();
    let outcome = step.await;
    ctx.one_time_steps.set(steps_before);
    outcome
}

/// For work that starts again, or has changed the records that it read.
pub(super) fn forget_reads(ctx: &Context) {
    ctx.stamp.set(None);
    ctx.reads.borrow_mut().clear();
}
