//! Users, their states, and the tables that give them roles and permissions.

use super::*;

#[test]
fn an_admin_frameworks_menus_become_permissions() {
    let plan = read("a.sql", fixture("mysqldump.sql"), "");
    let editor = plan
        .records
        .roles
        .iter()
        .find(|role| role.name == "ROLE_EDITOR")
        .unwrap();
    assert_eq!(editor.permissions, ["order:edit", "order:list"]);
    assert_eq!(editor.description.as_deref(), Some("编辑"));
    assert_eq!(user(&plan, "editor").phone.as_deref(), Some("15500000001"));
    assert!(
        plan.report.choices.contains(
            &"sys_user.status: 0 is in use, 1 is disabled, by the column's comment".into()
        )
    );
    assert!(
        plan.report
            .choices
            .iter()
            .any(|choice| choice.contains("username=user_name"))
    );
}

#[test]
fn springs_groups_give_their_authorities_to_their_members() {
    let plan = sql("INSERT INTO users VALUES ('ops', '{noop}password', true);
        INSERT INTO authorities VALUES ('ops', 'report:read');
        INSERT INTO groups VALUES (7, 'Operators');
        INSERT INTO group_authorities VALUES (7, 'ROLE_OPS'), (8, 'ROLE_OTHER');
        INSERT INTO group_members VALUES (1, 'ops', 7);");
    assert_eq!(
        (
            &user(&plan, "ops").roles[..],
            &user(&plan, "ops").authorities[..]
        ),
        (&["ROLE_OPS".into()][..], &["report:read".into()][..])
    );
    assert_eq!(plan.records.roles.len(), 1);
}

#[test]
fn jhipsters_liquibase_files_are_joined() {
    let files = [
        ("authority.csv", b"name\nROLE_ADMIN\nROLE_USER\n".as_slice()),
        ("user.csv", b"id;login;password_hash;first_name;email;activated\n1;admin;{noop}a;Admin;admin@localhost;true\n2;new;{noop}b;;;false\n"),
        ("user_authority.csv", b"user_id;authority_name\n1;ROLE_ADMIN\n1;ROLE_USER\n9;ROLE_USER\n"),
    ];
    let plan = try_read(&files, "").unwrap();
    assert_eq!(user(&plan, "admin").roles, ["ROLE_ADMIN", "ROLE_USER"]);
    assert!(user(&plan, "new").state.disabled);
    assert_warns(&plan, 4, "no user 9");
}

fn disabled(declaration: &str, values: [&str; 3], flags: &str) -> (Vec<bool>, Plan) {
    let [a, b, c] = values;
    let script = format!(
        "CREATE TABLE users (username text, password text, {declaration});\nINSERT INTO users VALUES ('a', '', {a}), ('b', '', {b}), ('c', '', {c});"
    );
    let plan = read("a.sql", script, flags);
    (
        plan.records
            .users
            .iter()
            .map(|user| user.state.disabled)
            .collect(),
        plan,
    )
}

#[test]
fn a_status_is_read_by_its_comment_or_its_words() {
    assert_eq!(
        disabled(
            "status int COMMENT '状态 0：禁用 1：正常'",
            ["0", "0", "1"],
            ""
        )
        .0,
        [true, true, false]
    );
    assert_eq!(
        disabled(
            "status int COMMENT '1-inactive, 2-active, -1 banned'",
            ["1", "2", "-1"],
            ""
        )
        .0,
        [true, false, true]
    );
    assert_eq!(
        disabled("enabled int COMMENT '0启用，1未启用'", ["0", "1", "1"], "").0,
        [false, true, true]
    );
    let (states, plan) = disabled("status text", ["'ACTIVE'", "'INACTIVE'", "'WEIRD'"], "");
    assert_eq!(states, [false, true]);
    assert_loses(&plan, "status has a value that nothing explains, weird");
    assert_eq!(
        disabled("enabled int", ["1", "NULL", "0"], "").0,
        [false, true, true]
    );
}

#[test]
fn a_flag_explains_a_status_or_sets_it_aside() {
    assert_eq!(
        disabled("status int", ["0", "0", "1"], "--active-status 1").0,
        [true, true, false]
    );
    assert_eq!(
        disabled("status int", ["0", "0", "1"], "--column status=").0,
        [false; 3]
    );
}

#[test]
fn a_disabled_role_is_given_to_nobody() {
    let plan = sql(
        "INSERT INTO sys_user (id, username, password) VALUES (1, 'ops', NULL);
        INSERT INTO sys_role (id, code, deleted) VALUES (1, 'admin', 1), (2, 'staff', 0);
        INSERT INTO sys_user_role (user_id, role_id) VALUES (1, 1), (1, 2), (1, 3);",
    );
    assert_eq!(user(&plan, "ops").roles, ["staff"]);
    assert_warns(&plan, 3, "no role 3");
}

#[test]
fn a_second_table_of_users_keeps_its_own_links_and_is_reported() {
    let script = "INSERT INTO ums_admin (id, username, password) VALUES (1, 'boss', NULL);
        INSERT INTO ums_member (id, username, password) VALUES (1, 'buyer', NULL), (2, 'other', NULL);
        INSERT INTO ums_role (id, name) VALUES (1, 'ADMIN');
        INSERT INTO ums_admin_role_relation (id, admin_id, role_id) VALUES (1, 1, 1);
        INSERT INTO gen_datasource (name, url, username, password) VALUES ('db', 'jdbc:h2', 'sa', 'secret');";
    let plan = read("a.sql", script, "--role-prefix ROLE_");
    assert_eq!(usernames(&plan), ["boss"]);
    assert_eq!(user(&plan, "boss").roles, ["ROLE_ADMIN"]);
    assert_warns(&plan, 2, "--table users=ums_member");

    let plan = read(
        "a.sql",
        script,
        "--table users=ums_member --user-type member",
    );
    assert_eq!(user(&plan, "buyer").user_type.as_deref(), Some("member"));
    assert!(user(&plan, "buyer").roles.is_empty());
}

#[test]
fn a_user_type_makes_populations_only_where_it_tells_namesakes_apart() {
    let with = |rows: &str| {
        sql(&format!(
            "INSERT INTO users (username, password, user_type) VALUES {rows};"
        ))
    };
    let types = |plan: Plan| {
        plan.records
            .users
            .into_iter()
            .map(|user| user.user_type)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        types(with("('a', '', 'staff'), ('a', '', 'buyer')")),
        [Some("staff".into()), Some("buyer".into())]
    );
    assert_eq!(
        types(with("('a', '', '00'), ('b', '', '01')")),
        [None, None]
    );
    assert_warns(&with("('a', '', '00')"), 1, "--column user_type=user_type");
}

#[test]
fn a_shared_address_stays_with_one_user() {
    let plan = read(
        "users.csv",
        "username,email,phone\na,b@example.com,155\nb@example.com,b@example.com,155\n",
        "",
    );
    assert_eq!(
        (
            user(&plan, "a").email.as_deref(),
            user(&plan, "a").phone.as_deref()
        ),
        (None, Some("155"))
    );
    assert_warns(&plan, 3, "phone number is dropped");
}

#[test]
fn flags_name_what_is_not_recognised() {
    let script =
        "INSERT INTO kunden (nr, kennung, geheim, wx, abteilung) VALUES (5, 'k1', '{noop}password', 'o-123', 'west');
        INSERT INTO zuordnung (wer, was) VALUES (5, 'ROLE_KUNDE');";
    let flags = "--table users=kunden --table user-roles=zuordnung --column user_id=nr --column user_id=wer --column role_name=was \
        --column username=kennung --column password=geheim --link wechat=wx --attribute abteilung";
    let plan = read("a.sql", script, flags);
    let found = user(&plan, "k1");
    assert_eq!(
        (&found.roles[..], found.links[0].subject.as_str()),
        (&["ROLE_KUNDE".into()][..], "o-123")
    );
    assert_eq!(
        found.attributes,
        [
            ("legacy_id".into(), "5".into()),
            ("abteilung".into(), "west".into())
        ]
    );
    assert!(
        try_read(&[("a.sql", script.as_bytes())], "--table users=kunde")
            .unwrap_err()
            .contains("kunden")
    );
}
