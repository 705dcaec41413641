//! Quick hashes for maps on the path of every request. They have no secret key, so they suit only
//! maps whose entries no stranger can choose.

use std::hash::{BuildHasherDefault, Hasher};

pub(crate) fn mix(key: u64, value: u64) -> u64 {
    (key ^ value)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        .rotate_left(29)
}

/// For a map whose keys are hashes already.
pub(crate) type Premixed = BuildHasherDefault<PassOn>;

#[derive(Default)]
pub(crate) struct PassOn(u64);

impl Hasher for PassOn {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes
            .iter()
            .fold(self.0, |key, &byte| mix(key, byte.into()));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}
