//! What becomes of Spring's client rows, above all of the unsafe ones.

use edgewarden::limits;

use super::*;

fn row(columns: &str, values: &str) -> Plan {
    sql(&format!(
        "INSERT INTO oauth_client_details (client_id, {columns})\nVALUES ('app', {values});"
    ))
}

#[test]
fn no_expiry_is_capped_and_the_stated_value_is_kept_for_the_report() {
    let plan = row(
        "client_secret, access_token_validity, refresh_token_validity",
        "'{noop}s', -1, 2147483647",
    );
    let app = client(&plan, "app");
    assert_eq!(
        (app.access_token_ttl, app.refresh_token_ttl),
        (Some(limits::ACCESS_TTL), Some(limits::REFRESH_TTL))
    );
    assert_eq!(app.stated_ttls, (Some(-1), Some(2_147_483_647)));
    assert_warns(&plan, 2, "no expiry");
}

#[test]
fn any_scope_becomes_none_unless_a_flag_gives_some() {
    let script = "INSERT INTO oauth_client_details (client_id, client_secret, scope) VALUES ('app', '{noop}s', '');";
    assert!(client(&sql(script), "app").scopes.is_empty());
    assert_warns(&sql(script), 1, "any scope");
    assert_warns(&sql(script), 1, "any audience");
    assert_eq!(
        client(&read("a.sql", script, "--default-scope a,b"), "app").scopes,
        ["a", "b"]
    );
}

#[test]
fn a_client_with_no_secret_is_public_and_gets_no_tokens_of_its_own() {
    for secret in ["NULL", "''", "'{noop}'"] {
        let plan = row(
            "client_secret, authorized_grant_types",
            &format!("{secret}, 'password,client_credentials'"),
        );
        assert!(client(&plan, "app").public);
        assert_eq!(client(&plan, "app").grant_types, ["password"]);
        assert_warns(&plan, 2, "without client_credentials");
    }
}

#[test]
fn an_unusable_secret_does_not_make_a_client_public() {
    for secret in [
        "'$2a$10$cut.short'",
        "'{cipher}0a1b'",
        "'${secret}'",
        "vault('app')",
    ] {
        let plan = row("client_secret", secret);
        assert!(!client(&plan, "app").public && client(&plan, "app").secret.is_none());
        assert_warns(&plan, 2, "its secret is left out");
    }
}

#[test]
fn no_import_grants_the_admin_scope_or_authority() {
    let script = "INSERT INTO oauth_client_details (client_id, client_secret, scope, authorities, autoapprove)
            VALUES ('app', '{noop}s', 'read, edgewarden:admin', 'EDGEWARDEN_ADMIN', 'true'), ('bare', '{noop}s', '', '', '');
        INSERT INTO users (username, password, roles) VALUES ('ops', NULL, 'EDGEWARDEN_ADMIN,_ADMIN');
        INSERT INTO authorities VALUES ('ops', 'EDGEWARDEN_ADMIN');
        INSERT INTO role_permission (role, permission) VALUES ('_ADMIN', 'EDGEWARDEN_ADMIN');";
    for flags in [
        "--default-scope edgewarden:admin",
        "--role-prefix EDGEWARDEN",
    ] {
        let plan = read("a.sql", script, flags);
        assert_eq!(client(&plan, "app").scopes, ["read"]);
        let records = format!("{:?}", plan.records);
        assert!(
            !records.contains("edgewarden:admin") && !records.contains("EDGEWARDEN_ADMIN"),
            "{records}"
        );
        assert_warns(&plan, 2, "edgewarden:admin is dropped");
    }
}

#[test]
fn autoapprove_is_true_or_whole_scope_patterns() {
    let approved = |value: &str| {
        let plan = row(
            "client_secret, scope, autoapprove",
            &format!("'{{noop}}s', 'read,read:all,write', {value}"),
        );
        client(&plan, "app").auto_approve.join(" ")
    };
    assert_eq!(approved("true"), "read read:all write");
    assert_eq!(approved("'read'"), "read");
    assert_eq!(approved("'read.+,wr.te'"), "read:all write");
    assert_eq!(
        [approved("1"), approved("'false'"), approved("'('")],
        ["", "", ""]
    );
}

#[test]
fn lists_may_be_json_quoted_or_spaced() {
    for scope in [
        r#"'["a","b"]'"#,
        "'''a,b'''",
        "' a , b,'",
        "'a b'",
        "'{a,b}'",
        "ARRAY['a', 'b']",
    ] {
        assert_eq!(
            client(
                &row("client_secret, scope", &format!("'{{noop}}s', {scope}")),
                "app"
            )
            .scopes,
            ["a", "b"],
            "{scope}"
        );
    }
}

#[test]
fn an_unusable_redirect_uri_is_dropped_and_the_client_kept() {
    let plan = row(
        "client_secret, web_server_redirect_uri",
        "'{noop}s', 'javascript:go(),/login,https://a.example/#/home,app://done'",
    );
    assert_eq!(
        client(&plan, "app").redirect_uris,
        ["https://a.example/", "app://done"]
    );
    assert_warns(&plan, 2, "/login");
}

#[test]
fn values_that_do_not_fit_springs_column_order_are_not_forced_into_it() {
    let script = "INSERT INTO oauth_client_details VALUES ('app', '{noop}s', 'https://a.example', 'read', 60, 600, 'api', 'password', NULL, '{}', NULL);";
    assert!(sql(script).records.clients.is_empty());
    assert_warns(&sql(script), 1, "--columns");
    let order = "client_id,client_secret,redirect_uri,scope,access_token_validity,refresh_token_validity,resource_ids,grant_types,authorities,,autoapprove";
    assert_eq!(
        client(
            &read(
                "a.sql",
                script,
                &format!("--columns oauth_client_details={order}")
            ),
            "app"
        )
        .access_token_ttl,
        Some(60)
    );
}
