//! Spring Authorization Server's clients, and tables that only look like clients.

use super::*;

fn registered(secret: &str, methods: &str, client_settings: &str, token_settings: &str) -> Plan {
    sql(&format!(
        "INSERT INTO oauth2_registered_client VALUES ('r1', 'app', NOW(), {secret}, '2030-01-01 00:00:00', 'App', '{methods}',
        'authorization_code,refresh_token', 'https://app.example/cb', 'openid,read', '{{{client_settings}}}', '{{{token_settings}}}');"
    ))
}

#[test]
fn both_settings_columns_and_the_secrets_expiry_are_applied() {
    let plan = registered(
        "'{noop}s'",
        "client_secret_post",
        r#""@class":"java.util.HashMap","settings.client.require-proof-key":true,"settings.client.require-authorization-consent":false"#,
        r#""settings.token.access-token-time-to-live":["java.time.Duration",90.000000000],"settings.token.refresh-token-time-to-live":"PT2H30M",
        "settings.token.reuse-refresh-tokens":false,"settings.token.access-token-format":{"@class":"a.B","value":"reference"},
        "settings.token.x509-certificate-bound-access-tokens":false"#,
    );
    let app = client(&plan, "app");
    assert_eq!(
        (app.profile, app.require_pkce, app.token_format),
        ("standard", true, Some("opaque"))
    );
    assert_eq!(
        (app.access_token_ttl, app.refresh_token_ttl),
        (Some(90), Some(9000))
    );
    assert_eq!(
        (app.reuse_refresh_token, app.secret_expires_at),
        (Some(false), Some(1_893_456_000))
    );
    assert_eq!(app.auto_approve, ["openid", "read"]);
    assert_nothing_lost(&plan);
}

#[test]
fn settings_that_are_absent_have_that_servers_defaults() {
    let plan = registered("'{noop}s'", "client_secret_basic", "", "");
    let app = client(&plan, "app");
    assert_eq!(
        (app.access_token_ttl, app.refresh_token_ttl),
        (Some(300), Some(3600))
    );
    assert!(app.auto_approve.is_empty() && !app.require_pkce);
}

#[test]
fn a_setting_that_cannot_be_applied_leaves_the_client_out() {
    for (setting, value) in [
        ("x509-certificate-bound-access-tokens", "true"),
        ("office-hours", "\"9-17\""),
        ("access-token-time-to-live", "\"soon\""),
    ] {
        let plan = registered(
            "'{noop}s'",
            "client_secret_basic",
            "",
            &format!("\"settings.token.{setting}\":{value}"),
        );
        assert!(plan.records.clients.is_empty());
        assert_loses(&plan, &format!("--ignore-column {setting}"));
    }
    assert_loses(
        &registered("NULL", "none", "broken", ""),
        "client_settings is not a JSON object",
    );
}

#[test]
fn only_the_method_none_makes_a_client_public() {
    for methods in [
        "private_key_jwt",
        "self_signed_tls_client_auth",
        "client_secret_jwt",
        "none,tls_client_auth",
    ] {
        let plan = registered("NULL", methods, "", "");
        assert!(plan.records.clients.is_empty(), "{methods}");
        assert_loses(&plan, "client_authentication_methods");
    }
    assert!(!client(&registered("NULL", "client_secret_basic", "", ""), "app").public);
    let plan = registered("NULL", "none", "", "");
    assert!(client(&plan, "app").public);
    assert_eq!(client(&plan, "app").grant_types, ["authorization_code"]);
}

#[test]
fn any_other_sign_of_a_credential_keeps_a_client_confidential() {
    for (column, value) in [
        ("jwks_uri", "'https://app.example/keys'"),
        ("public_key", "'MFkw'"),
        ("is_public", "false"),
        ("client_type", "'CONFIDENTIAL'"),
    ] {
        let plan = sql(&format!(
            "INSERT INTO clients (client_id, grant_types, {column}) VALUES ('app', 'password', {value}), ('spa', 'password', NULL);"
        ));
        assert!(
            !client(&plan, "app").public && client(&plan, "spa").public,
            "{column}"
        );
        assert_loses(&plan, column);
    }
    let plan = sql(
        "INSERT INTO clients (client_id, grant_types) VALUES ('app', 'password');
        INSERT INTO client_secrets (owner, value) VALUES (1, 'x');",
    );
    assert!(!client(&plan, "app").public);
}

#[test]
fn the_systems_own_keys_at_other_services_are_not_clients() {
    let own = "INSERT INTO oauth_client (client_id, client_secret, grant_types) VALUES ('web', '{noop}s', 'password');";
    for (table, column, beside) in [
        ("sys_social_client", "name", ""),
        ("login_client", "token_uri", ""),
        ("api_client", "provider", ""),
        ("map_client", "name", own),
    ] {
        let script = format!(
            "{beside} INSERT INTO {table} (client_id, client_secret, {column}) VALUES ('theirs', '{{noop}}k', 'x');"
        );
        let plan = sql(&script);
        assert!(
            plan.records
                .clients
                .iter()
                .all(|client| client.client_id == "web"),
            "{table}"
        );
        assert_loses(&plan, &format!("--table clients={table}"));
        assert!(
            !client(
                &read("a.sql", script, &format!("--table clients={table}")),
                "theirs"
            )
            .public
        );
    }
}

#[test]
fn a_line_break_in_a_name_does_not_cost_the_client() {
    let plan = read(
        "clients.csv",
        "client_id,client_secret,client_name\napp,{noop}s,\"Back\r\noffice\"\n",
        "",
    );
    assert_eq!(client(&plan, "app").name.as_deref(), Some("Back office"));
    assert_nothing_lost(&plan);
}
