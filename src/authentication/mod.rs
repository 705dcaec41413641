//! Signing users in. Every way in ends in `door::authenticate`, and every later use of a sign-in in
//! `session`, `site_cookie` or `grant_holder`. They alone can make an `AuthenticatedUser`, and all
//! of them pass `Admitted::check`.

mod door;
pub(crate) mod emailed_link;
pub(crate) mod following;
mod grant_holder;
pub(crate) mod linking;
pub(crate) mod mfa_policy;
pub(crate) mod one_time_code;
pub(crate) mod own_change;
pub(crate) mod passkeys;
pub(crate) mod passwords;
mod progress;
mod proof;
pub(crate) mod second_factor;
pub(crate) mod session;
pub(crate) mod site_cookie;
pub(crate) mod slow_hash;

pub(crate) use self::{
    door::{Evidence, SignInOutcome, Step, authenticate, authenticate_at_once},
    grant_holder::GrantHolder,
    progress::Progress,
    proof::AuthenticatedUser,
};
