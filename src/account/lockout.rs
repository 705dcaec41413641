//! Password checks and the count of failures.
//!
//! The hash is checked here, inside the transaction, so parallel guesses are checked one at a time
//! and parallel sign-ins with the right password all succeed.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    limits,
    password::{PasswordHash, spend_a_check},
    secret::Secret,
    store::{NEVER, Operation, Store},
};

const FAILURES: &str = "failures";

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Failures {
    pub failures: u32,
    pub locked: bool,
    pub locked_until: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct CheckPassword {
    /// `None` for a name that nobody has: the same work is done, and nothing is stored.
    pub hash: Option<PasswordHash>,
    pub password: Secret,
    pub attempts: u32,
    /// `None` locks until an administrator unlocks.
    pub duration: Option<u64>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Checked {
    Right,
    Wrong,
    WrongAndNowLocked,
    /// The password was not looked at.
    Locked,
}

impl Operation for CheckPassword {
    const NAME: &'static str = "check_password";
    type Reply = Checked;

    fn apply(self, store: &Store<'_>) -> Result<Checked> {
        let before = ReadLockout.apply(store)?;
        let Some(hash) = self.hash.filter(|_| !before.locked) else {
            spend_a_check(self.password.expose());
            return Ok(if before.locked {
                Checked::Locked
            } else {
                Checked::Wrong
            });
        };
        if hash.verify(self.password.expose()) {
            if before.failures > 0 {
                store.delete(FAILURES)?;
            }
            return Ok(Checked::Right);
        }
        let locked = before.failures + 1 >= self.attempts;
        let until = self.duration.map(|duration| store.now + duration);
        // Failures short of a lock are forgotten after the time that a lock would have lasted.
        let expires = until.unwrap_or(if locked {
            NEVER
        } else {
            store.now + limits::DAY
        });
        store.put(
            FAILURES,
            &Failures {
                failures: before.failures + 1,
                locked,
                locked_until: until.filter(|_| locked),
            },
            expires,
        )?;
        Ok(if locked {
            Checked::WrongAndNowLocked
        } else {
            Checked::Wrong
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct ReadLockout;

impl Operation for ReadLockout {
    const NAME: &'static str = "read_lockout";
    type Reply = Failures;

    fn apply(self, store: &Store<'_>) -> Result<Failures> {
        Ok(store.get(FAILURES)?.unwrap_or_default())
    }
}

#[derive(Serialize, Deserialize)]
pub struct Unlock;

impl Operation for Unlock {
    const NAME: &'static str = "unlock";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.delete(FAILURES)
    }
}
