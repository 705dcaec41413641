//! The algorithms behind the stored formats: how each is run, and what it costs.

use std::cell::Cell;

use argon2::{Argon2, Block};
use sha2::{Digest, digest::DynDigest};

use super::bounds::{
    HashError, MAX_BCRYPT_COST, MAX_DIGEST_ROUNDS, MAX_MEMORY_KIB, MAX_PBKDF2_ROUNDS, MAX_WORK_KIB,
};

// OWASP's recommended minimum for Argon2id.
pub(super) const CURRENT_MEMORY_KIB: u32 = 19 * 1024;
pub(super) const CURRENT_PASSES: u32 = 2;
pub(super) const CURRENT: Recipe = Recipe::Argon2 {
    algorithm: argon2::Algorithm::Argon2id,
    version: argon2::Version::V0x13,
    memory_kib: CURRENT_MEMORY_KIB,
    passes: CURRENT_PASSES,
    lanes: 1,
};

const BCRYPT_KEY_BYTES: usize = 72;

thread_local! {
    /// Wasm memory never shrinks, and a freed buffer that small allocations have bitten into cannot
    /// serve again. Keeping one holds the heap flat.
    static BLOCKS: Cell<Vec<Block>> = const { Cell::new(Vec::new()) };
}

#[cfg(test)]
thread_local! {
    /// Lets tests see the work that was done without timing it.
    pub(super) static ARGON2_RUNS: Cell<usize> = const { Cell::new(0) };
}

/// An algorithm and its parameters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Recipe {
    Argon2 {
        algorithm: argon2::Algorithm,
        version: argon2::Version,
        memory_kib: u32,
        passes: u32,
        lanes: u32,
    },
    /// Every revision but the first, `$2$`, ends the key with a NUL.
    Bcrypt {
        cost: u32,
        terminated: bool,
    },
    Scrypt {
        log_n: u8,
        r: u8,
        p: u8,
    },
    Pbkdf2 {
        kind: DigestKind,
        rounds: u32,
    },
    /// A digest of the salt and the password, digested again until `rounds` are done. Before that,
    /// the password is replaced `prehash_rounds` times by the hex of its `prehash` digest.
    Digest {
        kind: DigestKind,
        rounds: u32,
        prehash: DigestKind,
        prehash_rounds: u32,
        salt_last: bool,
    },
}

impl Recipe {
    /// One digest of the password, then the salt.
    pub(super) fn salt_last(kind: DigestKind) -> Self {
        Self::Digest {
            kind,
            rounds: 1,
            prehash: kind,
            prehash_rounds: 0,
            salt_last: true,
        }
    }

    /// Shiro's order: the salt, then the password.
    pub(super) fn salt_first(kind: DigestKind, rounds: u32, prehash_rounds: u32) -> Self {
        Self::Digest {
            kind,
            rounds,
            prehash: kind,
            prehash_rounds,
            salt_last: false,
        }
    }

    /// Runs the algorithm. `length` is heeded by those whose output can vary.
    pub(super) fn derive(self, password: &[u8], salt: &[u8], length: usize) -> Option<Vec<u8>> {
        let mut output = vec![0; length];
        match self {
            Self::Argon2 {
                algorithm,
                version,
                memory_kib,
                passes,
                lanes,
            } => {
                let params = argon2::Params::new(memory_kib, passes, lanes, Some(length)).ok()?;
                run_argon2(
                    &Argon2::new(algorithm, version, params),
                    password,
                    salt,
                    &mut output,
                )
                .ok()?;
            }
            Self::Bcrypt { cost, terminated } => {
                // Java's bcrypt ignores what lies past 72 bytes, even in the middle of a character.
                let key: Vec<u8> = password
                    .iter()
                    .copied()
                    .chain(terminated.then_some(0))
                    .take(BCRYPT_KEY_BYTES)
                    .collect();
                if key.is_empty() {
                    return None;
                }
                output = bcrypt::bcrypt(cost, salt.try_into().ok()?, &key)
                    .get(..length)?
                    .to_vec();
            }
            Self::Scrypt { log_n, r, p } => {
                let params = scrypt::Params::new(log_n, r.into(), p.into()).ok()?;
                scrypt::scrypt(password, salt, &params, &mut output).ok()?;
            }
            Self::Pbkdf2 { kind, rounds } => {
                let run = match kind {
                    DigestKind::Sha1 => pbkdf2::pbkdf2_hmac::<sha1::Sha1>,
                    DigestKind::Sha256 => pbkdf2::pbkdf2_hmac::<sha2::Sha256>,
                    DigestKind::Sha512 => pbkdf2::pbkdf2_hmac::<sha2::Sha512>,
                    DigestKind::Md4 | DigestKind::Md5 | DigestKind::Sha384 => return None,
                };
                run(password, salt, rounds, &mut output);
            }
            Self::Digest {
                kind,
                rounds,
                prehash,
                prehash_rounds,
                salt_last,
            } => {
                let mut password = password.to_vec();
                for _ in 0..prehash_rounds {
                    password = hex::encode(prehash.iterate(&password, &[], 1)?).into_bytes();
                }
                output = if salt_last {
                    kind.iterate(&password, salt, rounds)?
                } else {
                    kind.iterate(salt, &password, rounds)?
                };
            }
        }
        Some(output)
    }

    pub(super) fn check_cost(self, output_bytes: usize) -> Result<(), HashError> {
        match self {
            Self::Argon2 {
                memory_kib, passes, ..
            } => {
                within("Argon2's memory in KiB", memory_kib.into(), MAX_MEMORY_KIB)?;
                within(
                    "Argon2's memory in KiB times its passes",
                    u64::from(memory_kib) * u64::from(passes),
                    MAX_WORK_KIB,
                )
            }
            Self::Bcrypt { cost, .. } => within("bcrypt's cost", cost.into(), MAX_BCRYPT_COST),
            Self::Scrypt { log_n, r, p } => {
                let memory_kib = scrypt_memory_kib(log_n, r);
                within("scrypt's memory in KiB", memory_kib, MAX_MEMORY_KIB)?;
                within(
                    "scrypt's memory in KiB times p",
                    memory_kib * u64::from(p),
                    MAX_WORK_KIB,
                )
            }
            Self::Digest {
                rounds,
                prehash_rounds,
                ..
            } => {
                within("the number of iterations", rounds.into(), MAX_DIGEST_ROUNDS)?;
                within(
                    "the number of prehash rounds",
                    prehash_rounds.into(),
                    MAX_DIGEST_ROUNDS,
                )
            }
            // RFC 8018 §5.2: each block of the key takes all the rounds.
            Self::Pbkdf2 { kind, rounds } => {
                let blocks = output_bytes.div_ceil(kind.output_bytes()) as u64;
                within(
                    "PBKDF2's rounds times the blocks of its key",
                    u64::from(rounds) * blocks,
                    MAX_PBKDF2_ROUNDS,
                )
            }
        }
    }

    /// Whether a check may finish sooner than one of a current hash.
    pub(super) fn is_cheap(self) -> bool {
        let current_work = u64::from(CURRENT_MEMORY_KIB * CURRENT_PASSES);
        match self {
            Self::Argon2 {
                memory_kib, passes, ..
            } => u64::from(memory_kib) * u64::from(passes) < current_work,
            Self::Bcrypt { cost, .. } => cost < 9,
            // scrypt goes over its memory twice.
            Self::Scrypt { log_n, r, p } => {
                scrypt_memory_kib(log_n, r) * u64::from(p) * 2 < current_work
            }
            // A round of HMAC is two digests.
            Self::Pbkdf2 { rounds, .. } => rounds < 125_000,
            Self::Digest { rounds, .. } => rounds < 250_000,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Argon2 { algorithm, .. } => algorithm.as_str(),
            Self::Bcrypt { .. } => "bcrypt",
            Self::Scrypt { .. } => "scrypt",
            Self::Pbkdf2 { .. } => "pbkdf2",
            Self::Digest { kind, .. } => kind.name(),
        }
    }
}

fn within(parameter: &'static str, found: u64, limit: u64) -> Result<(), HashError> {
    if found > limit {
        Err(HashError::TooCostly {
            parameter,
            found,
            limit,
        })
    } else {
        Ok(())
    }
}

fn scrypt_memory_kib(log_n: u8, r: u8) -> u64 {
    2u64.saturating_pow(log_n.into())
        .saturating_mul(u64::from(r) * 128)
        .div_ceil(1024)
}

fn run_argon2(
    argon2: &Argon2<'_>,
    password: &[u8],
    salt: &[u8],
    output: &mut [u8],
) -> argon2::Result<()> {
    #[cfg(test)]
    ARGON2_RUNS.set(ARGON2_RUNS.get() + 1);
    // The rare larger hash borrows its memory, so that scrypt can have the same pages afterwards.
    if argon2.params().m_cost() > CURRENT_MEMORY_KIB {
        return argon2.hash_password_into(password, salt, output);
    }
    let mut blocks = BLOCKS.take();
    blocks.resize(CURRENT_MEMORY_KIB as usize, Block::new());
    let result =
        argon2.hash_password_into_with_memory(password, salt, output, blocks.as_mut_slice());
    // The first blocks come straight from the password. Left in memory, they would make guessing it
    // cheap.
    blocks.fill(Block::new());
    BLOCKS.set(blocks);
    result
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DigestKind {
    Md4,
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl DigestKind {
    /// Looks up a name as Java's `MessageDigest` spells it.
    pub(super) fn from_java_name(name: &str) -> Option<Self> {
        [
            Self::Md4,
            Self::Md5,
            Self::Sha1,
            Self::Sha256,
            Self::Sha384,
            Self::Sha512,
        ]
        .into_iter()
        .find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    pub(super) fn output_bytes(self) -> usize {
        self.hasher().output_size()
    }

    fn name(self) -> &'static str {
        match self {
            Self::Md4 => "md4",
            Self::Md5 => "md5",
            Self::Sha1 => "sha-1",
            Self::Sha256 => "sha-256",
            Self::Sha384 => "sha-384",
            Self::Sha512 => "sha-512",
        }
    }

    fn hasher(self) -> Box<dyn DynDigest> {
        match self {
            Self::Md4 => Box::new(md4::Md4::new()),
            Self::Md5 => Box::new(md5::Md5::new()),
            Self::Sha1 => Box::new(sha1::Sha1::new()),
            Self::Sha256 => Box::new(sha2::Sha256::new()),
            Self::Sha384 => Box::new(sha2::Sha384::new()),
            Self::Sha512 => Box::new(sha2::Sha512::new()),
        }
    }

    fn iterate(self, first: &[u8], second: &[u8], rounds: u32) -> Option<Vec<u8>> {
        let mut hasher = self.hasher();
        let mut output = vec![0; hasher.output_size()];
        hasher.update(first);
        hasher.update(second);
        hasher.finalize_into_reset(&mut output).ok()?;
        for _ in 1..rounds {
            hasher.update(&output);
            hasher.finalize_into_reset(&mut output).ok()?;
        }
        Some(output)
    }
}
