//! The proof that a user has signed in.

use super::mfa_policy;
use crate::{
    account::sign_in::{Assurance, Method, Presence},
    context::Context,
    directory::{Role, User},
    error::{Kind, Result},
    limits,
    state::{lookup, records::Shared},
};

/// A user who may be given access at all.
pub(super) struct Admitted {
    pub user: Shared<User>,
    pub roles: Vec<Shared<Role>>,
    pub authorities: Vec<String>,
}

impl Admitted {
    /// What is asked of every user, whichever way they come in.
    pub(super) async fn check(ctx: &Context, user: Shared<User>) -> Result<Self> {
        user.check_usable()
            .map_err(|error| error.concerning(&user.username))?;
        let roles = lookup::roles_of(ctx, &user).await?;
        let authorities = lookup::authorities_from(&roles, &user);
        Ok(Self {
            user,
            roles,
            authorities,
        })
    }

    /// What keeps a sign-in from being enough for this user.
    pub(super) fn lack(&self, ctx: &Context, assurance: &Assurance) -> Option<Lack> {
        if assurance.multi_factor {
            return None;
        }
        if !self.user.factors.is_empty() {
            return Some(Lack::FactorNotShown);
        }
        if mfa_policy::requires_factor(ctx, &self.user, &self.authorities) {
            return Some(Lack::NoFactor);
        }
        None
    }
}

pub(super) enum Lack {
    FactorNotShown,
    NoFactor,
}

/// When, how and in which browser session a user signed in.
pub(super) struct SignIn {
    pub time: u64,
    pub assurance: Assurance,
    pub session: Option<String>,
}

/// Opening a session, issuing a user's tokens and forwarding a user's identity all demand one.
pub(crate) struct AuthenticatedUser {
    admitted: Admitted,
    sign_in: SignIn,
}

impl AuthenticatedUser {
    /// A session or a grant passes here each time too, so one ends when its user comes to need a
    /// second factor.
    pub(super) fn new(ctx: &Context, admitted: Admitted, sign_in: SignIn) -> Result<Self> {
        if admitted.lack(ctx, &sign_in.assurance).is_some() {
            return Err(Kind::InvalidGrant
                .because("the sign-in had no second factor, and the user needs one"));
        }
        Ok(Self { admitted, sign_in })
    }

    pub(crate) fn user(&self) -> &Shared<User> {
        &self.admitted.user
    }

    pub(crate) fn id(&self) -> &str {
        &self.admitted.user.id
    }

    pub(crate) fn roles(&self) -> &[Shared<Role>] {
        &self.admitted.roles
    }

    pub(crate) fn authorities(&self) -> &[String] {
        &self.admitted.authorities
    }

    pub(crate) fn assurance(&self) -> &Assurance {
        &self.sign_in.assurance
    }

    pub(crate) fn used(&self, method: Method) -> bool {
        self.sign_in.assurance.methods.contains(&method)
    }

    /// When the user signed in here.
    pub(crate) fn signed_in_at(&self) -> u64 {
        self.sign_in.time
    }

    /// OpenID Connect Core §2: when the user authenticated, which at a provider can be earlier.
    pub(crate) fn auth_time(&self) -> u64 {
        match self.sign_in.assurance.presence {
            Presence::AtProvider(time) => time,
            Presence::AtSignIn | Presence::Unconfirmed => self.sign_in.time,
        }
    }

    /// Whether the person may change how they sign in. Someone who finds a browser unattended may not.
    pub(crate) fn is_recent(&self, ctx: &Context) -> bool {
        self.auth_time() + limits::RECENT_SIGN_IN > ctx.now()
    }

    /// The id of the browser session, if there is one.
    pub(crate) fn session(&self) -> Option<&str> {
        self.sign_in.session.as_deref()
    }

    /// From when the session is older than an ordinary one, so that only "remember me" keeps it
    /// alive.
    pub(crate) fn remembered_from(&self, ctx: &Context) -> u64 {
        match self.sign_in.session {
            Some(_) => self.sign_in.time + ctx.config().login.session_ttl.0,
            None => u64::MAX,
        }
    }

    pub(crate) fn is_remembered(&self, ctx: &Context) -> bool {
        self.remembered_from(ctx) <= ctx.now()
    }
}
