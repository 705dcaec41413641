//! Choosing a route by host, method and order.

use super::*;

fn route(routes: &RouteTable, request: &str) -> Option<usize> {
    let [method, host, path] = request.split(' ').collect::<Vec<_>>()[..] else {
        panic!("{request}")
    };
    routes
        .find(host, method, &CanonicalPath::parse(path).unwrap())
        .ok()
        .map(|found| found.index)
}

#[test]
fn the_first_match_wins_even_over_a_more_exact_one() {
    let routes = table(&["/a/*/c", "/a/**", "/a/b/d", "/x /y/{id} /y/{other}"]);
    for (path, index) in [("/a/b/c", 0), ("/a/b/d", 1), ("/x", 3)] {
        assert_eq!(get(&routes, path).unwrap().index, index);
    }
    assert_eq!(
        get(&routes, "/y/7").unwrap().variables,
        [("id".into(), "7".into())]
    );
    assert_eq!(get(&routes, "/z"), Err(Miss::NoRoute));
}

#[test]
fn get_covers_head_and_any_method_can_be_named() {
    let routes = table(&["HEAD /h", "GET /**", "PROPFIND DELETE /**"]);
    for (method, index) in [
        ("GET", Some(1)),
        ("HEAD", Some(0)),
        ("PROPFIND", Some(2)),
        ("delete", Some(2)),
        ("PUT", None),
    ] {
        assert_eq!(
            route(&routes, &format!("{method} a.test /h")),
            index,
            "{method}"
        );
    }
    assert_eq!(route(&routes, "HEAD a.test /other"), Some(1));
}

#[test]
fn a_wildcard_host_takes_subdomains_and_nothing_that_only_looks_like_one() {
    let routes = table(&["API.Example.com. /**", "*.example.com /**", "/**"]);
    for (host, index) in [
        ("api.example.com", 0),
        ("x.api.example.com", 1),
        ("www.example.com", 1),
        ("example.com", 2),
        ("badexample.com", 2),
        ("api.example.com.test", 2),
    ] {
        assert_eq!(
            route(&routes, &format!("GET {host} /")),
            Some(index),
            "{host}"
        );
        assert_eq!(
            HostPattern::parse("*.example.com").unwrap().matches(host),
            index < 2,
            "{host}"
        );
    }
    assert!(HostPattern::parse("[0:0::1]").unwrap().matches("[::1]"));
}

#[test]
fn a_mistake_in_a_host_is_shown_at_its_place() {
    for (marked, words) in [
        ("^", "expected a name"),
        ("a.^.b", "expected a name"),
        ("example.com^:8080", "port"),
        ("https^://example.com", "scheme"),
        ("*.a.^*.com", "first label"),
        ("b^ücher.test", "xn--"),
        (&format!("^{}", "a".repeat(MAX_HOST_BYTES + 1)), "limit"),
    ] {
        assert_mistake(HostPattern::parse, marked, words);
    }
}

#[test]
fn a_route_that_an_earlier_one_hides_is_reported() {
    for (earlier, later, hidden) in [
        ("/**", "GET a.test /a/{x:[0-9]+}", true),
        ("/a/**", "/a /a/*/b/**", true),
        ("/a/{x}", "/a/{y}", true),
        ("/**/*.css", "/a/**/x?.css", true),
        ("/**/x/**", "/a/x/y/**", true),
        ("/{x:[0-9]+}", "/7 /{y:[0-9]+}", true),
        ("GET /a", "HEAD /a", true),
        ("*.a.test /a", "*.b.a.test c.a.test /a", true),
        ("/a/**", "/a /b", false),
        ("/a/*", "/a/**", false),
        ("/a/{x}", "/a/*", false),
        ("/?", "/{x}", false),
        ("/a", "/a/", false),
        ("/a", "/A", false),
        ("/{x:[0-9]+}", "/{x}", false),
        ("HEAD /a", "GET /a", false),
        ("GET /a", "/a", false),
        ("a.test /a", "/a", false),
        ("*.a.test /a", "b.a.test a.test /a", false),
    ] {
        let expected = if hidden { vec![(2, 1)] } else { vec![] };
        assert_eq!(
            table(&["/unrelated", earlier, later]).hidden(),
            expected,
            "{earlier} before {later}"
        );
    }
}
