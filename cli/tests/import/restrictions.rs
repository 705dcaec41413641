//! Columns that may narrow access are applied, or their row is left out.

use super::*;

/// `free` has the first value in the column, and `bound` the second.
fn users_with(column: &str, free: &str, bound: &str, flags: &str) -> Plan {
    let script = format!(
        "INSERT INTO users (username, password, {column}) VALUES ('free', NULL, {free}), ('bound', NULL, {bound});"
    );
    read("a.sql", script, flags)
}

#[test]
fn a_state_that_is_understood_is_applied() {
    for (column, free, bound, expected) in [
        ("left_at", "NULL", "'2024-01-01'", "account_expired: true"),
        ("is_suspended", "0", "1", "disabled: true"),
        (
            "banned_at",
            "NULL",
            "'2024-01-01 10:00:00'",
            "disabled: true",
        ),
        (
            "approval_status",
            "'APPROVED'",
            "'NOT_APPROVED'",
            "disabled: true",
        ),
        (
            "locked_until",
            "'2025-01-01'",
            "'2025-07-01T00:00:00Z'",
            " locked: true",
        ),
        (
            "LockoutEnd",
            "NULL",
            "'9999-12-31 23:59:59.9999999 +00:00'",
            " locked: true",
        ),
        (
            "valid_until",
            "'2099-12-31'",
            "'2025-06-15 16:00:00+02'",
            "account_expired: true",
        ),
        ("expire_time", "0", "1600000000000", "account_expired: true"),
        (
            "password_expires_at",
            "NULL",
            "'2020/01/01'",
            "password_expired: true",
        ),
        (
            "must_change_password",
            "false",
            "true",
            "password_expired: true",
        ),
    ] {
        let plan = users_with(column, free, bound, "");
        assert!(
            !format!("{:?}", user(&plan, "free").state).contains("true"),
            "{column}"
        );
        assert!(
            format!("{:?}", user(&plan, "bound").state).contains(expected),
            "{column}"
        );
        assert_nothing_lost(&plan);
    }
}

#[test]
fn a_restriction_that_cannot_be_applied_leaves_its_user_out_until_a_flag_waives_it() {
    for (column, free, bound) in [
        ("valid_until", "NULL", "'2026-01-01'"),
        ("account_expires", "NULL", "'01/02/2020'"),
        ("valid_from", "NOW()", "'2026-01-01'"),
        ("start_date", "'2020-01-01'", "DATE_ADD(NOW(), 5)"),
        ("admin_approved", "1", "0"),
        ("confirmed_at", "'2020-01-01'", "NULL"),
        ("review_state", "'ok'", "'Z'"),
        ("two_factor_enabled", "false", "true"),
        ("allowed_ips", "''", "'192.0.2.1'"),
    ] {
        let plan = users_with(column, free, bound, "");
        assert_eq!(usernames(&plan), ["free"], "{column}");
        assert_loses(&plan, &format!("user bound: left out: {column} "));
        let waived = users_with(
            column,
            free,
            bound,
            &format!("--ignore-column users.{column}"),
        );
        assert_eq!(usernames(&waived), ["free", "bound"]);
    }
}

#[test]
fn columns_about_something_else_restrict_nobody() {
    for column in [
        "marital_status",
        "enable_dark_mode",
        "last_active_at",
        "lock_version",
        "reset_token_expiry",
        "LockoutEnabled",
        "gender",
        "start_page",
        "can_delete",
    ] {
        let plan = users_with(column, "0", "1", "");
        assert_eq!(usernames(&plan), ["free", "bound"], "{column}");
        assert!(plan.report.warnings.is_empty(), "{column}");
    }
}

#[test]
fn a_link_that_is_limited_denied_or_scoped_gives_nothing() {
    for (column, free, bound, is_loss) in [
        ("expires_at", "NULL", "'2020-01-01'", false),
        ("expires_at", "NULL", "'2026-01-01'", true),
        ("revoked_at", "NULL", "'2020-01-01'", false),
        ("effect", "'allow'", "'deny'", false),
        ("is_granted", "1", "0", true),
        ("project_id", "NULL", "7", true),
        ("mode", "NULL", "'read-only'", true),
    ] {
        let plan = sql(&format!(
            "INSERT INTO users (id, username, password) VALUES (1, 'ops', NULL);
            INSERT INTO roles (id, name) VALUES (1, 'STAFF'), (2, 'ADMIN');
            INSERT INTO user_roles (user_id, role_id, created_at, granted_by, {column}) VALUES (1, 1, NOW(), 4, {free}), (1, 2, NOW(), 5, {bound});"
        ));
        assert_eq!(user(&plan, "ops").roles, ["STAFF"], "{column}");
        assert_warns(&plan, 3, column);
        assert_eq!(plan.report.losses(), usize::from(is_loss), "{column}");
    }
}

#[test]
fn a_clients_state_and_timeouts_are_applied() {
    let plan = sql("INSERT INTO sys_client (client_id, client_secret, grant_type, revoked, active_timeout, timeout)
        VALUES ('live', '{noop}s', 'password', 0, 1800, 604800), ('gone', '{noop}s', 'password', 1, NULL, NULL);");
    assert_eq!(client(&plan, "live").access_token_ttl, Some(1800));
    assert!(client(&plan, "live").enabled && !client(&plan, "gone").enabled);
}

const TENANTS: &str = "INSERT INTO sys_role (id, code, tenant_id) VALUES (1, 'lead', 10), (2, 'lead', 20), (3, 'staff', 0);
    INSERT INTO sys_menu (id, perms) VALUES (1, 'refund'), (2, 'view');
    INSERT INTO sys_role_menu (role_id, menu_id) VALUES (1, 1), (2, 2);
    INSERT INTO sys_user (id, username, password, tenant_id) VALUES (1, 'north', NULL, 10), (2, 'south', NULL, 20);
    INSERT INTO sys_user_role (user_id, role_id, tenant_id) VALUES (1, 1, 10), (1, 3, 10), (2, 2, 20), (2, 3, 10);";

#[test]
fn a_run_imports_one_tenant() {
    let plan = sql(TENANTS);
    assert_eq!(usernames(&plan), ["north"]);
    assert_eq!(user(&plan, "north").roles, ["lead", "staff"]);
    assert_eq!(permissions(&plan, "north"), ["refund"]);
    assert!(
        user(&plan, "north")
            .attributes
            .contains(&("tenant_id".into(), "10".into()))
    );
    assert_loses(
        &plan,
        "user south: left out: it belongs to another tenant (tenant_id is 20)",
    );
    assert_warns(&plan, 1, "another role has the same name");

    let plan = read("a.sql", TENANTS, "--tenant 20");
    assert_eq!(user(&plan, "south").roles, ["lead"]);
    assert_eq!(permissions(&plan, "south"), ["view"]);
    assert!(
        try_read(&[("a.sql", TENANTS.as_bytes())], "--tenant 30")
            .unwrap_err()
            .contains("10, 20")
    );
}

#[test]
fn tenants_that_are_imported_together_still_do_not_share_a_role() {
    for flags in ["--ignore-column tenant_id", "--column user_type=tenant_id"] {
        let plan = read("a.sql", TENANTS, flags);
        assert_eq!(permissions(&plan, "north"), ["refund"]);
        assert!(permissions(&plan, "south").is_empty());
        assert_loses(&plan, "a role with the same name and other permissions");
    }
    let pooled = read("a.sql", TENANTS, "--column user_type=tenant_id");
    assert!(user(&pooled, "south").roles.is_empty());
}

#[test]
fn roles_that_are_held_in_several_tenants_wait_for_the_operators_choice() {
    let script = "INSERT INTO users (username, password) VALUES ('ops', NULL);
        INSERT INTO user_roles (username, role_name, org_id) VALUES ('ops', 'ADMIN', 1), ('ops', 'GUEST', 2);";
    assert!(user(&sql(script), "ops").roles.is_empty());
    assert_loses(&sql(script), "org_id");
    assert_eq!(
        user(&read("a.sql", script, "--tenant 2"), "ops").roles,
        ["GUEST"]
    );
}

#[test]
fn many_warnings_of_one_kind_make_one_line() {
    let links: Vec<String> = (100..300).map(|menu| format!("(1, {menu})")).collect();
    let plan = sql(&format!(
        "INSERT INTO sys_role (id, code) VALUES (1, 'lead');
        INSERT INTO sys_menu (id, perms) VALUES (1, 'view');
        INSERT INTO sys_role_menu (role_id, menu_id) VALUES (9, 1), {};",
        links.join(",")
    ));
    let lines = plan.report.summary();
    assert_eq!((plan.report.losses(), lines.len()), (201, 2));
    assert!(lines[1].contains("no menu 100 (and 199 more"), "{lines:?}");
}

#[test]
fn a_link_table_that_is_not_in_force_gives_nothing() {
    let plan = sql(
        "INSERT INTO users (id, username, password) VALUES (1, 'ops', NULL);
        INSERT INTO pending_user_role (user_id, role) VALUES (1, 'ADMIN');",
    );
    assert!(user(&plan, "ops").roles.is_empty());
    assert_loses(&plan, "pending_user_role: left out");
}

#[test]
fn the_state_of_an_address_is_no_status() {
    let plan = read(
        "users.csv",
        "username,password,city,state\na,,Salem,OR\nb,,Reno,NV\n",
        "",
    );
    assert!(!user(&plan, "a").state.disabled && !user(&plan, "b").state.disabled);
}
