//! What a hash may cost, and why one is refused.

/// The longest password that is hashed or checked.
pub const MAX_PASSWORD_BYTES: usize = 1024;
/// The longest stored hash.
pub const MAX_HASH_BYTES: usize = 1024;
/// The most memory that one Argon2 or scrypt check may take: half of a Worker's.
pub const MAX_MEMORY_KIB: u64 = 64 * 1024;
/// The most memory times passes (Argon2's `t`, scrypt's `p`) in one check.
pub const MAX_WORK_KIB: u64 = 8 * MAX_MEMORY_KIB;
/// The highest bcrypt cost. Each step doubles the time.
pub const MAX_BCRYPT_COST: u64 = 14;
/// The most rounds of an iterated digest, and the most rounds of hashing before it.
pub const MAX_DIGEST_ROUNDS: u64 = 1_000_000;
/// The most PBKDF2 rounds, counted once for each block of the key.
pub const MAX_PBKDF2_ROUNDS: u64 = 2_000_000;

/// Why a hash cannot be made or taken. No message repeats the hash, which may turn out to be a
/// password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HashError {
    #[error("the password is stored as plain text, and must be hashed first")]
    PlainText,
    #[error("the password is longer than {MAX_PASSWORD_BYTES} bytes")]
    PasswordTooLong,
    #[error("the hash is longer than {MAX_HASH_BYTES} bytes")]
    HashTooLong,
    #[error(
        "the hash names no format: expected a prefix such as {{bcrypt}}, $2a$, $argon2id$ or $shiro1$"
    )]
    Unlabelled,
    #[error("the hash format {0:?} is not supported (names are case-sensitive)")]
    UnknownFormat(String),
    #[error("the hash is malformed: expected {0}")]
    Malformed(&'static str),
    #[error(
        "the hash is too costly for a Worker: {parameter} is {found}, and the limit is {limit}"
    )]
    TooCostly {
        parameter: &'static str,
        found: u64,
        limit: u64,
    },
}
