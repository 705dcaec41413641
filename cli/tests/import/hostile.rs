//! No input makes the reader panic, overflow its stack or run without end.

use edgewarden_cli::import::read_dump;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::*;

const FIXTURES: [&str; 10] = [
    "mysqldump.sql",
    "pg_dump.sql",
    "sqlserver.sql",
    "oracle.sql",
    "h2.sql",
    "migration.sql",
    "users.csv",
    "tables.json",
    "keycloak-realm.json",
    "auth0-users.json",
];
const SPLINTERS: [&str; 16] = [
    "'", "\"", "(", ")", ",", ";", "\n", "\\", "/*", "$$", "[", " SELECT ", "\nGO\n", "\nEND ",
    "密", " IF ",
];

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_dump_is_read_or_refused_and_never_shows_a_secret(
        name in select(&FIXTURES[..]),
        edits in prop::collection::vec((any::<Index>(), 0..20_usize, select(&SPLINTERS[..])), 1..4),
    ) {
        let mut bytes = fixture(name);
        for (at, length, splinter) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), splinter.bytes());
        }
        let said = read_dump(&bytes).map_or_else(|message| message, |plan| format!("{:?}", plan.report));
        prop_assert!(!said.contains("batch-secret") && !said.contains("viewer-password"), "{said}");
    }
}

#[test]
fn deep_nesting_is_reported() {
    for opening in [
        "(",
        "NOT ",
        "- ",
        "concat(",
        "(SELECT ",
        "CASE WHEN ",
        "1 + 1 - ",
        "(SELECT 1 FROM (",
    ] {
        let plan = sql(&format!(
            "INSERT INTO users (username, password) VALUES ({}1, NULL);",
            opening.repeat(20_000)
        ));
        assert!(
            plan.records.users.is_empty() && plan.report.losses() > 0,
            "{opening}"
        );
    }
}

#[test]
fn a_join_that_would_explode_is_reported() {
    let rows: Vec<String> = (0..200)
        .map(|number| format!("('u{number}', NULL)"))
        .collect();
    let join = "INSERT INTO users (username) SELECT a.username FROM users a, users b, users c, users d, users e WHERE NULL";
    let plan = sql(&format!(
        "INSERT INTO users (username, password) VALUES {};\n{join};",
        rows.join(",")
    ));
    assert_eq!(plan.records.users.len(), 200);
    assert_warns(&plan, 2, "too many rows");
}
