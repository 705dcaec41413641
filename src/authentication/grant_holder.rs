//! Takes an earlier sign-in up again from an authorization code, a site's ticket or a refresh
//! token.

use super::proof::{Admitted, AuthenticatedUser, SignIn};
use crate::{
    account::{
        codes::{Code, RedeemCode, Redeemed},
        grants::Terms,
        refresh::{Refresh, Refreshed},
    },
    context::Context,
    error::{Kind, Result},
    secret::Secret,
    state::{account_call, audit, lookup, records::ChosenBy},
};

/// The user that a code or a refresh token names. Everything is loaded before the token is spent,
/// so that it is spent only when the rest will succeed.
pub(crate) struct GrantHolder(Admitted);

impl GrantHolder {
    /// Whoever holds the token is not told what became of the account.
    pub(crate) async fn load(ctx: &Context, user_id: &str) -> Result<Self> {
        let user = lookup::user(ctx, user_id, ChosenBy::Caller).await?;
        let user = user.ok_or_else(|| Kind::InvalidGrant.because("the user does not exist"))?;
        match Admitted::check(ctx, user.clone()).await {
            Ok(admitted) => Ok(Self(admitted)),
            Err(error) if error.kind().is_fault() => Err(error),
            Err(error) => Err(Kind::InvalidGrant
                .because(error.reason())
                .concerning(&user.username)),
        }
    }

    pub(crate) fn authorities(&self) -> &[String] {
        &self.0.authorities
    }

    /// Codes and grants from before this revision have ended.
    pub(crate) fn sessions_from(&self) -> u64 {
        self.0.user.sessions_from
    }

    pub(crate) async fn redeem(
        self,
        ctx: &Context,
        redeem: &RedeemCode,
    ) -> Result<(AuthenticatedUser, Code)> {
        let user_id = &self.0.user.id;
        match account_call::send(ctx, user_id, redeem).await? {
            Redeemed::Once(code) => Ok((self.resume(ctx, &code.terms)?, *code)),
            Redeemed::Replayed => {
                // A ticket has no client, and comes again whenever a page is reloaded.
                if !redeem.client_id.is_empty() {
                    audit::report(
                        ctx,
                        "code_replayed",
                        &redeem.client_id,
                        user_id,
                        &self.0.user,
                    );
                }
                Err(Kind::InvalidGrant
                    .because("the code was used again, so its tokens are revoked"))
            }
        }
    }

    /// Also gives what was granted, and the refresh token that is live now.
    pub(crate) async fn refresh(
        self,
        ctx: &Context,
        refresh: &Refresh,
    ) -> Result<(AuthenticatedUser, Terms, Secret)> {
        let user_id = &self.0.user.id;
        match account_call::send(ctx, user_id, refresh).await? {
            Refreshed::Renewed { terms, token } => Ok((self.resume(ctx, &terms)?, *terms, token)),
            Refreshed::CutShort => {
                Err(Kind::ExpiredRefreshToken.because("the refresh token's lifetime was shortened"))
            }
            Refreshed::Reused => {
                audit::report(
                    ctx,
                    "refresh_token_reused",
                    &refresh.client_id,
                    user_id,
                    &self.0.user,
                );
                let reason = "a replaced refresh token was used again, so its family is revoked";
                Err(Kind::InvalidGrant.because(reason))
            }
        }
    }

    fn resume(self, ctx: &Context, terms: &Terms) -> Result<AuthenticatedUser> {
        let sign_in = SignIn {
            time: terms.auth_time,
            assurance: terms.assurance.clone(),
            session: terms.sid.clone(),
        };
        AuthenticatedUser::new(ctx, self.0, sign_in)
    }
}
