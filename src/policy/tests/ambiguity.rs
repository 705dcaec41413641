//! Paths that an origin could read under another rule than the one that they match.

use super::*;

fn assert_refused(routes: &[&str], paths: &str, words: &str) {
    for path in paths.split(' ') {
        let found = get(&table(routes), path);
        assert!(
            matches!(found, Err(Miss::Ambiguous(reason)) if reason.contains(words)),
            "{routes:?} {path}: {found:?}"
        );
    }
}

fn assert_routed(routes: &[&str], paths: &str, index: usize) {
    for path in paths.split(' ') {
        assert_eq!(
            get(&table(routes), path).map(|found| found.index),
            Ok(index),
            "{routes:?} {path}"
        );
    }
}

#[test]
fn letter_case_does_not_slip_past_a_rule() {
    assert_refused(
        &["/admin/**", "/**"],
        "/Admin /ADMIN/x /%41dmin/ /admın /admİn/x /ａｄｍｉｎ",
        "letter case",
    );
    assert_refused(
        &["/Keys/*.pem", "/**"],
        "/keys/a.pem /Keys/a.PEM /%E2%84%AAeys/a.pem /Keyſ/a.pem",
        "letter case",
    );
    assert_refused(&["/équipe", "/**"], "/%C3%89quipe", "letter case");
    assert_refused(&["/{x:keys?|Été}", "/**"], "/KEY /keyſ /été", "letter case");
    assert_refused(&["/**/secret/**", "/**"], "/a/Secret/b", "letter case");
    assert_refused(
        &["/access/config", "/**"],
        "/acceß/config /access/conﬁg /ACCEẞ/conﬁg/ /access／config",
        "Unicode",
    );
}

#[test]
fn a_trailing_slash_does_not_slip_past_a_rule() {
    assert_refused(&["/admin", "/**"], "/admin/ /Admin/", "trailing slash");
    assert_refused(&["/admin/", "/**"], "/admin", "trailing slash");
    assert_refused(&["/admin", "/*/"], "/admin/", "trailing slash");
    assert_refused(
        &["/**/secret", "/users/{id}", "/**"],
        "/a/secret/ /users/7/",
        "trailing slash",
    );
    assert_refused(&["/x /admin", "/x/ /**"], "/admin/", "trailing slash");
}

#[test]
fn what_windows_trims_does_not_slip_past_a_rule() {
    let paths = "/admin./x /admin%20/x /%20admin/x /Admin.%20./x /admin%C2%A0 \
        /admin::$INDEX_ALLOCATION/x /%20/admin";
    assert_refused(&["/admin/**", "/**"], paths, "trailing dots");
    assert_refused(
        &["/*.config", "/**"],
        "/web.config. /web.config::$DATA /web.config%3A%3A%24data",
        "::$DATA",
    );
    assert_refused(&["/*.*", "/**"], "/admin.", "trailing dots");
    assert_refused(&["/*.css", "/Admin"], "/admin:$.css", "::$DATA");
}

#[test]
fn an_encoded_question_mark_cannot_borrow_a_public_suffix() {
    assert_refused(
        &["/**/*.css", "/**"],
        "/admin%3F.css /admin%23/a.css",
        "%3F",
    );
    assert_refused(&["/admin", "/**"], "/admin%3Fx /ADMIN.%23", "%3F");
}

#[test]
fn an_encoded_slash_needs_a_route_that_opts_in() {
    assert_refused(
        &["/a/** %2F", "/b/**"],
        "/b/x%2Fy /b/x%2fy /c%2Fx /a%2Fx",
        "does not allow",
    );
    assert_routed(&["/a/** %2F", "/**"], "/a/x%2Fy /a/http:%2F%2Fx.test%2F", 0);
    assert_routed(&["/projects/{id} %2F"], "/projects/group%2Fname", 0);
}

#[test]
fn an_encoded_slash_must_fall_under_one_rule_read_either_way() {
    let paths = "/f/private%2Fx /f/%2Fprivate /f/PRIVATE%2Fx /f/private.%2Fx";
    assert_refused(&["/f/private/**", "/f/** %2F"], paths, "%2F for a slash");
    assert_refused(&["/f/* %2F", "/**"], "/f/a%2Fb", "%2F for a slash");
}

#[test]
fn rules_written_apart_on_purpose_stay_usable() {
    for [first, second] in [
        ["/a", "/a/"],
        ["/a/", "/a"],
        ["/a", "/A"],
        ["/a", "/a."],
        ["/a.", "/a"],
        ["/ss", "/ß"],
    ] {
        assert_routed(&[first, second, "/**"], first, 0);
        assert_routed(&[first, second, "/**"], second, 1);
    }
    assert_routed(&["/", "/**"], "/", 0);
    assert_routed(&["/", "/**"], "/a /a/ /A.", 1);
    assert_routed(&["/u/{id}", "/u/{id}/"], "/u/7/", 1);
    assert_routed(&["/u/{id}/*", "/u/{id}"], "/u/7", 1);
    assert_routed(&["/Docs/**", "/docs/**"], "/docs/a /docs/A/", 1);
    assert_routed(&["/{id:[a-z]+}", "/{code:[A-Z]+}"], "/ABC", 1);
    assert_routed(&["/straße-*/**", "/**"], "/stra%C3%9Fe-1/x", 0);
}

#[test]
fn a_variant_under_the_same_rule_or_none_is_no_conflict() {
    assert_routed(
        &["/admin/**", "/wiki/*", "/**"],
        "/wiki/Apple_Inc. /wiki/C%23 /wiki/Maß /wiki/a／b /wiki/ADMIN",
        1,
    );
    assert_routed(&["/*.*"], "/admin.", 0);
    assert_routed(&["/a /**"], "/A /a/ /a.", 0);
    assert_routed(
        &["POST /admin", "other.test /admin", "/**"],
        "/Admin/ /admin.",
        2,
    );
    assert_eq!(get(&table(&["/admin"]), "/Admin"), Err(Miss::NoRoute));
}

#[test]
fn the_documented_outcomes_hold() {
    for row in documented_rows("Paths that depend on the rules") {
        match row[2][0].strip_prefix("route ") {
            Some(number) => assert_routed(
                &row[0],
                &row[1].join(" "),
                number.parse::<usize>().unwrap() - 1,
            ),
            None => assert_refused(&row[0], &row[1].join(" "), "another rule"),
        }
    }
}
