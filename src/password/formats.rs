//! Reads each notation of a stored hash into an algorithm, a salt and the output to expect.

use std::ops::RangeInclusive;

use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};

use super::{
    bounds::HashError,
    recipe::{DigestKind, Recipe},
};

// Writers differ on padding, and some bcrypt libraries leave the salt's unused bits set.
const LENIENT: GeneralPurposeConfig = GeneralPurposeConfig::new()
    .with_decode_padding_mode(DecodePaddingMode::Indifferent)
    .with_decode_allow_trailing_bits(true);
const BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::STANDARD, LENIENT);
const BCRYPT_BASE64: GeneralPurpose = GeneralPurpose::new(&alphabet::BCRYPT, LENIENT);

/// A shorter output could be met by a wrong password.
const KEY_BYTES: RangeInclusive<usize> = 16..=128;
const MAX_FORMAT_NAME_BYTES: usize = 40;

/// What a stored hash says, whatever its notation.
#[derive(Clone)]
pub(super) struct Parts {
    pub recipe: Recipe,
    pub salt: Vec<u8>,
    pub output: Vec<u8>,
}

pub(super) fn read(stored: &str) -> Result<Parts, HashError> {
    match split_label(stored) {
        Some((label, payload)) => read_labelled(label, payload),
        None => read_bare(stored),
    }
}

/// The `{id}payload` of Spring's `DelegatingPasswordEncoder`, and our own `{shiro}` and `{digest}`.
fn read_labelled(label: &str, payload: &str) -> Result<Parts, HashError> {
    const SALT_8: &str = "80 hex digits: an 8-byte salt, then a 32-byte key";
    const SALT_16: &str = "96 hex digits: a 16-byte salt, then a 32-byte key";
    let (parts, shape) = match label {
        "noop" => return Err(HashError::PlainText),
        "bcrypt" => return read_bcrypt(payload),
        "argon2" | "argon2@SpringSecurity_v5_8" => return read_argon2(payload),
        "scrypt" | "scrypt@SpringSecurity_v5_8" => {
            (scrypt(payload), "$hex(parameters)$base64(salt)$base64(key)")
        }
        "pbkdf2" => (
            salt_then_key(
                payload,
                8,
                Recipe::Pbkdf2 {
                    kind: DigestKind::Sha1,
                    rounds: 185_000,
                },
            ),
            SALT_8,
        ),
        "pbkdf2@SpringSecurity_v5_8" => (
            salt_then_key(
                payload,
                16,
                Recipe::Pbkdf2 {
                    kind: DigestKind::Sha256,
                    rounds: 310_000,
                },
            ),
            SALT_16,
        ),
        "sha256" => {
            let recipe = Recipe::salt_first(DigestKind::Sha256, 1024, 0);
            (salt_then_key(payload, 8, recipe), SALT_8)
        }
        "MD4" | "MD5" | "SHA-1" | "SHA-256" => (
            message_digest(label, payload),
            "an optional {salt}, then the whole digest in hex or base64",
        ),
        // Spring's LDAP encoder compares a value with no inner label as plain text.
        "ldap" if !payload.starts_with('{') => return Err(HashError::PlainText),
        "ldap" => (
            split_label(payload).and_then(|(label, payload)| ldap(label, payload)),
            "{SHA} or {SSHA}, then base64 of the digest and the salt",
        ),
        "SHA" | "SSHA" => (ldap(label, payload), "base64 of the digest and the salt"),
        "shiro" => (
            shiro(payload),
            "ALGORITHM$iterations$prehash_rounds$base64(salt)$hex(digest)",
        ),
        "digest" => (
            digest(payload),
            "ALGORITHM$iterations$PREHASH$prehash_rounds$first or last$base64(salt)$hex(digest)",
        ),
        _ if label.len() <= MAX_FORMAT_NAME_BYTES => {
            return Err(HashError::UnknownFormat(label.to_owned()));
        }
        _ => return Err(HashError::Unlabelled),
    };
    parts.ok_or(HashError::Malformed(shape))
}

fn read_bare(stored: &str) -> Result<Parts, HashError> {
    if let Some(payload) = stored.strip_prefix("$shiro1$") {
        return shiro1(payload).ok_or(HashError::Malformed(
            "$shiro1$ALGORITHM$iterations$base64(salt)$base64(digest)",
        ));
    }
    if stored.starts_with("$pbkdf2") {
        return pbkdf2(stored).ok_or(HashError::Malformed(
            "$pbkdf2-sha1, -sha256 or -sha512, then $i=ROUNDS$salt$key, with a key of 16 to 128 bytes",
        ));
    }
    // Shiro 2 puts its name before an ordinary Argon2 or bcrypt string.
    let stored = stored.strip_prefix("$shiro2").unwrap_or(stored);
    if stored.starts_with("$argon2") {
        read_argon2(stored)
    } else if ["$2$", "$2a$", "$2b$", "$2x$", "$2y$"]
        .iter()
        .any(|prefix| stored.starts_with(prefix))
    {
        read_bcrypt(stored)
    } else {
        Err(HashError::Unlabelled)
    }
}

fn read_bcrypt(text: &str) -> Result<Parts, HashError> {
    bcrypt(text).ok_or(HashError::Malformed(
        "$2$, $2a$, $2b$ or $2y$, a two-digit cost from 04, $, then 53 characters",
    ))
}

fn read_argon2(text: &str) -> Result<Parts, HashError> {
    argon2(text).ok_or(HashError::Malformed(
        "$argon2id$v=19$m=KIB,t=PASSES,p=LANES$salt$key, with a salt of 8 bytes or more and a key of 16 to 128",
    ))
}

fn bcrypt(text: &str) -> Option<Parts> {
    let ["", revision @ ("2" | "2a" | "2b" | "2y"), cost, rest] = fields(text)? else {
        return None;
    };
    let cost = number(cost).filter(|&value| cost.len() == 2 && value >= 4)?;
    let (salt, output) = rest.split_at_checked(22)?;
    let (salt, output) = (
        BCRYPT_BASE64.decode(salt).ok()?,
        BCRYPT_BASE64.decode(output).ok()?,
    );
    let recipe = Recipe::Bcrypt {
        cost,
        terminated: revision != "2",
    };
    (rest.len() == 53 && salt.len() == 16 && output.len() == 23).then_some(Parts {
        recipe,
        salt,
        output,
    })
}

fn argon2(text: &str) -> Option<Parts> {
    use argon2::Version::{V0x10, V0x13};
    let (algorithm, version, parameters, salt, output) = match text.split('$').collect::<Vec<_>>()[..]
    {
        ["", algorithm, "v=19", parameters, salt, output] => {
            (algorithm, V0x13, parameters, salt, output)
        }
        ["", algorithm, "v=16", parameters, salt, output]
        | ["", algorithm, parameters, salt, output] => (algorithm, V0x10, parameters, salt, output),
        _ => return None,
    };
    let parameter = |name: &str| {
        parameters
            .split(',')
            .find_map(|pair| number(pair.strip_prefix(name)?))
    };
    let (memory_kib, passes, lanes) = (parameter("m=")?, parameter("t=")?, parameter("p=")?);
    let (salt, output) = (BASE64.decode(salt).ok()?, BASE64.decode(output).ok()?);
    // A further parameter (a key id, associated data) would change the output, so no password would
    // verify.
    let valid = parameters.split(',').count() == 3
        && passes >= 1
        && (1..=memory_kib / 8).contains(&lanes)
        && salt.len() >= argon2::MIN_SALT_LEN
        && KEY_BYTES.contains(&output.len());
    let recipe = Recipe::Argon2 {
        algorithm: algorithm.parse().ok()?,
        version,
        memory_kib,
        passes,
        lanes,
    };
    valid.then_some(Parts {
        recipe,
        salt,
        output,
    })
}

fn scrypt(text: &str) -> Option<Parts> {
    let ["", parameters, salt, output] = fields(text)? else {
        return None;
    };
    let [0, log_n @ 1..=255, r @ 1..=255, p @ 1..=255] =
        u32::from_str_radix(parameters, 16).ok()?.to_be_bytes()
    else {
        return None;
    };
    let output = BASE64
        .decode(output)
        .ok()
        .filter(|output| KEY_BYTES.contains(&output.len()))?;
    Some(Parts {
        recipe: Recipe::Scrypt { log_n, r, p },
        salt: BASE64.decode(salt).ok()?,
        output,
    })
}

/// The PHC string, as Auth0 takes it.
fn pbkdf2(text: &str) -> Option<Parts> {
    let ["", algorithm, parameters, salt, output] = fields(text)? else {
        return None;
    };
    let kind = match algorithm {
        "pbkdf2" | "pbkdf2-sha1" => DigestKind::Sha1,
        "pbkdf2-sha256" => DigestKind::Sha256,
        "pbkdf2-sha512" => DigestKind::Sha512,
        _ => return None,
    };
    let output = BASE64.decode(output).ok()?;
    let mut rounds = 0;
    for parameter in parameters.split(',') {
        match parameter.split_once('=')? {
            ("i", digits) => rounds = number(digits)?,
            ("l", digits) if number(digits)? as usize == output.len() => {}
            _ => return None,
        }
    }
    if rounds == 0 || !KEY_BYTES.contains(&output.len()) {
        return None;
    }
    Some(Parts {
        recipe: Recipe::Pbkdf2 { kind, rounds },
        salt: BASE64.decode(salt).ok()?,
        output,
    })
}

fn salt_then_key(text: &str, salt_bytes: usize, recipe: Recipe) -> Option<Parts> {
    let mut salt = hex::decode(text)
        .ok()
        .filter(|bytes| bytes.len() == salt_bytes + 32)?;
    let output = salt.split_off(salt_bytes);
    Some(Parts {
        recipe,
        salt,
        output,
    })
}

fn message_digest(algorithm: &str, text: &str) -> Option<Parts> {
    let kind = DigestKind::from_java_name(algorithm)?;
    // The braces are part of the salt.
    let digest = split_label(text).map_or(text, |(_, digest)| digest);
    let salt = text.strip_suffix(digest)?.as_bytes().to_vec();
    // Hex is also valid base64: a cut-off hex digest must not pass as one.
    let output = hex::decode(digest)
        .ok()
        .or_else(|| BASE64.decode(digest).ok().filter(|_| digest.ends_with('=')))?;
    (output.len() == kind.output_bytes()).then_some(Parts {
        recipe: Recipe::salt_last(kind),
        salt,
        output,
    })
}

fn ldap(label: &str, text: &str) -> Option<Parts> {
    let bytes = BASE64.decode(text).ok()?;
    let (output, salt) = bytes.split_at_checked(DigestKind::Sha1.output_bytes())?;
    let valid =
        matches!(label, "SSHA" | "ssha") || (matches!(label, "SHA" | "sha") && salt.is_empty());
    valid.then(|| Parts {
        recipe: Recipe::salt_last(DigestKind::Sha1),
        salt: salt.to_vec(),
        output: output.to_vec(),
    })
}

fn shiro(text: &str) -> Option<Parts> {
    let [algorithm, rounds, prehash_rounds, salt, output] = fields(text)?;
    iterated(
        algorithm,
        rounds,
        number(prehash_rounds)?,
        salt,
        hex::decode(output).ok()?,
    )
}

/// What `{shiro}` cannot say: the salt last, or an inner digest of another algorithm.
fn digest(text: &str) -> Option<Parts> {
    let [
        algorithm,
        rounds,
        prehash,
        prehash_rounds,
        order,
        salt,
        output,
    ] = fields(text)?;
    let kind = DigestKind::from_java_name(algorithm)?;
    let output = hex::decode(output).ok()?;
    if output.len() != kind.output_bytes() || !matches!(order, "first" | "last") {
        return None;
    }
    let recipe = Recipe::Digest {
        kind,
        rounds: number(rounds).filter(|&rounds| rounds >= 1)?,
        prehash: DigestKind::from_java_name(prehash)?,
        prehash_rounds: number(prehash_rounds)?,
        salt_last: order == "last",
    };
    Some(Parts {
        recipe,
        salt: BASE64.decode(salt).ok()?,
        output,
    })
}

fn shiro1(text: &str) -> Option<Parts> {
    let [algorithm, rounds, salt, output] = fields(text)?;
    iterated(algorithm, rounds, 0, salt, BASE64.decode(output).ok()?)
}

fn iterated(
    algorithm: &str,
    rounds: &str,
    prehash_rounds: u32,
    salt: &str,
    output: Vec<u8>,
) -> Option<Parts> {
    let kind =
        DigestKind::from_java_name(algorithm).filter(|kind| kind.output_bytes() == output.len())?;
    let rounds = number(rounds).filter(|&rounds| rounds >= 1)?;
    Some(Parts {
        recipe: Recipe::salt_first(kind, rounds, prehash_rounds),
        salt: BASE64.decode(salt).ok()?,
        output,
    })
}

fn split_label(text: &str) -> Option<(&str, &str)> {
    text.strip_prefix('{')?.split_once('}')
}

fn fields<const N: usize>(text: &str) -> Option<[&str; N]> {
    text.split('$').collect::<Vec<_>>().try_into().ok()
}

fn number(digits: &str) -> Option<u32> {
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}
