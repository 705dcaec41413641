//! Has an object compute a slow hash that no lockout depends on.
//!
//! While the object cannot be reached, this isolate computes it, in the same kind of queue. So
//! clients go on getting their own tokens when the accounts are down.

use crate::{
    account::{
        hash_queue,
        hash_queue::Turn,
        hashes::{CreateHash, VerifyHash},
    },
    context::Context,
    error::{Kind, Result},
    password::PasswordHash,
    rate_limit,
    secret::Secret,
    state::account_call,
};

pub(crate) async fn create(ctx: &Context, object: &str, secret: &str) -> Result<PasswordHash> {
    let operation = CreateHash {
        secret: Secret::new(secret),
        salt: ctx.random()?,
    };
    match account_call::send_unstamped(ctx, object, &operation).await {
        Err(error) if error.kind() == Kind::Unavailable => {
            let _turn = local_turn(ctx).await?;
            operation.compute()
        }
        outcome => outcome,
    }
}

pub(crate) async fn verify(
    ctx: &Context,
    object: &str,
    hash: &PasswordHash,
    secret: &str,
) -> Result<bool> {
    let operation = VerifyHash {
        hash: hash.clone(),
        secret: Secret::new(secret),
    };
    match account_call::send_unstamped(ctx, object, &operation).await {
        Err(error) if error.kind() == Kind::Unavailable => {
            let _turn = local_turn(ctx).await?;
            Ok(operation.compute())
        }
        outcome => outcome,
    }
}

async fn local_turn(ctx: &Context) -> Result<Turn> {
    hash_queue::await_turn(&*ctx.host, &rate_limit::network(ctx)).await
}
