//! The endpoints from end to end, on the fake host.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use futures_util::FutureExt;
use serde_json::{Value, json};

use crate::{
    config::Config,
    context::Context,
    error::Kind,
    fake::{Deployment, FakeHost, Sent},
    http::Request,
    isolate::Isolate,
    state::restart,
};

const CONFIG: &str = r#"
[grants.sms.one_time_code]
channel = "phone"
webhook = { service = "HOOK" }
[grants.partner.verifier]
webhook = { service = "HOOK" }
parameters = ["code"]
provider = "partner"
[[routes]]
path = "/strict/**"
access = "isAuthenticated()"
strict = true
[[routes]]
path = "/secure/**"
access = "permitAll"
require_https = true
[[routes]]
path = "/staff/**"
access = "hasRole('STAFF')"
[[routes]]
path = "/**"
access = "isAuthenticated()"
"#;

/// A deployment, its one client, and the path of its one user in the management API.
fn start() -> (Deployment, Value, String) {
    let site = Deployment::new(CONFIG);
    let grants = ["client_credentials", "password", "sms", "partner"];
    let client = site.admin(
        "POST",
        "clients",
        json!({ "client_id": "app", "grant_types": grants }),
    );
    site.admin("POST", "roles", json!({ "name": "ROLE_STAFF" }));
    let user = json!({
        "username": "kim",
        "password": "kim's password",
        "phone": "5550100",
        "roles": ["ROLE_STAFF"],
        "links": [{ "provider": "partner", "subject": "7" }],
    });
    let user = site.admin("POST", "users", user);
    site.host.copy_to_kv();
    (
        site,
        client,
        format!("users/{}", user["id"].as_str().unwrap()),
    )
}

fn token(site: &Deployment, client: &Value, form: &[(&str, &str)]) -> String {
    let (status, body) = site.post_as(client, "/oauth/token", form);
    assert_eq!(status, 200, "{body}");
    body["access_token"].as_str().unwrap().to_owned()
}

fn kim_s_token(site: &Deployment, client: &Value) -> String {
    token(
        site,
        client,
        &[
            ("grant_type", "password"),
            ("username", "kim"),
            ("password", "kim's password"),
        ],
    )
}

fn own_token(site: &Deployment, client: &Value) -> String {
    token(site, client, &[("grant_type", "client_credentials")])
}

fn status(site: &Deployment, target: &str, token: &str) -> u16 {
    site.send("GET", target, Sent::bearer(token)).0
}

#[test]
fn a_token_passes_the_gateway_until_it_expires_and_a_changed_one_never() {
    let (site, client, _) = start();
    let token = own_token(&site, &client);
    assert_eq!(
        site.send("GET", "/a?b", Sent::bearer(&token)),
        (200, json!("https://origin.example/a?b"))
    );
    assert_eq!(status(&site, "/a", &token.replace(".ey", ".ICB7ey")), 401);
    site.host.advance(15 * 60);
    assert_eq!(status(&site, "/a", &token), 401);
}

#[test]
fn a_right_code_signs_in_though_its_user_has_just_been_edited_elsewhere() {
    let (site, client, user) = start();
    let delivered = Rc::new(RefCell::new(String::new()));
    let inbox = delivered.clone();
    site.host.on_post(move |message| {
        inbox.replace(message["code"].as_str().unwrap().to_owned());
        json!({})
    });
    site.post_as(
        &client,
        "/oauth/send_code",
        &[("grant_type", "sms"), ("phone", "5550100")],
    );
    site.another_isolate()
        .admin("PATCH", &user, json!({ "attributes": { "team": "a" } }));
    let code = delivered.take();
    let form = [("grant_type", "sms"), ("phone", "5550100"), ("code", &code)];
    assert_eq!(
        status(&site, "/staff/a", &token(&site, &client, &form)),
        200
    );
    assert_eq!(site.post_as(&client, "/oauth/token", &form).0, 400);
}

#[test]
fn a_verifier_that_updates_the_user_is_called_once_and_its_change_counts() {
    let (site, client, user) = start();
    own_token(&site, &client);
    let calls = Rc::new(Cell::new(0));
    let counted = calls.clone();
    let elsewhere = site.another_isolate();
    site.host.on_post(move |_| {
        counted.set(counted.get() + 1);
        elsewhere.admin("PATCH", &user, json!({ "roles": [] }));
        json!({ "subject": "7" })
    });
    let token = token(&site, &client, &[("grant_type", "partner"), ("code", "x")]);
    assert_eq!(calls.get(), 1);
    assert_eq!(
        [
            status(&site, "/a", &token),
            status(&site, "/staff/a", &token)
        ],
        [200, 403]
    );
}

#[test]
fn work_that_has_taken_a_one_time_step_is_never_run_again() {
    let host = Rc::new(FakeHost::default());
    let isolate = Isolate::new(Config::parse("", &|_| None).unwrap(), &*host).unwrap();
    let request = Request::new("GET".into(), "https://a/".into(), Box::new(Sent::default()));
    let ctx = Context::new(host, Rc::new(isolate), request);
    let runs = Cell::new(0);
    let outcome = restart::on_stale::<()>(&ctx, async || {
        runs.set(runs.get() + 1);
        if runs.get() == 3 {
            ctx.count_one_time_step();
        }
        Err(Kind::Stale.because("a record changed"))
    });
    assert_eq!(
        outcome.now_or_never().unwrap().unwrap_err().kind(),
        Kind::Unavailable
    );
    assert_eq!(runs.get(), 3);
}

#[test]
fn explain_and_check_token_judge_every_request_as_the_gateway_does() {
    let (site, client, _) = start();
    for token in [own_token(&site, &client), kim_s_token(&site, &client)] {
        for url in [
            "/a",
            "/staff/a",
            "/strict/a",
            "/a/../b",
            "/oauth/none",
            "http://auth.example/a",
            "http://auth.example/secure/a",
        ] {
            let gateway = status(&site, url, &token);
            let case = json!({ "method": "GET", "url": url, "token": token });
            assert_eq!(
                site.admin("POST", "explain", case)["status"],
                gateway,
                "{url}"
            );
            let form = [
                ("token", token.as_str()),
                ("payload", &format!("GET {url}")),
            ];
            let (checked, _) = site.post_as(&client, "/oauth/check_token", &form);
            assert_eq!(checked == 200, gateway == 200, "{url}");
        }
    }
}

#[test]
fn a_payload_on_a_strict_route_sees_a_revocation_at_once() {
    let (site, client, _) = start();
    let token = own_token(&site, &client);
    site.another_isolate()
        .post_as(&client, "/oauth/revoke", &[("token", &token)]);
    let check = |payload| {
        site.post_as(
            &client,
            "/oauth/check_token",
            &[("token", &token), ("payload", payload)],
        )
        .0
    };
    assert_eq!([check("GET /a"), check("GET /strict/a")], [200, 400]);
}

#[test]
fn a_role_that_is_made_again_has_no_members_until_it_is_given_again() {
    let (site, client, user) = start();
    site.admin("DELETE", "roles/ROLE_STAFF", json!({}));
    site.admin("POST", "roles", json!({ "name": "ROLE_STAFF" }));
    assert_eq!(status(&site, "/staff/a", &kim_s_token(&site, &client)), 403);
    assert_eq!(
        site.admin("PATCH", &user, json!({ "phone": "5550101" }))["roles"],
        json!([])
    );
    assert_eq!(status(&site, "/staff/a", &kim_s_token(&site, &client)), 403);
    site.admin("PATCH", &user, json!({ "roles": ["ROLE_STAFF"] }));
    assert_eq!(status(&site, "/staff/a", &kim_s_token(&site, &client)), 200);
}
