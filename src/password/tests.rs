//! Checks stored hashes against `vectors.json`, which `make_vectors.py` makes with independent
//! implementations.

use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use sha2::{Digest, Sha512};

use super::{recipe::ARGON2_RUNS, *};

fn vectors() -> Vec<(String, String, String)> {
    serde_json::from_str(include_str!("vectors.json")).unwrap()
}

fn vector(prefix: &str) -> (String, String) {
    let (_, password, stored) = vectors()
        .into_iter()
        .find(|(_, _, stored)| stored.starts_with(prefix))
        .unwrap();
    (password, stored)
}

fn altered(prefix: &str, from: &str, to: &str) -> Result<PasswordHash, HashError> {
    let (_, stored) = vector(prefix);
    assert!(stored.contains(from), "{stored} lacks {from}");
    PasswordHash::parse(&stored.replacen(from, to, 1))
}

fn argon2_runs(action: impl FnOnce()) -> usize {
    let before = ARGON2_RUNS.get();
    action();
    ARGON2_RUNS.get() - before
}

#[test]
fn every_imported_format_takes_its_password_and_no_other() {
    for (scheme, password, stored) in vectors() {
        let hash = PasswordHash::parse(&stored).unwrap_or_else(|error| panic!("{stored}: {error}"));
        assert_eq!(
            (hash.scheme(), hash.as_str()),
            (scheme.as_str(), stored.as_str())
        );
        assert!(hash.verify(&password), "{stored}");
        assert!(!hash.verify(&format!("!{password}")), "{stored}");
        assert_eq!(
            hash.is_current(),
            stored.contains("m=19456,t=2,p=1"),
            "{stored}"
        );
    }
}

#[test]
fn a_new_hash_equals_the_reference_implementations() {
    let (password, stored) = vector("$argon2id$v=19$m=19456");
    let salt = Sha512::digest(b"salt")[..16].try_into().unwrap();
    let hash = PasswordHash::create(&password, salt).unwrap();
    assert_eq!(hash, PasswordHash::parse(&stored).unwrap());
    assert_ne!(hash, PasswordHash::create(&password, [1; 16]).unwrap());
}

#[test]
fn bcrypt_reads_exactly_72_bytes_as_java_does() {
    let (_, password, stored) = vectors()
        .into_iter()
        .find(|(_, password, _)| password.len() > 72)
        .unwrap();
    let hash = PasswordHash::parse(&stored).unwrap();
    let first_70: String = password.chars().take(24).collect();
    // 密 is E5 AF 86, 察 is E5 AF 9F, and 家 is E5 AE B6.
    assert!(hash.verify(&format!("{first_70}察")));
    assert!(!hash.verify(&format!("{first_70}家")));
}

#[test]
fn an_empty_password_is_refused_by_the_first_bcrypt_revision() {
    assert!(!PasswordHash::parse(&vector("$2$").1).unwrap().verify(""));
}

#[test]
fn a_wrong_password_for_a_cheap_hash_costs_what_an_unknown_name_does() {
    assert_eq!(argon2_runs(|| spend_a_check("guess")), 1);
    let cheap = [
        "{MD5}", "{ldap}", "{sha256}", "{shiro}", "{digest}", "$pbkdf2", "$2a$04", "{scrypt}",
    ]
    .map(|prefix| (prefix, 1));
    let others = [
        ("{argon2}", 2),
        ("$argon2id$v=19$m=19456", 1),
        ("{bcrypt}", 0),
        ("{scrypt@", 0),
    ];
    for (prefix, runs) in cheap.into_iter().chain(others) {
        let hash = PasswordHash::parse(&vector(prefix).1).unwrap();
        assert_eq!(
            argon2_runs(|| assert!(!hash.verify("guess"))),
            runs,
            "{prefix}"
        );
    }
}

#[test]
fn a_password_past_the_limit_is_never_hashed() {
    let longest = "a".repeat(MAX_PASSWORD_BYTES);
    let hash = PasswordHash::create(&longest, [7; 16]).unwrap();
    assert!(hash.verify(&longest));
    let longer = longest + "a";
    let runs = argon2_runs(|| {
        assert_eq!(
            PasswordHash::create(&longer, [7; 16]),
            Err(HashError::PasswordTooLong)
        );
        assert!(!hash.verify(&longer));
        spend_a_check(&longer);
    });
    assert_eq!(runs, 0);
}

#[test]
fn costs_are_taken_up_to_the_limit_and_refused_past_it_with_the_reason() {
    for (prefix, from, at_limit, past_limit, reason) in [
        (
            "{bcrypt}",
            "$10$",
            "$14$",
            "$15$",
            "bcrypt's cost is 15, and the limit is 14",
        ),
        (
            "{argon2}",
            "m=4096",
            "m=65536",
            "m=65537",
            "Argon2's memory in KiB is 65537",
        ),
        (
            "$pbkdf2-sha1",
            "i=1000",
            "i=500000",
            "i=500001",
            "PBKDF2's rounds times the blocks",
        ),
        (
            "{digest}SHA-256",
            "$3$",
            "$1000000$",
            "$1000001$",
            "iterations",
        ),
        ("{argon2}", "t=3", "t=128", "t=129", "times its passes"),
        (
            "{scrypt}",
            "$e0801$",
            "$100801$",
            "$110801$",
            "scrypt's memory in KiB is 131072",
        ),
        ("{scrypt}", "$e0801$", "$100808$", "$100809$", "times p"),
        (
            "{scrypt}",
            "$e0801$",
            "$10101$",
            "$ffffff$",
            "scrypt's memory",
        ),
        (
            "{shiro}MD5",
            "$3$0$",
            "$1000000$0$",
            "$1000001$0$",
            "iterations",
        ),
        (
            "{shiro}MD5",
            "$3$0$",
            "$3$1000000$",
            "$3$1000001$",
            "prehash rounds",
        ),
    ] {
        assert!(altered(prefix, from, at_limit).is_ok(), "{at_limit}");
        let message = altered(prefix, from, past_limit).unwrap_err().to_string();
        assert!(
            message.contains("too costly") && message.contains(reason),
            "{message}"
        );
    }
}

#[test]
fn a_hash_that_could_never_verify_is_refused_as_malformed() {
    for (prefix, from, to) in [
        ("{bcrypt}", "$10$", "$03$"),
        ("{bcrypt}", "$10$", "$+9$"),
        ("$2a$", "$2a$", "$2x$"),
        ("{argon2}", "p=1", "p=0"),
        ("{argon2}", "p=1", "p=513"),
        ("{argon2}", "t=3", "t=0"),
        ("{argon2}", "p=1", "p=1,keyid=AAAA"),
        ("{argon2}", "v=19", "v=20"),
        ("{scrypt}", "$e0801$", "$e0001$"),
        ("{shiro}MD5", "$3$", "$0$"),
        ("{shiro}MD5", "MD5", "SHA-1"),
        ("{ldap}{SSHA}", "SSHA", "SHA"),
        ("$pbkdf2-sha256", "i=1000", "i=0"),
        ("$pbkdf2-sha256", "l=32", "l=64"),
        ("$pbkdf2-sha256", "sha256", "md5"),
        ("{digest}SHA-256", "last", "middle"),
    ] {
        assert!(
            matches!(altered(prefix, from, to), Err(HashError::Malformed(_))),
            "{to}"
        );
    }
}

#[test]
fn a_hash_cut_short_by_a_narrow_column_is_refused() {
    for prefix in [
        "{bcrypt}",
        "{pbkdf2}",
        "{sha256}",
        "{MD5}",
        "{SHA-256}{",
        "{shiro}",
        "$shiro1",
        "{argon2}",
    ] {
        let (_, mut stored) = vector(prefix);
        stored.truncate(stored.len() - 24);
        assert!(
            matches!(PasswordHash::parse(&stored), Err(HashError::Malformed(_))),
            "{stored}"
        );
    }
}

#[test]
fn what_is_not_a_hash_is_named() {
    for (stored, error) in [
        ("{noop}secret", HashError::PlainText),
        ("{ldap}secret", HashError::PlainText),
        ("secret", HashError::Unlabelled),
        ("", HashError::Unlabelled),
        ("{BCRYPT}x", HashError::UnknownFormat("BCRYPT".into())),
        (&"a".repeat(MAX_HASH_BYTES + 1), HashError::HashTooLong),
    ] {
        assert_eq!(PasswordHash::parse(stored), Err(error));
    }
}

#[test]
fn a_hash_is_stored_as_a_checked_string_and_never_printed() {
    let (_, stored) = vector("{bcrypt}");
    let hash: PasswordHash = serde_json::from_value(stored.clone().into()).unwrap();
    assert_eq!(serde_json::to_value(&hash).unwrap(), stored);
    assert_eq!(format!("{hash:?}"), "PasswordHash(bcrypt, redacted)");
    assert!(
        serde_json::from_str::<PasswordHash>("\"{noop}secret\"")
            .unwrap_err()
            .to_string()
            .contains("plain text")
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_hash_is_refused_or_keeps_a_whole_output(
        row: Index, at: Index, removed in 0..4usize, inserted in "[$={},0-9a-z密]{0,3}",
    ) {
        let mut characters: Vec<char> = row.get(&vectors()).2.chars().collect();
        let start = at.index(characters.len());
        characters.splice(start..characters.len().min(start + removed), inserted.chars());
        if let Ok(hash) = PasswordHash::parse(&String::from_iter(characters)) {
            prop_assert!(hash.parts.output.len() >= 16);
        }
    }
}
