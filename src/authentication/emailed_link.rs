//! Links that invite, reset a password, verify an address or finish a sign-up. A link is sealed,
//! so nothing is stored until it is used.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    own_change, passkeys::Registered, progress::Progress, proof::AuthenticatedUser, second_factor,
};
use crate::{
    account::{
        lockout::Unlock,
        once::Spend,
        sign_in::{Assurance, Method},
    },
    context::Context,
    directory::{Record, User, audit::Category, writes::Write},
    error::{Error, Kind, Result},
    http::with_query,
    limits::{DAY, HOUR},
    password::PasswordHash,
    secret::{Purpose, digest},
    state::{
        account_call, audit, changes, lookup,
        records::{ChosenBy, Shared},
        restart,
    },
};

pub(crate) const PATH: &str = "/oauth/link";

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LinkKind {
    Invitation,
    Reset,
    Verification,
    SignUp,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct EmailedLink {
    pub kind: LinkKind,
    id: String,
    /// For a sign-up, the id that the user will get.
    pub user_id: String,
    /// The address that the link is sent to, and so proves. An invitation may be handed over.
    pub address: Option<String>,
    /// The user as they were. A new password, or a new address, ends the link.
    sessions_from: u64,
    email: Option<String>,
    /// Ends a used link even in storage that has forgotten what was spent.
    credentials: String,
    pub expires: u64,
}

/// What a person sets with a link.
pub(crate) enum Credential {
    Password(PasswordHash),
    Passkey(Registered),
}

fn lapsed() -> Error {
    Kind::InvalidGrant
        .because("the link has expired, was used, or is for an account that has changed")
}

/// Changes whenever a link sets a password or a passkey.
fn credentials_of(user: &User) -> String {
    digest(&json!([user.password_hash, user.factors.is_empty()]).to_string())
}

impl EmailedLink {
    pub(crate) fn new(
        ctx: &Context,
        kind: LinkKind,
        user: &Record<User>,
        address: Option<String>,
    ) -> Result<Self> {
        let lifetime = if kind == LinkKind::Invitation {
            7 * DAY
        } else {
            HOUR
        };
        Ok(Self {
            kind,
            id: ctx.new_id()?,
            user_id: user.id.clone(),
            address,
            sessions_from: user.sessions_from,
            email: user.email.clone(),
            credentials: credentials_of(user),
            expires: ctx.now() + lifetime,
        })
    }

    pub(crate) fn for_sign_up(ctx: &Context, address: &str) -> Result<Self> {
        let nobody = Record::built_in(&User::new_id(ctx.random()?), User::default());
        Self::new(ctx, LinkKind::SignUp, &nobody, Some(address.to_owned()))
    }

    /// The address comes from the configuration, never from a request's `Host`.
    pub(crate) fn url(&self, ctx: &Context) -> Result<String> {
        Ok(with_query(
            &ctx.endpoint(PATH),
            &[("token", &ctx.seal(Purpose::Link, self)?)],
        ))
    }

    /// The link, and its user unless it is for a sign-up. Nothing is spent.
    pub(crate) async fn open(ctx: &Context, token: &str) -> Result<(Self, Option<Shared<User>>)> {
        let link = ctx
            .open::<Self>(Purpose::Link, token)
            .filter(|it| it.expires > ctx.now());
        let link = link.ok_or_else(lapsed)?;
        let user = link.user(ctx).await?;
        Ok((link, user))
    }

    async fn user(&self, ctx: &Context) -> Result<Option<Shared<User>>> {
        let address = self.address.as_deref().unwrap_or_default();
        match lookup::user(ctx, &self.user_id, ChosenBy::Storage).await? {
            None if self.kind == LinkKind::SignUp && ctx.config().sign_up.allows(address) => {
                Ok(None)
            }
            Some(user) if self.was_made_for(&user) => {
                user.check_usable()?;
                Ok(Some(user))
            }
            _ => Err(lapsed()),
        }
    }

    fn was_made_for(&self, user: &Record<User>) -> bool {
        user.sessions_from == self.sessions_from
            && user.email == self.email
            && credentials_of(user) == self.credentials
    }

    async fn spend(&self, ctx: &Context) -> Result<()> {
        let spend = Spend {
            digest: self.id.clone(),
            expires: self.expires,
        };
        if !account_call::send(ctx, &self.user_id, &spend).await? {
            return Err(lapsed());
        }
        Ok(())
    }

    /// Only the user may confirm an address: its owner could be tricked into proving it for a
    /// stranger's account.
    pub(crate) async fn verify_address(
        &self,
        ctx: &Context,
        user: &AuthenticatedUser,
    ) -> Result<()> {
        if self.kind != LinkKind::Verification || user.id() != self.user_id {
            return Err(Kind::Forbidden.because("the link is for another account"));
        }
        self.spend(ctx).await?;
        let change = |user: &mut User| {
            user.email.clone_from(&self.address);
            user.email_verified = true;
        };
        let progress = Progress::of_session(user);
        restart::on_stale(ctx, async || {
            own_change::store(ctx, &progress, "email_verified", change).await
        })
        .await?;
        Ok(())
    }

    /// Sets the credential, which ends the user's sessions. A factor that the user has must still
    /// be shown before the progress signs anyone in. Also returns recovery codes to show.
    pub(crate) async fn redeem(
        &self,
        ctx: &Context,
        credential: Credential,
    ) -> Result<(Progress, Vec<String>)> {
        let mut assurance = Assurance::of(&[Method::Link]);
        let (mut codes, digests) = second_factor::new_recovery_codes(ctx)?;
        match &credential {
            _ if self.kind == LinkKind::Verification => return Err(lapsed()),
            Credential::Password(_) => {
                assurance.add(Method::Password);
                codes.clear();
            }
            Credential::Passkey(registered) if registered.user_verified => {
                assurance.add(Method::Passkey);
                assurance.multi_factor = true;
            }
            Credential::Passkey(_) => {
                return Err(Kind::BadCredentials.because("the passkey did not verify the user"));
            }
        }
        let change = |user: &mut User| {
            match &credential {
                Credential::Password(hash) => user.password_hash = Some(hash.clone()),
                Credential::Passkey(registered) => {
                    user.factors.passkeys.push(registered.passkey.clone());
                    user.factors.recovery_codes.clone_from(&digests);
                }
            }
            user.password_expired &= assurance.multi_factor;
            user.email_verified |= self.address.is_some();
        };
        restart::on_stale(ctx, async || self.spend(ctx).await).await?;
        let progress = restart::on_stale(ctx, async || match self.user(ctx).await? {
            None => self.create_user(ctx, assurance.clone(), change).await,
            // A new passkey would be a way round the factors that the user has.
            Some(user) if assurance.multi_factor && !user.factors.is_empty() => Err(lapsed()),
            Some(user) => {
                let event = if self.kind == LinkKind::Reset {
                    "password_reset"
                } else {
                    "invitation_accepted"
                };
                own_change::write(
                    ctx,
                    &Progress::begun(&user, assurance.clone()),
                    event,
                    change,
                )
                .await
            }
        });
        let progress = progress.await?;
        // Failures against the old password say nothing about the new one.
        account_call::send_unstamped(ctx, &self.user_id, &Unlock)
            .await
            .ok();
        Ok((progress, codes))
    }

    async fn create_user(
        &self,
        ctx: &Context,
        assurance: Assurance,
        change: impl Fn(&mut User),
    ) -> Result<Progress> {
        let settings = &ctx.config().sign_up;
        let mut user = User {
            username: self.address.clone().unwrap_or_default(),
            email: self.address.clone(),
            user_type: settings.user_type.as_ref().map(|name| name.0.clone()),
            roles: settings.roles.clone(),
            ..User::default()
        };
        change(&mut user);
        let event = audit::event(
            ctx,
            Category::Security,
            "user_signed_up",
            &user.username,
            &user.username,
        );
        match changes::write(ctx, &Write::create(&self.user_id, &user)?.audited(event)).await {
            Ok(written) => Ok(Progress::begun(&written.with(user), assurance)),
            Err(error) if error.kind() == Kind::Conflict => Err(lapsed()),
            Err(error) => Err(error),
        }
    }
}
