//! Signing users in. Every way in ends in `door::authenticate`, and every later use of a sign-in in
//! `session`, `site_cookie` or `grant_holder`. They alone can make an `AuthenticatedUser`, and all
//! of them pass `Admitted::check`.

mod door;
pub(crate) mod following;
mod grant_holder;
pub(crate) mod linking;
pub(crate) mod one_time_code;
pub(crate) mod own_change;
pub(crate) mod passwords;
mod proof;
pub(crate) mod session;
pub(crate) mod site_cookie;
pub(crate) mod slow_hash;

pub(crate) use self::{
    door::{Evidence, SignInOutcome, authenticate},
    grant_holder::GrantHolder,
    proof::AuthenticatedUser,
};
