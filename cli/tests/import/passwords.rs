//! Which stored values are hashes, which are plain text, and which need the operator's word.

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
    has_password(plan, "keeper", password)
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
    for stored in [
        "N/A",
        "******",
        "!",
        "xxxxxxxx",
        "<hash>",
        "NOT_SET",
        "UkVEQUNURUQ=",
        "hashed_password_1",
        "OAUTH2_USER",
    ] {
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

/// Python: sha256(b"old-password" + b"pepper").hexdigest()
const SALT_LAST: &str = "8e016e25c495bd67b8cb72e82e68e41165c4c8bea452b996cb7089c21d7f5b13";
/// Python: sha1(md5(b"old-password").hexdigest().encode()).hexdigest()
const SHA1_OF_MD5: &str = "4323c7efa691b865690e43930dede28d591813bd";

fn trial(stored: &str, flags: &str, password: &str) -> import::Trial {
    let script = format!(
        "INSERT INTO users (username, salt, password) VALUES ('keeper', 'pepper', '{stored}');"
    );
    let inputs = [Input::from_bytes("a.sql", script.as_bytes())];
    import::try_user(&inputs, &options(flags), "Keeper", password).unwrap()
}

#[test]
fn trying_a_user_names_the_flags_that_then_work() {
    for (stored, flags) in [
        (SALT_LAST, "--password-format sha256 --salt-after"),
        (
            SHA1_OF_MD5,
            "--password-format sha1 --column salt= --prehash md5",
        ),
        (
            SHIRO_MD5,
            "--password-format md5 --salt {username}{salt} --iterations 2",
        ),
    ] {
        for wrong in ["", "--password-format md5"] {
            let failed = trial(stored, wrong, "old-password");
            assert_eq!(
                (failed.works, failed.flags.unwrap().join(" ").as_str()),
                (false, flags)
            );
        }
        assert!(trial(stored, flags, "old-password").works);
        assert!(verifies(&with_password(stored, flags), "old-password"));
    }
    let wrong = trial(
        SALT_LAST,
        "--password-format sha256 --salt-after",
        "a guess",
    );
    assert!(!wrong.works && wrong.flags.is_none());
}

#[test]
fn trying_a_user_tells_of_a_state_that_bars_them() {
    let inputs = [Input::from_bytes(
        "users.csv",
        b"username,password,enabled\nops,{noop}right,0\n",
    )];
    let trial = import::try_user(&inputs, &options(""), "ops", "right").unwrap();
    assert!(!trial.works && trial.reason.unwrap().contains("disabled"));
    assert!(
        import::try_user(&inputs, &options(""), "nobody", "x")
            .unwrap_err()
            .contains("no user nobody")
    );
}

#[test]
fn a_column_that_is_named_for_hashes_holds_no_plain_text() {
    let plan = read("users.csv", "username,password_hash\nops,see vault\n", "");
    assert!(plan.records.users.is_empty());
    assert_loses(&plan, "password_hash is named for hashes");
}

#[test]
fn a_password_in_a_table_of_its_own_is_joined_to_its_user() {
    let users = "INSERT INTO users (id, username) VALUES (1, 'other'), (2, 'keeper');";
    for table in [
        format!("CREATE TABLE user_passwords (owner int PRIMARY KEY REFERENCES users (id), hash text, salt text);
            INSERT INTO user_passwords VALUES (2, '{SALT_LAST}', 'pepper');"),
        format!("INSERT INTO user_credentials (user_id, password, salt, active) VALUES (2, '{{noop}}older', '', 0), (2, '{SALT_LAST}', 'pepper', 1);"),
        format!("INSERT INTO passwords (username, password, salt) VALUES ('keeper', '{SALT_LAST}', 'pepper');"),
        format!("INSERT INTO local_auth (id, user_id, password, salt) VALUES (1, 2, '{SALT_LAST}', 'pepper');"),
    ] {
        let plan = read("a.sql", format!("{users}{table}"), "--password-format sha256 --salt-after");
        assert!(verifies(&plan, "old-password"), "{table}");
        assert!(user(&plan, "other").password.is_none());
        assert_nothing_lost(&plan);
    }
}

#[test]
fn a_password_that_may_be_an_old_one_or_anothers_is_not_taken() {
    let with = |table: &str| {
        sql(&format!(
            "INSERT INTO users (id, username) VALUES (1, 'keeper'); INSERT INTO {table};"
        ))
    };
    assert_loses(
        &with("user_passwords (user_id, password) VALUES (1, '{noop}a'), (1, '{noop}b')"),
        "any of several in user_passwords",
    );
    let unjoined = with("passwords (id, password) VALUES (1, '{noop}a')");
    assert!(user(&unjoined, "keeper").password.is_none());
    assert_loses(&unjoined, "table passwords");
    assert!(
        user(
            &with("password_history (user_id, password) VALUES (1, '{noop}a')"),
            "keeper"
        )
        .password
        .is_none()
    );
}

#[test]
fn text_among_hashes_is_no_password_until_a_flag_says_so() {
    let sheet = "username,password\na,{MD5}5f4dcc3b5aa765d61d8327deb882cf99\nb,SIGNS_IN_ELSEWHERE\nc,{noop}N/A\nd,letmein\n";
    let plan = read("users.csv", sheet, "");
    assert_eq!(usernames(&plan), ["a", "b", "c"]);
    assert!(user(&plan, "b").password.is_none() && user(&plan, "c").password.is_none());
    assert_loses(
        &plan,
        "user d: left out: password holds hashes in other rows",
    );
    assert_loses(&plan, "--password-format plain");

    let plain = read("users.csv", sheet, "--password-format plain");
    assert!(has_password(&plain, "d", "letmein"));
    let dropped = read("users.csv", sheet, "--drop-bad-passwords");
    assert!(user(&dropped, "d").password.is_none());
}
