//! Which stored values are hashes, which are plain text, and which need the operator's word.

use edgewarden::password::PasswordHash;
use edgewarden_cli::import::Secret;

use super::*;

/// Python: md5(md5(b"keeper" + b"pepper" + b"old-password").digest()).hexdigest()
const SHIRO_MD5: &str = "c87a45d8d92432cfa3232eb33ff99b5b";

fn with_password(stored: &str, flags: &str) -> Plan {
    read(
        "a.sql",
        format!(
            "INSERT INTO users (username, salt, password) VALUES ('keeper', 'pepper', '{stored}');"
        ),
        flags,
    )
}

fn verifies(plan: &Plan, password: &str) -> bool {
    matches!(&user(plan, "keeper").password, Some(Secret::Hash(hash, _)) if PasswordHash::parse(hash).unwrap().verify(password))
}

#[test]
fn what_may_be_a_digest_is_never_taken_for_a_password() {
    for stored in [
        SHIRO_MD5,
        "cb362cfeefbf3d8d",
        "4QrcOUm6Wau+VuBX8g+IPg==",
        "$6$rounds=5000$abcdefgh$ijklmnop",
        "${admin_hash}",
    ] {
        let plan = with_password(stored, "");
        assert!(plan.records.users.is_empty(), "{stored}");
        assert_warns(&plan, 1, "--password-format");
    }
    assert!(matches!(
        user(
            &with_password(SHIRO_MD5, "--password-format plain"),
            "keeper"
        )
        .password,
        Some(Secret::Plain(_))
    ));
    assert!(
        user(&with_password(SHIRO_MD5, "--drop-bad-passwords"), "keeper")
            .password
            .is_none()
    );
}

#[test]
fn plain_text_is_taken_with_a_warning_but_a_placeholder_is_no_password() {
    assert_warns(&with_password("letmein", ""), 1, "taken as plain text");
    for stored in ["N/A", "******", "!"] {
        assert!(
            user(&with_password(stored, ""), "keeper")
                .password
                .is_none()
        );
    }
}

#[test]
fn shiros_digests_take_their_salt_from_columns() {
    assert!(verifies(
        &with_password(
            SHIRO_MD5,
            "--password-format md5 --iterations 2 --salt {username}{salt}"
        ),
        "old-password"
    ));
    assert!(!verifies(
        &with_password(SHIRO_MD5, "--password-format md5 --iterations 2"),
        "old-password"
    ));
    assert_warns(
        &with_password(SHIRO_MD5, "--password-format sha256"),
        1,
        "not a SHA-256 digest",
    );
}

#[test]
fn a_spring_id_labels_bare_values() {
    assert!(verifies(
        &with_password(
            "5f4dcc3b5aa765d61d8327deb882cf99",
            "--password-format {MD5}"
        ),
        "password"
    ));
}

#[test]
fn a_costly_or_broken_hash_is_refused_with_the_reason_and_without_itself() {
    let tail = "abcdefghijklmnopqrstuuoVzgv3EsxtaDfvn9Sb2wC/EUJHAZO9a";
    for (stored, reason) in [
        (format!("$2a$20${tail}"), "too costly"),
        (format!("$2a$10${tail}xx"), "malformed"),
    ] {
        let plan = with_password(&stored, "");
        assert_warns(&plan, 1, reason);
        assert!(plan.records.users.is_empty() && !format!("{plan:?}").contains(tail));
    }
}
