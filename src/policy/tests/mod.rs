//! Tests of the policy module, and what they share.

mod ambiguity;
mod cost;
mod expression_properties;
mod expressions;
mod lenient;
mod paths;
mod patterns;
mod route_properties;
mod routes;

use proptest::test_runner::{Config, RngSeed};

use super::*;

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// A route written as words: `/patterns`, `METHODS`, `hosts`, and `%2F` to allow encoded slashes.
fn selector(route: &str) -> Selector {
    let mut selector = Selector::default();
    for word in route.split(' ').filter(|word| !word.is_empty()) {
        if word.starts_with('/') {
            selector
                .patterns
                .push(Pattern::parse(word).unwrap_or_else(|error| panic!("{word}: {error}")));
        } else if word == "%2F" {
            selector.allow_encoded_slash = true;
        } else if word.contains('.') {
            selector.hosts.push(HostPattern::parse(word).unwrap());
        } else {
            selector.methods.push(word.to_owned());
        }
    }
    selector
}

fn table(routes: &[impl AsRef<str>]) -> RouteTable {
    RouteTable::new(
        routes
            .iter()
            .map(|route| selector(route.as_ref()))
            .collect(),
    )
}

fn get(table: &RouteTable, path: &str) -> Result<Match, Miss> {
    table.find(
        "example.com",
        "GET",
        &CanonicalPath::parse(path).unwrap_or_else(|error| panic!("{path}: {error}")),
    )
}

/// Checks that `marked`, without its `^`, is refused at that place and with those words.
fn assert_mistake<T: std::fmt::Debug>(
    parse: impl Fn(&str) -> Result<T, SyntaxError>,
    marked: &str,
    words: &str,
) {
    let error = parse(&marked.replacen('^', "", 1)).expect_err(marked);
    assert_eq!(Some(error.offset), marked.find('^'), "{marked}: {error}");
    assert!(error.message.contains(words), "{marked}: {error}");
}

/// The rows of the first table under a heading in docs/paths.md, each as the `code` spans or the
/// text of its cells.
fn documented_rows(heading: &str) -> Vec<Vec<Vec<&'static str>>> {
    let (_, section) = include_str!("../../../docs/paths.md")
        .split_once(&format!("# {heading}\n"))
        .unwrap();
    let lines = section
        .lines()
        .skip_while(|line| !line.starts_with('|'))
        .take_while(|line| line.starts_with('|'));
    let spans = |cell: &'static str| match cell.contains('`') {
        true => cell.split('`').skip(1).step_by(2).collect(),
        false => vec![cell.trim()],
    };
    let rows: Vec<_> = lines
        .skip(2)
        .map(|line| line.split('|').skip(1).map(spans).collect())
        .collect();
    assert!(rows.len() > 3, "{heading}");
    rows
}
