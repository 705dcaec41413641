//! The one function in which every way of signing in ends.

use super::{
    following,
    following::Standing,
    linking,
    linking::Outsider,
    one_time_code::ProvedAddress,
    passwords,
    passwords::Credentials,
    proof::{Admitted, AuthenticatedUser, SignIn},
};
use crate::{
    account::sign_in::{Assurance, Method, Presence},
    config::Enrolment,
    context::Context,
    directory::User,
    error::{Kind, Result},
    state::{
        lookup,
        records::{ChosenBy, Shared},
    },
};

/// What a person has shown. Whatever works only once has been spent in getting it, so it can be
/// judged again if the request has to start over.
pub(crate) enum Evidence<'a> {
    Password(Credentials<'a>),
    /// A password that this request has just set, which ended the sessions from before this
    /// revision.
    NewPassword {
        user_id: &'a str,
        sessions_from: u64,
    },
    OneTimeCode(ProvedAddress),
    /// A provider's word about one of its own identities.
    Provider {
        outsider: &'a Outsider,
        standing: &'a Standing<'a>,
        presence: Presence,
    },
    /// The same from a verifier or a trusted client.
    Vouched {
        by: Method,
        outsider: Outsider,
        enrolment: Option<&'a Enrolment>,
    },
}

pub(crate) enum SignInOutcome {
    Authenticated(AuthenticatedUser),
    /// The password was right, and must be replaced first.
    PasswordExpired(Shared<User>),
}

impl SignInOutcome {
    /// For a way in that has no page on which to take a further step.
    pub(crate) fn without_further_steps(self) -> Result<AuthenticatedUser> {
        match self {
            Self::Authenticated(user) => Ok(user),
            Self::PasswordExpired(_) => {
                Err(Kind::PasswordExpired.because("the password has expired"))
            }
        }
    }
}

/// The caller has charged the rate limit.
pub(crate) async fn authenticate(ctx: &Context, evidence: &Evidence<'_>) -> Result<SignInOutcome> {
    let user = user_shown_by(ctx, evidence).await?;
    // Only someone who has proved who they are learns the account's state.
    let admitted = Admitted::check(ctx, user).await?;
    if let Evidence::Password(credentials) = evidence {
        if admitted.user.password_expired {
            return Ok(SignInOutcome::PasswordExpired(admitted.user));
        }
        passwords::upgrade_hash(ctx, &admitted.user, credentials.password).await;
    }
    let sign_in = SignIn {
        time: ctx.now(),
        assurance: assurance_of(evidence),
        session: None,
    };
    Ok(SignInOutcome::Authenticated(AuthenticatedUser::new(
        admitted, sign_in,
    )))
}

async fn user_shown_by(ctx: &Context, evidence: &Evidence<'_>) -> Result<Shared<User>> {
    match evidence {
        Evidence::Password(_) if !ctx.config().login.passwords => {
            Err(Kind::BadCredentials.saying("Signing in by password is turned off."))
        }
        Evidence::Password(credentials) => passwords::user_with(ctx, credentials).await,
        Evidence::Provider {
            outsider, standing, ..
        } => {
            let enrolment = standing.provider.enrolment.as_ref();
            let user = linking::find_or_enrol(ctx, outsider, enrolment).await?;
            following::follow(ctx, user, outsider, standing).await
        }
        Evidence::NewPassword {
            user_id,
            sessions_from,
        } => match lookup::user(ctx, user_id, ChosenBy::Storage).await? {
            Some(user) if user.sessions_from == *sessions_from => Ok(user),
            _ => Err(Kind::InvalidGrant.because("the user's sessions were ended again")),
        },
        Evidence::OneTimeCode(address) => address.user(ctx).await,
        Evidence::Vouched {
            outsider,
            enrolment,
            ..
        } => linking::find_or_enrol(ctx, outsider, *enrolment).await,
    }
}

fn assurance_of(evidence: &Evidence<'_>) -> Assurance {
    match evidence {
        Evidence::Password(_) | Evidence::NewPassword { .. } => Assurance::of(&[Method::Password]),
        Evidence::OneTimeCode(_) => Assurance::of(&[Method::OneTimeCode]),
        Evidence::Provider { presence, .. } => Assurance {
            methods: vec![Method::Provider],
            presence: *presence,
        },
        Evidence::Vouched { by, .. } => Assurance {
            methods: vec![*by],
            presence: Presence::Unconfirmed,
        },
    }
}
