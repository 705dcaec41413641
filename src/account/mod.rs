//! One account's state, in a Durable Object of its own: what must be counted or consumed exactly once.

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
