//! Codes that are sent by SMS or e-mail.
//!
//! They live in an object named after the address, not the user, so the limits behave alike whether
//! or not anyone has that address.

use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, Result},
    limits,
    secret::same,
    store::{Operation, Store},
};

const CODE: &str = "one-time-code";
const SENDS: &str = "sends";

#[derive(Serialize, Deserialize)]
pub(crate) struct Sent {
    /// A keyed digest of the code and of what it is for.
    pub tag: String,
    pub guesses_left: u32,
    pub expires: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoreOneTimeCode {
    pub sent: Sent,
    pub resend_after: u64,
    pub sends_per_hour: u32,
}

impl Operation for StoreOneTimeCode {
    const NAME: &'static str = "store_one_time_code";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        let mut sends: Vec<u64> = store.get(SENDS)?.unwrap_or_default();
        sends.retain(|sent_at| sent_at + limits::HOUR > store.now);
        let mut next = sends.last().map_or(0, |last| last + self.resend_after);
        if sends.len() >= self.sends_per_hour as usize
            && let Some(first) = sends.first()
        {
            next = next.max(first + limits::HOUR);
        }
        if next > store.now {
            return Err(Error::too_many(
                "too many codes were asked for this address",
                next - store.now,
            ));
        }
        sends.push(store.now);
        store.put(SENDS, &sends, store.now + limits::HOUR)?;
        store.put(CODE, &self.sent, self.sent.expires)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CheckOneTimeCode {
    pub tag: String,
}

impl Operation for CheckOneTimeCode {
    const NAME: &'static str = "check_one_time_code";
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let Some(sent) = store.get::<Sent>(CODE)? else {
            return Ok(false);
        };
        let right = same(&sent.tag, &self.tag);
        if right || sent.guesses_left <= 1 {
            store.delete(CODE)?;
        } else {
            store.put(
                CODE,
                &Sent {
                    guesses_left: sent.guesses_left - 1,
                    tag: sent.tag,
                    ..sent
                },
                sent.expires,
            )?;
        }
        Ok(right)
    }
}
