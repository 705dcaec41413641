//! Slow hashes that need no stored state. They run in an object to keep them out of the isolate
//! that serves requests.

use serde::{Deserialize, Serialize};

use crate::{
    error::{Kind, Result},
    password::PasswordHash,
    secret::Secret,
    store::{Operation, Repetition, Store},
};

/// Whether a client's secret, or a password that is being replaced, fits a hash.
#[derive(Serialize, Deserialize)]
pub(crate) struct VerifyHash {
    pub hash: PasswordHash,
    pub secret: Secret,
}

impl VerifyHash {
    pub(crate) fn compute(self) -> bool {
        self.hash.verify(self.secret.expose())
    }
}

impl Operation for VerifyHash {
    const NAME: &'static str = "verify_hash";
    const REPETITION: Repetition = Repetition::Harmless;
    const HASHES: bool = true;
    type Reply = bool;

    fn apply(self, _: &Store<'_>) -> Result<bool> {
        Ok(self.compute())
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CreateHash {
    pub secret: Secret,
    pub salt: [u8; 16],
}

impl CreateHash {
    pub(crate) fn compute(self) -> Result<PasswordHash> {
        PasswordHash::create(self.secret.expose(), self.salt)
            .map_err(|error| Kind::InvalidRequest.saying(error.to_string()))
    }
}

impl Operation for CreateHash {
    const NAME: &'static str = "create_hash";
    const REPETITION: Repetition = Repetition::Harmless;
    const HASHES: bool = true;
    type Reply = PasswordHash;

    fn apply(self, _: &Store<'_>) -> Result<PasswordHash> {
        self.compute()
    }
}
