//! How the work of finding a route grows, in counted steps.

use super::*;
use crate::policy::steps::STEPS;

fn steps(routes: &RouteTable, host: &str, path: &str) -> (usize, Result<usize, Miss>) {
    let path = CanonicalPath::parse(path).unwrap();
    STEPS.set(0);
    let found = routes.find(host, "GET", &path);
    (STEPS.get(), found.map(|found| found.index))
}

#[test]
fn the_last_of_a_thousand_routes_costs_what_the_last_of_ten_does() {
    for (route, host, path) in [
        ("/api/rN/**", "a.test", "/api/rN/items/7"),
        ("/api/{tenant}/rN/{id}", "a.test", "/api/acme/rN/7"),
        ("/*/*/rN", "a.test", "/a/b/rN"),
        ("/{id:[0-9]+}/rN", "a.test", "/7/rN"),
        ("/**/rN", "a.test", "/a/b/rN"),
        ("/**/rN/**", "a.test", "/a/rN/b"),
        ("/files/**/*.eN", "a.test", "/files/a/b.eN"),
        ("/rN-*/**", "a.test", "/rN-x/y"),
        ("hN.test /**", "hN.test", "/a"),
        ("*.hN.test /api/**", "www.hN.test", "/api/a"),
    ] {
        let [few, many] = [10, 1000].map(|count| {
            let numbered = |text: &str, number: usize| text.replace('N', &format!("{number:03}"));
            let routes = table(
                &(0..count)
                    .map(|number| numbered(route, number))
                    .collect::<Vec<_>>(),
            );
            let (steps, found) = steps(
                &routes,
                &numbered(host, count - 1),
                &numbered(path, count - 1),
            );
            assert_eq!(found, Ok(count - 1));
            steps
        });
        assert!(few > 0 && few == many, "{route}: {few} and {many}");
    }
}

#[test]
fn work_is_linear_on_hostile_patterns_and_paths() {
    // Each is `start`, a repeated piece and `end`, against a path that repeats another piece and
    // nearly matches.
    for (start, piece, end, path_piece) in [
        ("/", "*a", "*b*", "a"),
        ("/*b", "a*", "", "a"),
        ("/*b", "a", "*", "a"),
        ("/*b", "?", "*", "a"),
        ("", "/**/a", "/**/b/**", "a/"),
        ("/**", "/a", "/b/**", "a/"),
        ("/**", "/*a*", "/b/**/a", "a/"),
        ("/**", "/a", "/**/b/**", "A./"),
        ("/**", "/a", "/**/b/**", "a%2Fß./"),
    ] {
        let cost = |pattern_pieces, path_pieces| {
            let pattern = format!("{start}{}{end}", piece.repeat(pattern_pieces));
            let path = format!("/{}a", path_piece.repeat(path_pieces));
            let (steps, found) = steps(&table(&[&pattern, "/** %2F"]), "a.test", &path);
            assert_eq!(found, Ok(1), "{pattern}");
            steps
        };
        let (base, longer_path, longer_pattern) = (cost(10, 250), cost(10, 1000), cost(40, 250));
        assert!(base >= 250, "{start}{piece}{end} is not hostile: {base}");
        // Four times the input would take sixteen times the steps if the work were quadratic.
        assert!(
            longer_path.max(longer_pattern) < base * 9 / 2,
            "{piece}: {base}, {longer_path}, {longer_pattern}"
        );
    }
}

#[test]
fn a_regular_expression_that_would_backtrack_for_ever_finishes() {
    let path = format!("/{}", "a".repeat(MAX_PATH_BYTES - 1));
    assert_eq!(get(&table(&["/{x:(a+)+b}"]), &path), Err(Miss::NoRoute));
}
