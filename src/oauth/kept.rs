//! The login policy `same_token`: tokens are kept, sealed, and handed out again while they are
//! good.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{
    account::{
        grants::Terms,
        tokens::{KeepTokens, ReadKept},
    },
    edge::Context,
    error::{Result, unless_refused},
    host::Pending,
    identity::{self, Trust},
    secret::{Purpose, digest},
};

#[derive(Serialize, Deserialize)]
pub struct Tokens {
    pub access_token: String,
    pub refresh_token: Option<String>,
    pub expires: u64,
    pub jti: String,
}

pub async fn or_make(
    ctx: &Context,
    account: &str,
    terms: &Terms,
    make: Pending<'_, Result<Tokens>>,
) -> Result<Tokens> {
    // Each browser login has its own, so that signing out of one leaves the others.
    let slot = digest(
        &serde_json::json!([
            terms.client_id,
            terms.sid,
            terms.scopes.iter().collect::<BTreeSet<_>>()
        ])
        .to_string(),
    );
    let seen = ctx
        .account(account, &ReadKept { slot: slot.clone() })
        .await?;
    if let Some(kept) = seen
        .as_ref()
        .and_then(|sealed| ctx.open::<Tokens>(Purpose::KeptTokens, sealed))
        && unless_refused(identity::verify(ctx, &kept.access_token, Trust::OWN).await)?.is_some()
    {
        return Ok(kept);
    }
    let made = make.await?;
    let keep = KeepTokens {
        slot,
        seen,
        sealed: ctx.seal(Purpose::KeptTokens, &made)?,
        expires: made.expires,
    };
    Ok(ctx
        .open(
            Purpose::KeptTokens,
            &ctx.account_regardless(account, &keep).await?,
        )
        .unwrap_or(made))
}
