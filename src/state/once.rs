//! Spends something that came with a request, such as a proof, so that the request itself can
//! still start again.

use super::{account_call, restart};
use crate::{account::once::Spend, context::Context, error::Result};

/// Returns whether this request is the first to use it.
pub(crate) async fn spend(ctx: &Context, object: &str, digest: &str, expires: u64) -> Result<bool> {
    if ctx.spent.borrow().iter().any(|own| own == digest) {
        return Ok(true);
    }
    let spend = Spend {
        digest: digest.to_owned(),
        expires,
    };
    let is_first =
        restart::harmless_to_repeat(ctx, account_call::send_unstamped(ctx, object, &spend)).await?;
    if is_first {
        ctx.spent.borrow_mut().push(spend.digest);
    }
    Ok(is_first)
}
