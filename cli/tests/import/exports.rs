//! Auth0's and Firebase's exports.

use super::*;

fn links(plan: &Plan, name: &str) -> Vec<String> {
    let links = user(plan, name).links.iter();
    links
        .map(|link| format!("{}={}", link.provider, link.subject))
        .collect()
}

#[test]
fn auth0s_custom_hashes_are_kept() {
    let plan = read("out.json", fixture("auth0-users.json"), "");
    for name in [
        "pbkdf2@example.com",
        "suffix",
        "prefix@example.com",
        "scrypt@example.com",
    ] {
        assert!(has_password(&plan, name, "old-password"), "{name}");
    }
    assert!(has_password(&plan, "bcrypt@example.com", "editor-password"));
    assert_nothing_lost(&plan);
}

#[test]
fn auth0s_roles_come_only_from_what_administrators_write() {
    let plan = read(
        "out.json",
        fixture("auth0-users.json"),
        "--provider partner=acme",
    );
    assert_eq!(user(&plan, "pbkdf2@example.com").roles, ["staff"]);
    assert_eq!(
        links(&plan, "pbkdf2@example.com"),
        ["github=4711", "acme=77"]
    );
}

#[test]
fn auth0s_lines_are_read_with_what_restricts_them() {
    let lines = r#"{"email": "a@example.com", "custom_password_hash": {"algorithm": "hmac", "hash": {"value": "00", "encoding": "hex"}}}
        {"user_id": "google-oauth2|1081", "email": "b@example.com", "app_metadata": {"suspended": true}}
        {"user_id": "auth0|3", "email": "c@example.com", "multifactor": ["guardian"]}"#;
    let plan = read("out.ndjson", lines, "");
    assert_eq!(usernames(&plan), ["a@example.com", "b@example.com"]);
    assert_loses(&plan, "custom_password_hash: hmac is not supported");
    assert_loses(&plan, "multifactor");
    assert_eq!(links(&plan, "b@example.com"), ["google-oauth2=1081"]);
    assert!(user(&plan, "b@example.com").state.disabled);
}

#[test]
fn firebases_users_keep_their_providers_and_get_no_stand_in_for_a_password() {
    let export = r#"{"users": [
        {"localId": "f1", "email": "a@example.com", "passwordHash": "UkVEQUNURUQ=", "customAttributes": "{\"role\":\"staff\"}",
         "providerUserInfo": [{"providerId": "password", "rawId": "a@example.com"}, {"providerId": "google.com", "rawId": "1081"}]},
        {"localId": "f2", "providerUserInfo": [{"providerId": "apple.com", "rawId": "001.a"}]},
        {"localId": "f3", "email": "c@example.com", "passwordHash": "q83vASNFZ4mrze8BI0VniQ==", "salt": "AAAA", "disabled": true}]}"#;
    let plan = read("out.json", export, "");
    assert!(
        plan.records
            .users
            .iter()
            .all(|user| user.password.is_none())
    );
    assert_eq!(links(&plan, "a@example.com"), ["google.com=1081"]);
    assert_eq!(user(&plan, "a@example.com").roles, ["staff"]);
    assert_eq!(links(&plan, "f2"), ["apple.com=001.a"]);
    assert!(user(&plan, "c@example.com").state.disabled);
    assert_loses(&plan, "variant of scrypt");
    assert_eq!(plan.report.losses(), 1);
}
