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
    store::{NEVER, Operation, Repetition, Store},
};

const FAILURES: &str = "failures";

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Failures {
    pub failures: u32,
    pub locked: bool,
    pub locked_until: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CheckPassword {
    /// `None` for a name that nobody has: the same work is done, and nothing is stored.
    pub hash: Option<PasswordHash>,
    pub password: Secret,
    pub attempts: u32,
    /// `None` locks until an administrator unlocks.
    pub duration: Option<u64>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Checked {
    Right,
    Wrong,
    WrongAndNowLocked,
    /// The password was not looked at.
    Locked,
}

impl Operation for CheckPassword {
    const NAME: &'static str = "check_password";
    const REPETITION: Repetition = Repetition::Harmless;
    const HASHES: bool = true;
    type Reply = Checked;

    fn apply(self, store: &Store<'_>) -> Result<Checked> {
        let before = ReadLockout.apply(store)?;
        if before.locked {
            spend_a_check(self.password.expose());
            return Ok(Checked::Locked);
        }
        let Some(hash) = self.hash else {
            spend_a_check(self.password.expose());
            return Ok(Checked::Wrong);
        };
        if hash.verify(self.password.expose()) {
            if before.failures > 0 {
                store.delete(FAILURES)?;
            }
            return Ok(Checked::Right);
        }
        let failures = before.failures + 1;
        let until = self.duration.map(|duration| store.now + duration);
        if failures >= self.attempts {
            let locked = Failures {
                failures,
                locked: true,
                locked_until: until,
            };
            store.put(FAILURES, &locked, until.unwrap_or(NEVER))?;
            return Ok(Checked::WrongAndNowLocked);
        }
        // Failures short of a lock are forgotten after the time that a lock would have lasted.
        let counted = Failures {
            failures,
            locked: false,
            locked_until: None,
        };
        store.put(FAILURES, &counted, until.unwrap_or(store.now + limits::DAY))?;
        Ok(Checked::Wrong)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReadLockout;

impl Operation for ReadLockout {
    const NAME: &'static str = "read_lockout";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = Failures;

    fn apply(self, store: &Store<'_>) -> Result<Failures> {
        Ok(store.get(FAILURES)?.unwrap_or_default())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Unlock;

impl Operation for Unlock {
    const NAME: &'static str = "unlock";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.delete(FAILURES)
    }
}
