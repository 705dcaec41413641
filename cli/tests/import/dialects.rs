//! One small system, as each database and tool writes it.

use edgewarden::password::PasswordHash;
use edgewarden_cli::import::{Plan, Secret};

use super::*;

#[track_caller]
fn assert_is_the_shop(plan: &Plan) {
    assert_nothing_lost(plan);
    assert_eq!(plan.records.clients.len(), 2);
    let web = client(plan, "web");
    assert_eq!(web.scopes, ["read", "write"]);
    assert_eq!(
        web.grant_types,
        ["password", "refresh_token", "authorization_code"]
    );
    assert_eq!(web.redirect_uris, ["https://shop.example.com/login"]);
    assert_eq!(
        (web.access_token_ttl, web.refresh_token_ttl),
        (Some(3600), Some(86400))
    );
    assert_eq!(web.auto_approve, ["read"]);
    assert!(
        matches!(&web.secret, Some(Secret::Hash(hash, _)) if PasswordHash::parse(hash).unwrap().verify("web-secret"))
    );
    let batch = client(plan, "batch");
    assert_eq!(
        (&batch.resource_ids[..], &batch.grant_types[..]),
        (&["orders".into()][..], &["client_credentials".into()][..])
    );
    assert!(matches!(&batch.secret, Some(Secret::Plain(secret)) if secret == "batch-secret"));

    let mut names = usernames(plan);
    names.sort_unstable();
    assert_eq!(names, ["editor", "former", "viewer"]);
    assert_eq!(user(plan, "editor").roles, ["ROLE_EDITOR"]);
    assert_eq!(user(plan, "viewer").roles, ["ROLE_VIEWER"]);
    assert!(
        matches!(&user(plan, "viewer").password, Some(Secret::Plain(password)) if password == "viewer-password")
    );
    assert_eq!(
        ["editor", "viewer", "former"].map(|name| user(plan, name).state.disabled),
        [false, false, true]
    );
}

macro_rules! reads {
    ($($test:ident: $($file:literal),+;)*) => {$(
        #[test]
        fn $test() {
            assert_is_the_shop(&try_read(&[$(($file, &fixture($file))),+], "").unwrap());
        }
    )*};
}

reads! {
    mysqldump_with_blobs_and_a_procedure: "mysqldump.sql";
    pg_dump_with_copy_and_a_function: "pg_dump.sql";
    sql_server_with_batches_and_no_semicolons: "sqlserver.sql";
    oracle_with_sequences_merge_and_insert_all: "oracle.sql";
    h2_with_springs_own_schema: "h2.sql";
    a_hand_written_migration: "migration.sql";
    a_csv_file_for_each_table: "clients.csv", "users.csv";
    json_with_java_names: "tables.json";
}

#[test]
fn windows_encodings_and_line_endings_change_nothing() {
    for name in [
        "pg_dump.sql",
        "sqlserver.sql",
        "oracle.sql",
        "migration.sql",
        "tables.json",
    ] {
        let text = String::from_utf8(fixture(name))
            .unwrap()
            .replace('\n', "\r\n");
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect();
        for bytes in [
            format!("\u{feff}{text}").into_bytes(),
            text.replace('\n', "").into_bytes(),
            little,
            big,
        ] {
            assert_is_the_shop(&read(name, bytes, ""));
        }
    }
}

#[test]
fn the_format_is_told_from_the_content_when_the_name_says_nothing() {
    for name in ["mysqldump.sql", "sqlserver.sql", "tables.json"] {
        assert_is_the_shop(&edgewarden_cli::import::read_dump(&fixture(name)).unwrap());
    }
}

#[test]
fn a_backslash_means_what_the_dialect_says() {
    let insert = r"INSERT INTO users (username, password) VALUES ('corp\\ops', '{noop}password');";
    assert_eq!(
        usernames(&sql(&format!("-- MySQL dump\n{insert}"))),
        [r"corp\ops"]
    );
    assert_eq!(
        usernames(&sql(&format!(
            "SET standard_conforming_strings = on;\n{insert}"
        ))),
        [r"corp\\ops"]
    );
    assert_eq!(
        usernames(&read("a.sql", insert, "--dialect mysql")),
        [r"corp\ops"]
    );
    assert_warns(&sql(insert), 1, "--dialect mysql");
    assert_eq!(
        usernames(&sql(
            r"INSERT INTO users (username, password) VALUES ('o\'clock', NULL);"
        )),
        ["o'clock"]
    );
}

#[test]
fn bits_and_hex_are_decoded() {
    let plan = sql(
        "INSERT INTO `users` (username, password, enabled) VALUES (0x6F6E65, NULL, b'1'), (X'74776F', NULL, 0x00);",
    );
    assert!(!user(&plan, "one").state.disabled && user(&plan, "two").state.disabled);
}

#[test]
fn the_target_server_of_a_header_decides_the_dialect() {
    let script = "/*\n Navicat MySQL Data Transfer\n Source Server Type : MySQL\n Target Server Type    : SQL Server\n*/
        INSERT INTO users (username, password, note) VALUES ('a', NULL, 'C:\\'), ('b', NULL, '');";
    assert_eq!(usernames(&sql(script)), ["a", "b"]);
    assert!(sql(script).report.warnings.is_empty());
}
