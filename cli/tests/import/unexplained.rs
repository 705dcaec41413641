//! What the files do not explain gives no access, and the warning names the flag that settles it.

use super::*;

#[test]
fn a_status_that_nothing_explains_leaves_its_user_out() {
    // The commonest value may well be that of the accounts which were never approved.
    for (first, second) in [
        ("0", "0"),
        ("1", "1"),
        ("1", "2"),
        ("DORMANT", "IDLE"),
        ("ACTIVATION_REQUIRED", "TO_BE_APPROVED"),
        ("1", ""),
    ] {
        let sheet = format!("username,password,status\na,,{first}\nb,,{second}\n");
        let plan = read("users.csv", &sheet, "");
        assert!(plan.records.users.is_empty(), "{sheet}");
        assert_loses(&plan, "status has a value that nothing explains");
        assert_loses(&plan, "--active-status");

        let settled = read("users.csv", &sheet, &format!("--active-status {first}"));
        assert!(!user(&settled, "a").state.disabled);
        assert_eq!(user(&settled, "b").state.disabled, first != second);
        assert_nothing_lost(&settled);
    }
}

#[test]
fn an_empty_status_is_in_use_only_if_the_flag_names_it() {
    let sheet = "username,password,status\na,,1\nb,,\n";
    let plan = read("users.csv", sheet, "--active-status 1,null");
    assert!(!user(&plan, "b").state.disabled);

    let sheet = "username,password,status\nb,,\n";
    assert!(
        user(&read("users.csv", sheet, "--active-status 1"), "b")
            .state
            .disabled
    );
}

#[test]
fn an_empty_state_among_approved_ones_is_not_an_approval() {
    let sheet = "username,password,review_status\na,,APPROVED\nb,,\n";
    let plan = read("users.csv", sheet, "");
    assert_eq!(usernames(&plan), ["a"]);
    assert_loses(
        &plan,
        "review_status has a value that nothing explains, null",
    );
    for (values, is_disabled) in [("approved", true), ("approved,null", false)] {
        let settled = read(
            "users.csv",
            sheet,
            &format!("--active-value review_status={values}"),
        );
        assert_eq!(user(&settled, "b").state.disabled, is_disabled);
    }
}

#[test]
fn plain_text_among_hashes_is_not_a_client_secret() {
    let sheet = "client_id,client_secret,scope
        old,never-hashed,read
        web,$2a$10$abcdefghijklmnopqrstuuoVzgv3EsxtaDfvn9Sb2wC/EUJHAZO9a,read";
    let plan = read("clients.csv", sheet, "");
    assert!(client(&plan, "old").secret.is_none() && !client(&plan, "old").public);
    assert_loses(&plan, "--secret-format plain");
    assert_nothing_lost(&read("clients.csv", sheet, "--secret-format plain"));
}

#[test]
fn a_spreadsheets_date_is_read_only_if_it_has_one_meaning() {
    let locked_until = |date: &str| {
        let plan = read(
            "users.csv",
            format!("username;password;locked_until\na;;{date}\n"),
            "",
        );
        plan.records.users.first().map(|user| user.state.locked)
    };
    for (past, future) in [
        ("14.06.2025", "01.07.2025"),
        ("15.06.2025 15:00", "15.06.2025 16:00:00"),
        ("4 Mar 2020", "04-MAR-2060"),
        ("Mar 4, 2020", "Mar 4, 2060"),
    ] {
        assert_eq!(locked_until(past), Some(false), "{past}");
        assert_eq!(locked_until(future), Some(true), "{future}");
    }
    for date in ["04/03/2020", "04.03.60", "04-MAR-60", "43894"] {
        assert_eq!(locked_until(date), None, "{date}");
    }
}

#[test]
fn a_comment_that_asks_a_question_explains_its_answers() {
    let plan = sql(
        "CREATE TABLE users (username text, password text, status int COMMENT 'Locked? 0=no, 1=yes');
        INSERT INTO users VALUES ('a', NULL, 0), ('b', NULL, 1);",
    );
    assert!(!user(&plan, "a").state.disabled && user(&plan, "b").state.disabled);
}

#[test]
fn one_value_in_every_row_may_restrict_them_all() {
    let sheet = "username,password,audit_status\na,,0\nb,,0\n";
    let plan = read("users.csv", sheet, "");
    assert!(plan.records.users.is_empty());
    assert_loses(&plan, "--active-value users.audit_status=");
    for flags in [
        "--active-value users.audit_status=0",
        "--ignore-column audit_status",
    ] {
        let settled = read("users.csv", sheet, flags);
        assert!(!user(&settled, "a").state.disabled);
        assert_nothing_lost(&settled);
    }
}

#[test]
fn a_role_whose_status_is_not_explained_is_given_to_nobody() {
    let script = "INSERT INTO sys_user (id, username, password, status) VALUES (1, 'ops', NULL, 1);
        INSERT INTO sys_role (id, code, status) VALUES (1, 'staff', 1), (2, 'admin', 2);
        INSERT INTO sys_user_role (user_id, role_id) VALUES (1, 1), (1, 2);";
    let plan = read("a.sql", script, "--active-status 1");
    assert!(user(&plan, "ops").roles.is_empty());
    assert_loses(&plan, "--active-value sys_role.status=");

    let settled = read("a.sql", script, "--active-value status=1");
    assert_eq!(user(&settled, "ops").roles, ["staff"]);
    assert_nothing_lost(&settled);
    let mistyped = try_read(&[("a.sql", script.as_bytes())], "--active-value staus=1");
    assert!(
        mistyped
            .unwrap_err()
            .contains("no table has a column staus")
    );
}

#[test]
fn the_organisations_of_users_are_tenants_until_a_flag_says_otherwise() {
    let sheet = "username,password,org_id\na,,1\nb,,1\nc,,2\n";
    let plan = read("users.csv", sheet, "");
    assert_eq!(usernames(&plan), ["a", "b"]);
    assert_loses(&plan, "--ignore-column org_id");

    let settled = read("users.csv", sheet, "--ignore-column org_id");
    let organisation = ("org_id".into(), "2".into());
    assert!(user(&settled, "c").attributes.contains(&organisation));
    assert_nothing_lost(&settled);
}

const UNNUMBERED: &str =
    "INSERT INTO users (username, password, enabled) VALUES ('a', NULL, 1), ('b', NULL, 1);
    INSERT INTO roles (name) VALUES ('ADMIN'), ('STAFF');";

#[test]
fn a_written_id_does_not_point_at_a_row_that_has_none() {
    let script = format!("{UNNUMBERED} INSERT INTO user_roles (user_id, role_id) VALUES (1, 1);");
    let plan = sql(&script);
    assert!(user(&plan, "a").roles.is_empty());
    assert_loses(&plan, "user_id depends on ids that the files do not give");
    assert_loses(&plan, "--number-rows");

    let settled = read("a.sql", &script, "--number-rows");
    assert_eq!(user(&settled, "a").roles, ["ADMIN"]);
    assert_nothing_lost(&settled);
}

#[test]
fn a_sequence_that_is_not_declared_may_start_anywhere() {
    let script = "INSERT INTO users (id, username, password) VALUES (nextval('ids'), 'a', NULL);
        INSERT INTO user_roles (user_id, role) VALUES (1, 'ADMIN'), (currval('ids'), 'STAFF');";
    assert_eq!(user(&sql(script), "a").roles, ["STAFF"]);
    let declared = sql(&format!("CREATE SEQUENCE ids START WITH 1; {script}"));
    assert_eq!(user(&declared, "a").roles, ["ADMIN", "STAFF"]);
}

#[test]
fn a_link_that_is_made_by_a_query_needs_no_numbers() {
    let plan = sql(&format!(
        "{UNNUMBERED} INSERT INTO user_roles (user_id, role_id) VALUES
        ((SELECT id FROM users WHERE username = 'b'), (SELECT id FROM roles WHERE name = 'STAFF'));"
    ));
    assert!(user(&plan, "a").roles.is_empty());
    assert_eq!(user(&plan, "b").roles, ["STAFF"]);
    assert_nothing_lost(&plan);
}

#[test]
fn a_change_by_an_id_that_is_not_given_may_have_been_to_any_row() {
    for change in [
        "UPDATE users SET enabled = 0 WHERE id = 2;",
        "DELETE FROM users WHERE id IN (2, 9);",
    ] {
        let script = format!("{UNNUMBERED} {change}");
        let plan = sql(&script);
        assert!(plan.records.users.is_empty(), "{change}");
        assert_loses(&plan, "--number-rows");

        let settled = read("a.sql", &script, "--number-rows");
        let in_use = settled
            .records
            .users
            .iter()
            .filter(|user| !user.state.disabled);
        assert_eq!(in_use.map(|user| &user.username).collect::<Vec<_>>(), ["a"]);
    }
}

#[test]
fn menus_stand_for_permissions_only_when_the_operator_says_so() {
    let script = "INSERT INTO users (username, password, role_id) VALUES ('ops', NULL, 1);
        INSERT INTO sys_role (id, code) VALUES (1, 'staff');
        INSERT INTO sys_menu (id, perms) VALUES (1, 'refund');
        INSERT INTO sys_role_permission (role_id, permission_id) VALUES (1, 1);";
    let plan = sql(script);
    assert!(permissions(&plan, "ops").is_empty());
    assert_loses(&plan, "permission_id is not known to point at sys_menu");
    assert_loses(&plan, "--table permissions=sys_menu");

    let settled = read("a.sql", script, "--table permissions=sys_menu");
    assert_eq!(permissions(&settled, "ops"), ["refund"]);
    assert_nothing_lost(&settled);
}
