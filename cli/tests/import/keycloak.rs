//! Keycloak's realm exports.

use super::*;

fn realm() -> Plan {
    read("realm.json", fixture("keycloak-realm.json"), "")
}

#[test]
fn users_keep_their_hashes_states_and_identities() {
    let plan = realm();
    assert_eq!(usernames(&plan), ["editor", "viewer", "former"]);
    assert!(
        usernames(&plan)
            .iter()
            .all(|name| has_password(&plan, name, "old-password"))
    );
    assert!(user(&plan, "former").state.disabled);
    let link = &user(&plan, "editor").links[0];
    assert_eq!(
        (link.provider.as_str(), link.subject.as_str()),
        ("github", "4711")
    );
    assert_loses(&plan, "user guarded: left out: totp");
}

#[test]
fn roles_come_through_groups_and_composites() {
    let plan = realm();
    assert_eq!(user(&plan, "editor").roles, ["lead", "staff", "web:refund"]);
    assert_eq!(user(&plan, "viewer").roles, ["auditor", "staff"]);
    assert_eq!(client(&plan, "web").authorities, ["auditor"]);
}

#[test]
fn clients_get_no_more_than_they_had() {
    let plan = realm();
    let web = client(&plan, "web");
    assert_eq!(
        (web.profile, web.require_pkce, web.public),
        ("standard", true, false)
    );
    assert_eq!(
        (web.access_token_ttl, web.refresh_idle_ttl),
        (Some(120), Some(1800))
    );
    assert_eq!(web.redirect_uris, ["https://shop.example.com/login"]);
    assert_eq!(web.scopes, ["openid", "profile"]);
    assert!(!client(&plan, "masked").public && client(&plan, "masked").secret.is_none());
    assert_eq!(plan.records.clients.len(), 2);
    for words in ["client-jwt", "fullScopeAllowed", "protocol", "payroll"] {
        assert_loses(&plan, words);
    }
}

const USERS: &str = r#"{"realm": "shop", "users": [{"username": "late", "enabled": true, "realmRoles": ["staff"], "groups": ["/office/audit"],
    "attributes": {"roles": ["lead"]},
    "credentials": [{"type": "password", "secretData": "{\"value\":\"AAAA\"}", "credentialData": "{\"algorithm\":\"custom\"}"}]}]}"#;

#[test]
fn a_file_of_users_is_joined_with_its_realm() {
    let files = [
        ("users-0.json", USERS.as_bytes()),
        ("realm.json", &fixture("keycloak-realm.json")),
    ];
    assert_eq!(
        user(&try_read(&files, "").unwrap(), "late").roles,
        ["auditor", "staff"]
    );

    let alone = read("users-0.json", USERS, "");
    assert_eq!(user(&alone, "late").roles, ["staff"]);
    assert_loses(&alone, "no group /office/audit");
    assert_loses(&alone, "imported without a password");
}

#[test]
fn each_realm_is_a_tenant() {
    let both = r#"[{"realm": "a", "users": [{"username": "ops", "enabled": true}]},
        {"realm": "b", "users": [{"username": "ops", "enabled": true, "realmRoles": ["owner"]}]}]"#;
    assert!(user(&read("all.json", both, ""), "ops").roles.is_empty());
    assert_eq!(
        user(&read("all.json", both, "--tenant b"), "ops").roles,
        ["owner"]
    );
}

#[test]
fn a_flow_that_demands_a_second_factor_of_everyone_leaves_the_users_out() {
    let with = |requirement: &str| {
        let realm = format!(
            r#"{{"realm": "a", "browserFlow": "main", "users": [{{"username": "ops", "enabled": true}}], "authenticationFlows": [
            {{"alias": "main", "authenticationExecutions": [{{"flowAlias": "forms", "requirement": "ALTERNATIVE"}}]}},
            {{"alias": "forms", "authenticationExecutions": [{{"authenticator": "auth-otp-form", "requirement": "{requirement}"}}]}}]}}"#
        );
        read("realm.json", realm, "")
    };
    assert_eq!(usernames(&with("OPTIONAL")), ["ops"]);
    assert_loses(&with("REQUIRED"), "browserFlow");
}

#[test]
fn an_argon2_credential_keeps_its_parameters() {
    let credential = serde_json::json!({
        "type": "password",
        "secretData": r#"{"value":"AAAAAAAAAAAAAAAAAAAAAA==","salt":"c2FsdHNhbHQ="}"#,
        "credentialData": r#"{"hashIterations":5,"algorithm":"argon2","additionalParameters":{"memory":["7168"],"type":["id"],"version":["1.3"],"parallelism":["1"]}}"#,
    });
    let plan = read(
        "a.json",
        format!(
            r#"{{"realm": "a", "users": [{{"username": "ops", "credentials": [{credential}]}}]}}"#
        ),
        "",
    );
    assert!(
        matches!(&user(&plan, "ops").password, Some(Secret::Hash(hash, _)) if hash.starts_with("$argon2id$v=19$m=7168,t=5,p=1$c2FsdHNhbHQ"))
    );
}

#[test]
fn nulls_and_numbers_as_text_are_read_and_another_type_is_named() {
    let realm = r#"{"realm": "a", "accessTokenLifespan": "60", "groups": null, "clients": [{"clientId": "app", "secret": "s3", "redirectUris": null}],
        "users": [{"username": "ops", "credentials": "hunter2"}]}"#;
    let plan = read("realm.json", realm, "");
    assert_eq!(client(&plan, "app").access_token_ttl, Some(60));
    assert_warns(&plan, 2, "credentials is not of the type");
    assert!(!format!("{:?}", plan.report).contains("hunter2"));
}
