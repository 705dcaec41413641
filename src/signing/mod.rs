//! Edgewarden's own keys, as a request uses them.

mod change;
mod keys;
mod signer;

pub(crate) use self::{
    change::Change,
    keys::{keyring, keyring_with, unseal, verifier},
    signer::{ready, signer, signing_key},
};
