//! Encodings, spreadsheets, JSON wrappers and exports.

use super::*;

#[test]
fn gbk_is_recognised_and_said() {
    // The second byte of 錦 is a backslash, which must not escape the quote.
    let script =
        "INSERT INTO `users` (username, password) VALUES ('管理员', NULL), ('测试錦', NULL);";
    let plan = read("a.sql", encoding_rs::GBK.encode(script).0, "");
    assert_eq!(usernames(&plan), ["管理员", "测试錦"]);
    assert_warns(&plan, 0, "GBK");
}

#[test]
fn another_code_page_is_not_guessed() {
    let bytes = b"username,password\ncaf\xe9s,\nplain,\n";
    assert_eq!(usernames(&read("users.csv", bytes, "")), ["plain"]);
    assert_warns(&read("users.csv", bytes, ""), 2, "--encoding");
    assert_eq!(
        usernames(&read("users.csv", bytes, "--encoding windows-1252")),
        ["cafés", "plain"]
    );
}

#[test]
fn a_spreadsheets_title_separator_and_blank_rows_are_found() {
    let sheet = "sep=;\r\nUsers, as of March;;\r\n;;\r\nUser Name;Password;Full Name\r\na;{noop}x;\"two\r\nlines; \"\"quoted\"\"\"\r\n\r\nb;{noop}y;B;extra\r\nTotal: 2\r\n";
    let plan = read("Sheet1.csv", sheet, "");
    assert_eq!(usernames(&plan), ["a"]);
    assert_eq!(user(&plan, "a").attributes[0].1, "two\r\nlines; \"quoted\"");
    assert_warns(&plan, 8, "4 values for 3 columns");
    assert_warns(&plan, 9, "1 value");
}

#[test]
fn a_row_of_totals_is_no_client() {
    let plan = read(
        "clients.csv",
        "client_id,client_secret,access_token_validity\napp,{noop}s,60\nTotal,,60\n",
        "",
    );
    assert_eq!(plan.records.clients.len(), 1);
    assert_warns(&plan, 3, "totals");
}

#[test]
fn a_csv_file_without_a_header_needs_springs_order_or_a_flag() {
    let row = "app,,{noop}s,read,password,,,60,,,\n";
    assert_eq!(
        client(&read("oauth_client_details.csv", row, ""), "app").access_token_ttl,
        Some(60)
    );
    assert!(
        try_read(&[("people.csv", b"1,a,b\n")], "")
            .unwrap_err()
            .contains("--columns people=")
    );
    assert_eq!(
        usernames(&read(
            "people.csv",
            "1,a,b\n",
            "--columns people=id,username,password"
        )),
        ["a"]
    );
}

#[test]
fn json_rows_are_found_however_a_tool_wraps_them() {
    let row = r#"{"id": 1, "username": "a", "password": "{noop}x"}"#;
    for document in [
        format!("[{row}]"),
        format!("{row}\n"),
        format!(r#"{{"RECORDS": [{row}]}}"#),
        format!(r#"{{"code": 0, "status": "ok", "data": {{"total": 1, "list": [{row}]}}}}"#),
        format!(
            r#"[{{"type": "header", "version": "5"}}, {{"type": "table", "name": "users", "database": "d", "data": [{row}]}}]"#
        ),
    ] {
        let plan = read("out.json", &document, "");
        assert_eq!(usernames(&plan), ["a"], "{document}");
        assert_nothing_lost(&plan);
    }
    assert_warns(
        &read("users.json", format!("[\n{row},\n{row},\n7]"), ""),
        3,
        "the same login name",
    );
}

#[test]
fn a_file_that_is_not_a_dump_gets_a_message_that_names_the_cause() {
    for (name, bytes, cause) in [
        ("a.sql", b"\x1f\x8b\x08".as_slice(), "gzip"),
        ("a.csv", b"PK\x03\x04", "spreadsheet"),
        ("a.dump", b"PGDMP\x01", "pg_restore"),
        ("a.json", b"[{\"username\":\n", "line 2"),
        (
            "a.json",
            br#"{"edgewarden_export": 2, "users": []}"#,
            "upgrade",
        ),
        (
            "a.json",
            br#"{"edgewarden_export": 1, "users": []}"#,
            "without its list of roles",
        ),
    ] {
        let message = try_read(&[(name, bytes)], "").unwrap_err();
        assert!(
            message.starts_with(name) && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn json_in_another_encoding_is_told_so() {
    // The second byte of 表 in Shift JIS is a backslash, which hides the quote after it.
    let broken = encoding_rs::SHIFT_JIS
        .encode("[\n{\"username\": \"表\", \"password\": null}]")
        .0;
    let message = try_read(&[("a.json", &broken)], "").unwrap_err();
    assert!(
        message.contains("an encoding other than UTF-8, as line 2"),
        "{message}"
    );
    assert_eq!(
        usernames(&read("a.json", &broken, "--encoding shift_jis")),
        ["表"]
    );
    let latin = b"[{\"username\": \"a\", \"password\": null, \"note\": \"caf\xe9\"}]";
    assert_warns(&read("a.json", latin, ""), 0, "--encoding");
}
