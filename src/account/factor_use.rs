//! What must be counted exactly when a second factor is used: codes that work once, wrong codes,
//! and passkeys' counters.

use serde::{Deserialize, Serialize};

use super::{lockout::Checked, once::Spend};
use crate::{
    error::Result,
    limits::DAY,
    store::{NEVER, Operation, Repetition, Store},
};

/// Apart from the password's count, so that a right password resets nothing here.
const FAILURES: &str = "code-failures";
const MEMORY: u64 = 30 * DAY;

#[derive(Default, Serialize, Deserialize)]
struct Failures {
    count: u32,
    locked_until: u64,
}

/// A code that was right. `series` names its secret, and each `position` in it works once.
#[derive(Serialize, Deserialize)]
pub(crate) struct RightCode {
    pub series: String,
    pub position: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct UseCode {
    /// `None` for a wrong one.
    pub code: Option<RightCode>,
    pub attempts: u32,
    /// Of the first lock; each further one lasts twice as long. `None` locks until an unlock.
    pub duration: Option<u64>,
}

impl Operation for UseCode {
    const NAME: &'static str = "use_code";
    type Reply = Checked;

    fn apply(self, store: &Store<'_>) -> Result<Checked> {
        let mut failures: Failures = store.get(FAILURES)?.unwrap_or_default();
        if failures.locked_until > store.now {
            return Ok(Checked::Locked);
        }
        if let Some(code) = &self.code {
            // RFC 6238 §5.2: a code that was accepted is never accepted again.
            let key = format!("last-code/{}", code.series);
            if store
                .get::<u64>(&key)?
                .is_none_or(|last| code.position > last)
            {
                store.put(&key, &code.position, store.now + DAY)?;
                store.delete(FAILURES)?;
                return Ok(Checked::Right);
            }
        }
        failures.count += 1;
        let mut outcome = Checked::Wrong;
        if failures.count.is_multiple_of(self.attempts) {
            let doublings = (failures.count / self.attempts - 1).min(16);
            failures.locked_until = match self.duration {
                Some(first) => store.now + (first << doublings).min(DAY.max(first)),
                None => NEVER,
            };
            outcome = Checked::WrongAndNowLocked;
        }
        store.put(
            FAILURES,
            &failures,
            failures.locked_until.max(store.now) + MEMORY,
        )?;
        Ok(outcome)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct UnlockCodes;

impl Operation for UnlockCodes {
    const NAME: &'static str = "unlock_codes";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        store.delete(FAILURES)
    }
}

/// For a signature that has been checked.
#[derive(Serialize, Deserialize)]
pub(crate) struct UsePasskey {
    pub challenge: Spend,
    /// The digest of the credential's id.
    pub credential: String,
    pub counter: u32,
}

impl Operation for UsePasskey {
    const NAME: &'static str = "use_passkey";
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        // Web Authentication §6.1.1: a counter that does not rise shows a clone. Synced passkeys
        // always say 0, and then only the challenge stops a replay.
        let key = format!("counter/{}", self.credential);
        let last: u32 = store.get(&key)?.unwrap_or(0);
        if !self.challenge.apply(store)? || (last > 0 && self.counter <= last) {
            return Ok(false);
        }
        if self.counter > 0 {
            store.put(&key, &self.counter, store.now + 400 * DAY)?;
        }
        Ok(true)
    }
}
