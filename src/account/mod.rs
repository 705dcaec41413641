//! One account's state, in a Durable Object of its own: what must be counted or consumed exactly
//! once.

pub mod approvals;
pub mod codes;
pub mod grants;
pub mod lockout;
pub mod logins;
pub mod object;
pub mod one_time_codes;
mod outbox;
pub mod refresh;
#[cfg(test)]
mod tests;
pub mod tokens;

use crate::{directory::is_user_id, secret::digest};

/// The name of a user's or a client's object. It stands in tokens, so a client's id is replaced by
/// a digest.
pub fn name_of(subject: &str) -> String {
    if is_user_id(subject) {
        subject.to_owned()
    } else {
        format!("cli_{:.22}", digest(subject))
    }
}
