//! An id gives a role only to the row that it is known to point at.

use super::*;

const PEOPLE: &str =
    "INSERT INTO app_user (id, username, password) VALUES (1, 'chief', NULL), (2, 'intern', NULL);
    INSERT INTO app_role (id, code) VALUES (1, 'OWNER'), (2, 'GUEST');";

fn with_people(rest: &str) -> Plan {
    sql(&format!("{PEOPLE}\n{rest}"))
}

#[track_caller]
fn assert_each_has_their_own_role(plan: &Plan) {
    assert_eq!(user(plan, "chief").roles, ["OWNER"], "{:#?}", plan.report);
    assert_eq!(user(plan, "intern").roles, ["GUEST"]);
    assert_nothing_lost(plan);
}

#[test]
fn a_link_is_followed_through_a_table_that_names_its_user() {
    assert_each_has_their_own_role(&with_people(
        "INSERT INTO hr_staff (id, user_id, manager_id, active) VALUES (1, 2, 1, true), (2, 1, 2, true), (3, 2, 1, false);
        INSERT INTO hr_staff_role (staff_id, role_id) VALUES (2, 1), (1, 2), (3, 1);",
    ));
}

#[test]
fn a_link_is_followed_through_a_table_that_the_users_name() {
    assert_each_has_their_own_role(&sql(
        "INSERT INTO account (id, username, password, person_id) VALUES (1, 'chief', NULL, 2), (2, 'intern', NULL, 1);
        INSERT INTO person (id, surname) VALUES (1, 'A'), (2, 'B');
        INSERT INTO role (id, code) VALUES (1, 'OWNER'), (2, 'GUEST');
        INSERT INTO person_role (person_id, role_id) VALUES (2, 1), (1, 2);",
    ));
}

#[test]
fn a_foreign_key_outranks_a_columns_name_wherever_it_is_declared() {
    let rows = "INSERT INTO seat (id, user_id) VALUES (1, 2), (2, 1);
        INSERT INTO user_role (user_id, role_id) VALUES (2, 1), (1, 2);";
    for script in [
        format!("CREATE TABLE user_role (user_id int REFERENCES seat, role_id int); {rows}"),
        format!(
            "CREATE TABLE user_role (user_id int, role_id int, CONSTRAINT fk FOREIGN KEY (`user_id`) REFERENCES `seat` (`id`) ON DELETE CASCADE); {rows}"
        ),
        format!(
            "{rows} ALTER TABLE ONLY public.user_role ADD CONSTRAINT fk FOREIGN KEY (user_id) REFERENCES public.seat(id);"
        ),
        format!(
            "{rows} ALTER TABLE user_role WITH CHECK ADD FOREIGN KEY (user_id) REFERENCES seat (id);"
        ),
    ] {
        assert_each_has_their_own_role(&with_people(&script));
    }
}

#[test]
fn a_foreign_key_may_name_any_column_of_the_users() {
    assert_each_has_their_own_role(&sql(
        "CREATE TABLE grants (who int REFERENCES users (badge), what int REFERENCES roles (id));
        INSERT INTO users (id, badge, username, password) VALUES (1, 2, 'chief', NULL), (2, 1, 'intern', NULL);
        INSERT INTO roles (id, code) VALUES (1, 'OWNER'), (2, 'GUEST');
        INSERT INTO grants VALUES (2, 1), (1, 2);",
    ));
}

#[test]
fn a_users_manager_id_is_not_their_own_id() {
    assert_each_has_their_own_role(&sql(
        "INSERT INTO users (id, manager_id, username, password) VALUES (1, 2, 'chief', NULL), (2, 1, 'intern', NULL);
        INSERT INTO user_roles (operator_id, user_id, role) VALUES (2, 1, 'OWNER'), (1, 2, 'GUEST');",
    ));
}

#[test]
fn an_id_that_is_not_known_to_point_at_the_users_or_roles_gives_nothing() {
    for (rest, column) in [
        (
            "INSERT INTO employee_role (employee_id, role_id) VALUES (2, 1);",
            "employee_id",
        ),
        (
            "INSERT INTO employee (id, manager_id) VALUES (2, 2); INSERT INTO employee_role (employee_id, role_id) VALUES (2, 1);",
            "employee_id",
        ),
        (
            "INSERT INTO employee (user_id) VALUES (2), (1); INSERT INTO employee_role (employee_id, role_id) VALUES (2, 1);",
            "employee_id",
        ),
        (
            "INSERT INTO wx_user (id, openid) VALUES (2, 'o-1'); INSERT INTO wx_user_role (user_id, role_id) VALUES (2, 1);",
            "user_id",
        ),
        (
            "CREATE TABLE user_role (user_id int, role_id int REFERENCES film_part (id)); INSERT INTO user_role VALUES (2, 1);",
            "role_id",
        ),
    ] {
        let plan = with_people(rest);
        assert!(user(&plan, "intern").roles.is_empty(), "{rest}");
        assert_loses(&plan, &format!("left out: {column} "));
    }
    let stated =
        format!("{PEOPLE} INSERT INTO employee_role (employee_id, role_id) VALUES (1, 1), (2, 2);");
    assert_each_has_their_own_role(&read("a.sql", stated, "--column user_id=employee_id"));
}

#[test]
fn a_usable_link_table_outranks_one_whose_ids_stand_for_nothing() {
    let plan = sql(
        "INSERT INTO users (username, password) VALUES ('ops', NULL);
        INSERT INTO user_authority (user_id, authority_id) VALUES (1, 4);
        INSERT INTO authorities (username, authority) VALUES ('ops', 'ROLE_STAFF');",
    );
    assert_eq!(user(&plan, "ops").roles, ["ROLE_STAFF"]);
}

#[test]
fn two_roles_or_groups_of_one_name_never_add_up() {
    let plan = read(
        "a.sql",
        "INSERT INTO users (id, username, password) VALUES (1, 'chief', NULL), (2, 'intern', NULL);
        INSERT INTO roles (id, name, permissions) VALUES (1, 'lead', 'refund'), (2, 'ROLE_lead', 'view'), (3, 'lead', 'refund');
        INSERT INTO user_roles (user_id, role_id) VALUES (1, 3), (2, 2);
        INSERT INTO groups (id, group_name) VALUES (1, 'team'), (2, 'team');
        INSERT INTO group_authorities (group_id, authority) VALUES (1, 'sign'), (2, 'read');
        INSERT INTO group_members (username, group_id) VALUES ('chief', 1), ('intern', 2);",
        "--role-prefix ROLE_",
    );
    assert_eq!(permissions(&plan, "chief"), ["refund", "sign"]);
    assert_eq!(permissions(&plan, "intern"), ["read"]);
    assert_loses(&plan, "same name and other permissions");
}

#[test]
fn a_namesake_who_is_left_out_passes_no_role_on() {
    let plan = sql("INSERT INTO users (username, password) VALUES ('Ops', NULL), ('ops', NULL);
        INSERT INTO authorities (username, authority) VALUES ('ops', 'ROLE_ADMIN'), ('Ops', 'ROLE_GUEST');");
    assert_eq!(user(&plan, "Ops").roles, ["ROLE_GUEST"]);
}

#[test]
fn an_id_that_two_rows_have_means_neither() {
    let plan = sql("INSERT INTO users (id, username, password) VALUES (1, 'chief', 'ENC(x)'), (1, 'intern', NULL), (2, 'ops', NULL);
        INSERT INTO roles (id, name) VALUES (1, 'OWNER'), (2, 'ADMIN'), (2, 'GUEST');
        INSERT INTO user_roles (user_id, role_id) VALUES (1, 1), (2, 2);");
    assert!(user(&plan, "intern").roles.is_empty() && user(&plan, "ops").roles.is_empty());
    assert_loses(&plan, "several users");
    assert_loses(&plan, "several roles");
}

#[test]
fn a_table_of_profiles_does_not_draw_the_users_links_to_itself() {
    assert_each_has_their_own_role(&sql(
        "INSERT INTO tb_sys_user (id, username, password) VALUES (1, 'chief', NULL), (2, 'intern', NULL);
        INSERT INTO user_profile (id, user_id, bio) VALUES (1, 2, ''), (2, 1, '');
        INSERT INTO user_role (user_id, role) VALUES (1, 'OWNER'), (2, 'GUEST');",
    ));
}

#[test]
fn a_declared_table_in_between_is_followed_only_if_its_rows_are_people() {
    let with = |name: &str, unique: &str| {
        with_people(&format!(
            "CREATE TABLE {name} (id int PRIMARY KEY, user_id int {unique} REFERENCES app_user (id));
            INSERT INTO {name} VALUES (1, 2), (2, 1);
            CREATE TABLE {name}_role ({name}_id int REFERENCES {name} (id), role_id int REFERENCES app_role (id));
            INSERT INTO {name}_role VALUES (2, 1), (1, 2);"
        ))
    };
    assert_each_has_their_own_role(&with("teacher", ""));
    assert_each_has_their_own_role(&with("pilot", "UNIQUE"));
    assert!(user(&with("document", ""), "chief").roles.is_empty());
}

#[test]
fn links_whose_status_could_mean_either_give_nothing() {
    let plan = with_people(
        "INSERT INTO app_user_role (user_id, role_id, status) VALUES (1, 1, 0), (2, 1, 0), (2, 2, 1);",
    );
    assert!(user(&plan, "intern").roles.is_empty());
    assert_loses(&plan, "app_user_role.status");
}
