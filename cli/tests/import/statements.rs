//! Statements that come after the inserts are applied or reported, and a broken one costs no more
//! than itself.

use super::*;

const USERS: &str =
    "CREATE TABLE users (id int PRIMARY KEY, username text UNIQUE, password text, enabled boolean DEFAULT true);
INSERT INTO users (id, username) VALUES (1, 'one'), (2, 'two');\n";

fn after(statements: &str) -> Plan {
    sql(&format!("{USERS}{statements}"))
}

#[test]
fn deletes_truncates_and_drops_are_applied_and_mentioned() {
    let plan = after("DELETE FROM users WHERE id > 1 OR username = 'nobody';");
    assert_eq!(usernames(&plan), ["one"]);
    assert_warns(&plan, 3, "DELETE applied to 1 earlier row");
    for statement in [
        "TRUNCATE TABLE users;",
        "DROP TABLE IF EXISTS other, users;",
        "DELETE users",
    ] {
        assert!(after(statement).records.users.is_empty(), "{statement}");
    }
}

#[test]
fn upserts_follow_the_keys() {
    let disables = |statement: &str| {
        let plan = after(statement);
        assert_nothing_lost(&plan);
        assert_eq!(plan.records.users.len(), 2);
        user(&plan, "two").state.disabled
    };
    assert!(disables(
        "REPLACE INTO users VALUES (2, 'two', NULL, false);"
    ));
    assert!(disables(
        "INSERT INTO users VALUES (9, 'two', NULL, 0) ON DUPLICATE KEY UPDATE enabled = VALUES(enabled);"
    ));
    assert!(disables(
        "INSERT INTO users VALUES (2, 'x', NULL, 0) ON CONFLICT (id) DO\nUPDATE SET enabled = EXCLUDED.enabled;"
    ));
    assert!(disables(
        "MERGE INTO users u USING (VALUES (2)) AS s (id) ON u.id = s.id WHEN MATCHED THEN UPDATE SET enabled = 0;"
    ));
    assert!(!disables(
        "INSERT IGNORE INTO users VALUES (2, 'two', NULL, false);"
    ));
    assert!(!disables(
        "INSERT INTO users VALUES (2, 'two', NULL, false) ON CONFLICT DO NOTHING;"
    ));
}

#[test]
fn a_change_that_cannot_be_applied_is_reported_with_its_line() {
    for statement in [
        "UPDATE users u JOIN bans b ON b.user_id = u.id SET u.enabled = false;",
        "UPDATE u SET enabled = 0 FROM users u WHERE u.id = 1;",
        "DELETE u FROM users u JOIN bans b ON b.user_id = u.id;",
        "DELETE FROM users WHERE id IN (SELECT user_id FROM bans);",
        "DELETE FROM users WHERE seen_at < NOW();",
        "DELETE FROM users ORDER BY id LIMIT 1;",
        "WITH old AS (SELECT 1 id) DELETE FROM users WHERE id IN (SELECT id FROM old);",
        "IF @purge = 1 DELETE FROM users",
        "DO $$ BEGIN UPDATE users SET enabled = false; END $$;",
        "CREATE PROCEDURE purge() BEGIN DELETE FROM users; END; CALL purge();",
        "INSERT INTO users SELECT * FROM old_users;",
        "LOAD DATA INFILE 'more.csv' INTO TABLE users;",
        "ROLLBACK;",
        "DROP SCHEMA public CASCADE;",
        "INSRT INTO users VALUES (3, 'three', NULL, true);",
        "(3, 'three', NULL, true);",
    ] {
        let plan = after(statement);
        assert_eq!(usernames(&plan), ["one", "two"], "{statement}");
        assert!(
            plan.report
                .warnings
                .iter()
                .any(|warning| warning.loss && warning.place.line == 3),
            "{statement}: {:#?}",
            plan.report
        );
    }
}

#[test]
fn a_row_whose_password_cannot_be_worked_out_is_left_out() {
    let plan = after("UPDATE users SET password = my_hash('text') WHERE id = 2;");
    assert_eq!(usernames(&plan), ["one"]);
    assert_warns(
        &plan,
        2,
        "MY_HASH, which the importer cannot work out (line 3)",
    );
}

#[test]
fn a_bad_row_does_not_take_its_neighbours_with_it() {
    let plan = after(
        "INSERT INTO users VALUES\n(3, 'short'),\n(4, 'odd' ? 1, NULL, true),\n(5, 'five', NULL, true),\n(6, 'ONE', NULL, true);",
    );
    assert_eq!(usernames(&plan), ["one", "two", "five"]);
    assert_warns(&plan, 4, "2 values for 4 columns");
    assert_warns(&plan, 5, "username is not understood");
    assert_warns(&plan, 7, "the same login name");
}

#[test]
fn an_odd_value_in_a_column_that_is_not_needed_costs_nothing() {
    let plan = after(
        "INSERT INTO users (id, username, seen) VALUES (3, 'three', {ts '2020-01-02'}), (4, 'four', :now);",
    );
    assert_eq!(usernames(&plan), ["one", "two", "three", "four"]);
}

#[test]
fn placeholders_and_dashes_around_a_table_name_are_read_through() {
    for name in [
        "${schema}.users",
        "${prefix}users",
        "users${suffix}",
        "@schema@.users",
        "my-shop.users",
        "`shop`.`users`",
    ] {
        let plan = sql(&format!(
            "INSERT INTO {name} (username, password) VALUES ('one', NULL);"
        ));
        assert_eq!(usernames(&plan), ["one"], "{name}");
    }
}

#[test]
fn reading_goes_on_after_a_quote_that_is_never_closed() {
    let plan = after(
        "INSERT INTO notes VALUES ('it's broken');\nINSERT INTO users (id, username) VALUES (3, 'three');",
    );
    assert_eq!(usernames(&plan), ["one", "two", "three"]);
    assert_warns(&plan, 3, "never closed");
}

#[test]
fn a_file_that_is_cut_short_says_so() {
    assert_warns(
        &after("INSERT INTO users VALUES (3, 'thr"),
        3,
        "never closed",
    );
    assert_warns(&after("INSERT INTO users VALUES (3, "), 3, "row left out");
    assert_warns(
        &after("INSERT INTO users (id, username) VALUES (3, 'three'),"),
        3,
        "cut short",
    );
    assert_warns(
        &after("COPY users (id, username) FROM stdin;\n3\tthree\n"),
        3,
        "cut short",
    );
}

#[test]
fn statements_inside_strings_and_comments_are_only_text() {
    let plan = after(
        "INSERT INTO posts VALUES ('Try:\nDELETE FROM users;\nand see');\n/* DELETE FROM users; */ -- DELETE FROM users;",
    );
    assert_eq!(usernames(&plan), ["one", "two"]);
    assert_nothing_lost(&plan);
}

#[test]
fn altered_columns_change_the_order_of_later_rows() {
    let plan = after(
        "ALTER TABLE users ADD COLUMN mail text AFTER id, DROP COLUMN enabled, ADD locked int DEFAULT 1;
         ALTER TABLE users RENAME COLUMN mail TO email;
         INSERT INTO users VALUES (3, 'three@example.com', 'three', NULL, 0);",
    );
    assert_eq!(
        user(&plan, "three").email.as_deref(),
        Some("three@example.com")
    );
    assert!(user(&plan, "one").state.locked && !user(&plan, "three").state.locked);
}

#[test]
fn files_are_read_in_the_order_in_which_a_database_runs_them() {
    let insert = b"INSERT INTO users VALUES (3, 'three', NULL, true);".as_slice();
    let schema = b"DROP TABLE IF EXISTS users; CREATE TABLE users (id int, username text, password text, enabled int);";
    assert_eq!(
        usernames(&try_read(&[("data.sql", insert), ("schema.sql", schema)], "").unwrap()),
        ["three"]
    );
    let flyway = [
        (
            "V10__purge.sql",
            b"DELETE FROM users WHERE id < 3".as_slice(),
        ),
        ("V1__init.sql", USERS.as_bytes()),
        ("V2__more.sql", insert),
    ];
    assert_eq!(usernames(&try_read(&flyway, "").unwrap()), ["three"]);
}

#[test]
fn a_table_of_another_database_is_another_table() {
    let plan = sql(&format!(
        "USE shop;\n{USERS}USE blog;\nDROP TABLE IF EXISTS users;"
    ));
    assert_eq!(usernames(&plan), ["one", "two"]);
}
