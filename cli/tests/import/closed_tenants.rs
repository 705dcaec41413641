//! A tenant that is not in use takes its users and clients with it.

use super::*;

const MEMBERS: &str = "INSERT INTO sys_user (id, username, password, tenant_id) VALUES (1, 'north', NULL, 10), (2, 'south', NULL, 20);
    INSERT INTO sys_client (client_id, client_secret, grant_type, tenant_id) VALUES
        ('northern', '{noop}s', 'password', 10), ('southern', '{noop}s', 'password', 20);";

#[test]
fn a_closed_tenant_has_neither_users_nor_clients() {
    for (column, open, closed) in [
        ("enabled", "1", "0"),
        ("status", "'ACTIVE'", "'SUSPENDED'"),
        ("status", "'ACTIVE'", "7"),
        ("deleted", "0", "1"),
        ("expire_time", "NULL", "'2020-01-01'"),
        ("expire_time", "'2099-01-01'", "'2026-01-01'"),
    ] {
        let script = format!(
            "INSERT INTO sys_tenant (id, name, {column}) VALUES (10, 'North', {open}), (20, 'South', {closed}); {MEMBERS}"
        );
        let open = read("a.sql", &script, "--tenant 10");
        assert_eq!(usernames(&open), ["north"], "{column}");
        assert!(client(&open, "northern").enabled);

        let plan = read("a.sql", &script, "--tenant 20");
        assert!(plan.records.users.is_empty(), "{column}");
        assert!(plan.records.clients.is_empty(), "{column}");
        assert_loses(&plan, "user south: left out: its tenant may not be in use");
        let flag = format!("--ignore-column sys_tenant.{column}");
        assert_loses(&plan, &flag);

        let pooled = read("a.sql", &script, "--column user_type=tenant_id");
        assert_eq!(usernames(&pooled), ["north"]);
        let waived = read("a.sql", &script, &format!("--tenant 20 {flag}"));
        assert_eq!(usernames(&waived), ["south"]);
    }
}

#[test]
fn a_tenant_is_found_by_its_foreign_key_or_by_a_column_of_the_same_name() {
    for tenants in [
        "CREATE TABLE subscribers (id int PRIMARY KEY, enabled boolean);
        CREATE TABLE users (username text, password text, tenant_id int REFERENCES subscribers (id));
        INSERT INTO subscribers VALUES (1, true), (2, false);",
        "INSERT INTO sys_tenant (id, tenant_id, enabled) VALUES (1, 2, false), (2, 1, true);",
    ] {
        let script = format!(
            "{tenants} INSERT INTO users (username, password, tenant_id) VALUES ('north', NULL, 1), ('south', NULL, 2);"
        );
        let plan = read("a.sql", script, "--column user_type=tenant_id");
        assert_eq!(usernames(&plan), ["north"], "{tenants}");
    }
}

#[test]
fn a_tenant_that_its_table_does_not_list_is_closed() {
    let script = format!("INSERT INTO sys_tenant (id, name) VALUES (10, 'North'); {MEMBERS}");
    let plan = read("a.sql", &script, "--tenant 20");
    assert!(plan.records.users.is_empty());
    assert_loses(&plan, "tenant_id points at no row of sys_tenant");
    let waived = read("a.sql", &script, "--tenant 20 --skip-table sys_tenant");
    assert_eq!(usernames(&waived), ["south"]);
}

#[test]
fn a_disabled_realm_has_no_user_or_client_in_use() {
    let realm = |enabled: bool| {
        let export = format!(
            r#"{{"realm": "shop", "enabled": {enabled}, "users": [{{"username": "ops", "enabled": true}}],
            "clients": [{{"clientId": "web", "enabled": true, "secret": "web-secret", "directAccessGrantsEnabled": true}}]}}"#
        );
        let records = read("realm.json", export, "").records;
        (
            records.users.iter().any(|user| !user.state.disabled),
            records.clients.iter().any(|client| client.enabled),
        )
    };
    assert_eq!(realm(true), (true, true));
    assert_eq!(realm(false), (false, false));
}

#[test]
fn deleting_the_last_tenant_closes_it() {
    let script = format!(
        "INSERT INTO sys_tenant (id, name) VALUES (10, 'North'); {MEMBERS} DELETE FROM sys_tenant;"
    );
    let plan = read("a.sql", script, "--tenant 10");
    assert!(plan.records.users.is_empty());
    assert_loses(&plan, "tenant_id points at no row of sys_tenant");
}
