//! The login policy `same_token`: tokens are stored, sealed, and handed out again while they are
//! good.

use std::collections::BTreeSet;

use serde_json::json;

use super::issue::{Draft, Issue, Tokens};
use crate::{
    account,
    account::{
        grants::DiscardGrant,
        tokens::{KeepTokens, ReadKept},
    },
    directory::TokenFormat,
    error::{Result, unless_refused},
    identity,
    identity::Trust,
    secret::{Purpose, digest},
    state::account_call,
    token::{Opaque, OpaqueKind},
};

/// Where one client's tokens for one subject, session and set of scopes are stored.
pub(super) struct SharedTokens<'a> {
    issue: &'a Issue<'a>,
    account: String,
    slot: String,
    /// What the slot held when it was read.
    seen: Option<String>,
}

impl<'a> SharedTokens<'a> {
    /// `stamped` is false after a code has been spent, when the account has just accepted the stamp
    /// and the request can no longer start again.
    pub(super) async fn read(issue: &'a Issue<'a>, draft: &Draft, stamped: bool) -> Result<Self> {
        let account = account::name_of(draft.subject_id());
        // Each browser session has its own, so that signing out of one leaves the others.
        let scopes = BTreeSet::from_iter(draft.scopes());
        let mut parts = vec![
            json!(issue.client.id),
            json!(draft.session()),
            json!(scopes),
        ];
        if issue.client.proof_key().is_some() || !draft.resources().is_empty() {
            parts.push(json!([issue.client.proof_key(), draft.resources()]));
        }
        let slot = digest(&json!(parts).to_string());
        let read = ReadKept { slot: slot.clone() };
        let seen = if stamped {
            account_call::send(issue.ctx, &account, &read).await?
        } else {
            account_call::send_unstamped(issue.ctx, &account, &read).await?
        };
        Ok(Self {
            issue,
            account,
            slot,
            seen,
        })
    }

    /// The stored tokens, if they are live and are what would be issued now.
    pub(super) async fn current(&self, draft: &Draft) -> Result<Option<Tokens>> {
        let ctx = self.issue.ctx;
        let Some(tokens) = self.seen.as_deref().and_then(|sealed| self.open(sealed)) else {
            return Ok(None);
        };
        let is_opaque = Opaque::is(OpaqueKind::Access, &tokens.access_token);
        let wants_opaque = self.issue.client.token_format == TokenFormat::Opaque;
        if is_opaque != wants_opaque || tokens.expires > ctx.now() + self.issue.lifetimes.access {
            return Ok(None);
        }
        match unless_refused(identity::describe(ctx, &tokens.access_token, Trust::OWN).await)? {
            Some(identity) if draft.agrees_with(&identity) => Ok(Some(tokens)),
            _ => Ok(None),
        }
    }

    /// Stores new tokens, and returns them or those of a parallel request that got there first.
    pub(super) async fn store(self, made: Tokens, grant: String) -> Result<Tokens> {
        let ctx = self.issue.ctx;
        let keep = KeepTokens {
            slot: self.slot.clone(),
            seen: self.seen.clone(),
            sealed: ctx.seal(Purpose::KeptTokens, &made)?,
            expires: made.expires,
        };
        let stored = account_call::send_unstamped(ctx, &self.account, &keep).await?;
        match self.open(&stored) {
            Some(winner) if winner.jti != made.jti => {
                self.discard(grant).await;
                Ok(winner)
            }
            _ => Ok(made),
        }
    }

    /// A grant with no tokens would be listed as a sign-in, and ending it would revoke nothing.
    pub(super) async fn discard(&self, grant: String) {
        let ctx = self.issue.ctx;
        let discarded =
            account_call::send_unstamped(ctx, &self.account, &DiscardGrant(grant)).await;
        if let Err(error) = discarded {
            ctx.log("background_failed", &[("reason", error.reason())]);
        }
    }

    fn open(&self, sealed: &str) -> Option<Tokens> {
        self.issue.ctx.open(Purpose::KeptTokens, sealed)
    }
}
