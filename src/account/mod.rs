//! One account's state, in a Durable Object of its own: what must be counted or consumed exactly
//! once.

pub(crate) mod approvals;
mod backchannel;
pub(crate) mod codes;
pub(crate) mod device;
pub(crate) mod end_session;
pub(crate) mod factor_use;
pub(crate) mod family;
pub(crate) mod grants;
pub(crate) mod hash_queue;
pub(crate) mod hashes;
pub(crate) mod lockout;
pub(crate) mod logins;
pub(crate) mod object;
pub(crate) mod once;
pub(crate) mod one_time_codes;
mod outbox;
pub(crate) mod pushed;
pub(crate) mod refresh;
pub(crate) mod relying_parties;
pub(crate) mod sign_in;
#[cfg(test)]
mod tests;
pub(crate) mod tokens;

use crate::{directory::is_user_id, secret::digest};

/// The name of a user's or a client's object. It stands in tokens, so a client's id is replaced by
/// a digest.
pub(crate) fn name_of(subject: &str) -> String {
    if is_user_id(subject) {
        subject.to_owned()
    } else {
        format!("cli_{:.22}", digest(subject))
    }
}
