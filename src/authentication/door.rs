//! The one function in which every way of signing in ends.

use super::{
    following,
    following::Standing,
    linking,
    linking::Outsider,
    one_time_code::ProvedAddress,
    passwords,
    passwords::Credentials,
    progress::Progress,
    proof::{Admitted, AuthenticatedUser, Lack, SignIn},
    second_factor,
};
use crate::{
    account::sign_in::{Assurance, Method, Presence},
    config::Enrolment,
    context::Context,
    directory::User,
    error::{Kind, Result},
    state::{records::Shared, restart},
};

/// What a person has shown. Whatever works only once has been spent in getting it, so it can be
/// judged again if the request has to start over.
pub(crate) enum Evidence<'a> {
    Password(Credentials<'a>),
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
    /// Any of these, in a custom grant that the operator counts as having a second factor.
    MultiFactor(&'a Evidence<'a>),
    /// A passkey, a link, or earlier evidence with a further step taken.
    Continued(&'a Progress),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    ShowFactor,
    ReplacePassword,
    SetUpFactor,
}

pub(crate) enum SignInOutcome {
    Authenticated(AuthenticatedUser),
    Unfinished(Step, Progress, Shared<User>),
}

impl SignInOutcome {
    /// For a way in that has no page on which to take a further step.
    pub(crate) fn without_further_steps(self) -> Result<AuthenticatedUser> {
        Err(match self {
            Self::Authenticated(user) => return Ok(user),
            Self::Unfinished(Step::ReplacePassword, ..) => {
                Kind::PasswordExpired.because("the password has expired")
            }
            Self::Unfinished(Step::ShowFactor, ..) => Kind::MfaRequired.saying(
                "Send a code from the user's authenticator app, or a recovery code, as mfa_code.",
            ),
            Self::Unfinished(Step::SetUpFactor, ..) => Kind::MfaRequired.saying(
                "The user must first set up a second factor, by signing in with a browser.",
            ),
        })
    }
}

/// The caller has charged the rate limit.
pub(crate) async fn authenticate(ctx: &Context, evidence: &Evidence<'_>) -> Result<SignInOutcome> {
    let user = user_shown_by(ctx, evidence).await?;
    // Only someone who has proved who they are learns the account's state.
    let admitted = Admitted::check(ctx, user).await?;
    let progress = match evidence {
        Evidence::Continued(progress) => (*progress).clone(),
        _ => Progress::begun(&admitted.user, assurance_of(evidence)),
    };
    let is_expired =
        admitted.user.password_expired && progress.assurance.methods.contains(&Method::Password);
    if let Evidence::Password(credentials) = evidence
        && !is_expired
    {
        passwords::upgrade_hash(ctx, &admitted.user, credentials.password).await;
    }
    // The factor comes first, or an old password would be enough to set a new one.
    let step = match admitted.lack(ctx, &progress.assurance) {
        Some(Lack::FactorNotShown) => Step::ShowFactor,
        _ if is_expired => Step::ReplacePassword,
        Some(Lack::NoFactor) => Step::SetUpFactor,
        None => {
            let sign_in = SignIn {
                time: progress.session.map_or(ctx.now(), |(_, began)| began),
                assurance: progress.assurance,
                session: None,
            };
            return AuthenticatedUser::new(ctx, admitted, sign_in)
                .map(SignInOutcome::Authenticated);
        }
    };
    Ok(SignInOutcome::Unfinished(step, progress, admitted.user))
}

/// For a way in that takes a second factor's code in the same request.
pub(crate) async fn authenticate_at_once<T>(
    ctx: &Context,
    evidence: &Evidence<'_>,
    mfa_code: Option<&str>,
    finish: impl AsyncFn(AuthenticatedUser) -> Result<T>,
) -> Result<T> {
    let progress = match (authenticate(ctx, evidence).await?, mfa_code) {
        (SignInOutcome::Unfinished(Step::ShowFactor, progress, user), Some(code)) => {
            Box::pin(second_factor::by_code(ctx, progress, &user, code)).await?
        }
        (outcome, _) => return finish(outcome.without_further_steps()?).await,
    };
    // The code has been spent, so only what follows may start again.
    let rest = restart::on_stale(ctx, async || {
        let outcome = authenticate(ctx, &Evidence::Continued(&progress)).await?;
        finish(outcome.without_further_steps()?).await
    });
    Box::pin(rest).await
}

async fn user_shown_by(ctx: &Context, evidence: &Evidence<'_>) -> Result<Shared<User>> {
    match evidence {
        Evidence::Password(_) if !ctx.config().login.passwords => {
            Err(Kind::BadCredentials.saying("Signing in by password is turned off."))
        }
        Evidence::Password(credentials) => passwords::user_with(ctx, credentials).await,
        Evidence::OneTimeCode(address) => address.user(ctx).await,
        Evidence::Provider {
            outsider, standing, ..
        } => {
            let enrolment = standing.provider.enrolment.as_ref();
            let user = linking::find_or_enrol(ctx, outsider, enrolment).await?;
            following::follow(ctx, user, outsider, standing).await
        }
        Evidence::Vouched {
            outsider,
            enrolment,
            ..
        } => linking::find_or_enrol(ctx, outsider, *enrolment).await,
        Evidence::MultiFactor(inner) => Box::pin(user_shown_by(ctx, inner)).await,
        Evidence::Continued(progress) => progress.user(ctx).await,
    }
}

fn assurance_of(evidence: &Evidence<'_>) -> Assurance {
    match evidence {
        Evidence::Password(_) => Assurance::of(&[Method::Password]),
        Evidence::OneTimeCode(_) => Assurance::of(&[Method::OneTimeCode]),
        Evidence::Provider {
            presence, standing, ..
        } => Assurance {
            methods: vec![Method::Provider],
            presence: *presence,
            multi_factor: standing.provider.multi_factor,
        },
        Evidence::Vouched { by, .. } => Assurance {
            presence: Presence::Unconfirmed,
            ..Assurance::of(&[*by])
        },
        Evidence::MultiFactor(inner) => Assurance {
            multi_factor: true,
            ..assurance_of(inner)
        },
        Evidence::Continued(progress) => progress.assurance.clone(),
    }
}
