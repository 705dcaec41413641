//! Whoever a table of bans names is left out.

use super::*;

const USERS: &str = "INSERT INTO users (id, username, password, email) VALUES
    (1, 'free', NULL, 'free@example.com'), (2, 'bound', NULL, 'bound@example.com');";

#[test]
fn a_banned_user_is_left_out_until_the_table_is_skipped() {
    for (table, column, value) in [
        ("user_ban", "user_id", "2"),
        ("banned_users", "username", "'BOUND'"),
        ("blacklist", "email", "'bound@example.com'"),
        ("account_suspensions", "user_id", "2"),
        ("user_denied_permission", "user_id", "2"),
    ] {
        let script = format!(
            "{USERS} INSERT INTO {table} ({column}, banned_by, reason) VALUES ({value}, 1, 'spam');"
        );
        let plan = sql(&script);
        assert_eq!(usernames(&plan), ["free"], "{table}");
        assert_loses(&plan, &format!("it is named in {table}.{column}"));
        assert_loses(&plan, &format!("--skip-table {table}"));

        let waived = read("a.sql", &script, &format!("--skip-table {table}"));
        assert_eq!(usernames(&waived), ["free", "bound"]);
        assert_nothing_lost(&waived);
    }
}

#[test]
fn a_ban_follows_its_foreign_key_through_a_table_of_people() {
    let plan = sql(&format!(
        "{USERS} INSERT INTO employee (id, user_id) VALUES (1, 2), (2, 1);
        CREATE TABLE bans (employee_id int REFERENCES employee (id));
        INSERT INTO bans VALUES (1);"
    ));
    assert_eq!(usernames(&plan), ["free"]);
}

#[test]
fn a_ban_that_does_not_say_whom_it_bars_leaves_everyone_out() {
    for ban in [
        "INSERT INTO user_ban (target, reason) VALUES (2, 'spam');",
        "INSERT INTO user_ban (user_id) VALUES (pick_someone());",
        "INSERT INTO user_ban VALUES (2, 'spam');",
    ] {
        let plan = sql(&format!("{USERS} {ban}"));
        assert!(plan.records.users.is_empty(), "{ban}");
        assert_loses(&plan, "--skip-table user_ban");
    }
}

#[test]
fn a_file_of_bans_counts_like_a_table() {
    let files: [(&str, &[u8]); 2] = [
        ("users.csv", b"id,username,password\n1,free,\n2,bound,\n"),
        ("user_bans.csv", b"user_id,reason\n2,spam\n"),
    ];
    assert_eq!(usernames(&try_read(&files, "").unwrap()), ["free"]);
}

#[test]
fn a_banned_client_is_left_out() {
    let plan = sql(
        "INSERT INTO oauth_client_details (client_id, client_secret, scope) VALUES ('web', '{noop}s', 'read'), ('old', '{noop}s', 'read');
        INSERT INTO client_blacklist (client_id) VALUES ('old');",
    );
    assert!(client(&plan, "web").enabled);
    assert_eq!(plan.records.clients.len(), 1);
    assert_loses(&plan, "client_blacklist.client_id");
}

#[test]
fn tables_that_bar_something_else_bar_no_user() {
    for other in [
        "INSERT INTO token_blacklist (user_id, jti) VALUES (2, 'a');",
        "INSERT INTO cancelled_orders (user_id, total) VALUES (2, 10);",
        "INSERT INTO ip_blacklist (ip) VALUES ('192.0.2.1');",
        "CREATE TABLE user_ban (user_id int);",
        "INSERT INTO user_status (id, name) VALUES (2, 'BANNED');",
        "INSERT INTO user_online_status (user_id, status) VALUES (2, 0);",
    ] {
        let plan = sql(&format!("{USERS} {other}"));
        assert_eq!(usernames(&plan), ["free", "bound"], "{other}");
        assert_nothing_lost(&plan);
    }
}

#[test]
fn a_table_of_states_bars_those_who_are_not_known_to_be_in_use() {
    for (free, bound, flags) in [
        ("'ACTIVE'", "'BANNED'", ""),
        ("'ACTIVE'", "3", ""),
        ("1", "2", "--active-status 1"),
    ] {
        let script = format!(
            "{USERS} INSERT INTO user_status (user_id, status) VALUES (1, {free}), (2, {bound});"
        );
        let plan = read("a.sql", script, flags);
        assert_eq!(usernames(&plan), ["free"], "{bound}");
        assert_loses(&plan, "it is named in user_status.user_id; status");
    }
}

#[test]
fn a_role_that_is_denied_a_permission_is_given_to_nobody() {
    let script = format!(
        "{USERS} INSERT INTO roles (id, name) VALUES (1, 'STAFF'), (2, 'TRAINEE');
        INSERT INTO permissions (id, name) VALUES (1, 'refund');
        INSERT INTO user_roles (user_id, role_id) VALUES (1, 1), (2, 2);
        INSERT INTO role_permissions (role_id, permission_id) VALUES (1, 1), (2, 1);
        INSERT INTO role_denied_permissions (role_id, permission_id) VALUES (2, 1);"
    );
    let plan = sql(&script);
    assert_eq!(permissions(&plan, "free"), ["refund"]);
    assert!(user(&plan, "bound").roles.is_empty());
    assert_loses(&plan, "it is named in role_denied_permissions.role_id");

    let waived = read("a.sql", &script, "--skip-table role_denied_permissions");
    assert_eq!(permissions(&waived, "bound"), ["refund"]);
    assert_nothing_lost(&waived);
}
