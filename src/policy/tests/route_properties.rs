//! Random route tables, checked against a scan of every route.

use proptest::{collection::vec, prelude::*, sample::select};

use super::{
    patterns::{paths, patterns},
    *,
};
use crate::policy::comparison::Comparison;

type Request = (&'static str, &'static str, String);

fn routes() -> impl Strategy<Value = Vec<String>> {
    let host = select(&["", "", "", "a.test", "*.test", "*.a.test b.test"][..]);
    let method = select(&["", "", "", "GET", "POST"][..]);
    let route = (host, method, vec(patterns(), 1..3));
    vec(
        route
            .prop_map(|(host, method, patterns)| format!("{host} {method} {}", patterns.join(" "))),
        1..8,
    )
}

fn requests() -> impl Strategy<Value = Vec<Request>> {
    vec(
        (
            select(&["a.test", "b.a.test", "b.test", "other"][..]),
            select(&["GET", "POST"][..]),
            paths(),
        ),
        20,
    )
}

/// Every route and pattern that the request matches, in order.
fn scan<'a>(
    selectors: &'a [Selector],
    request: &Request,
    comparison: Comparison,
) -> Vec<(usize, &'a Pattern)> {
    let (host, method, path) = request;
    selectors
        .iter()
        .enumerate()
        .filter(|(_, selector)| {
            selector.hosts.is_empty() || selector.hosts.iter().any(|it| it.matches(host))
        })
        .filter(|(_, selector)| {
            selector.methods.is_empty() || selector.methods.iter().any(|it| it == method)
        })
        .flat_map(|(index, selector)| {
            selector
                .patterns
                .iter()
                .map(move |pattern| (index, pattern))
        })
        .filter(|(_, pattern)| pattern.matches(path, comparison))
        .collect()
}

fn build(routes: &[String]) -> (Vec<Selector>, RouteTable) {
    (
        routes.iter().map(|route| selector(route)).collect(),
        table(routes),
    )
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn the_index_finds_what_a_scan_finds(routes in routes(), requests in requests()) {
        let (selectors, table) = build(&routes);
        for request in requests {
            let path = CanonicalPath::parse(&request.2).unwrap();
            let found = table.find(request.0, request.1, &path);
            let strict = scan(&selectors, &request, Comparison::Strict);
            let Some(&(index, pattern)) = strict.first() else {
                prop_assert_eq!(found, Err(Miss::NoRoute));
                continue;
            };
            let loose = scan(&selectors, &request, Comparison::Loose);
            let has_rival = loose
                .iter()
                .any(|(other, rival)| *other < index && !rival.covers(pattern, Comparison::Loose));
            if has_rival {
                prop_assert!(matches!(found, Err(Miss::Ambiguous(_))), "{:?}", request);
            } else {
                prop_assert_eq!(found, Ok(Match { index, variables: pattern.capture(&request.2) }));
            }
        }
    }

    #[test]
    fn a_route_called_hidden_loses_all_its_requests(routes in routes(), requests in requests()) {
        let (selectors, table) = build(&routes);
        for (hidden, by) in table.hidden() {
            for request in &requests {
                let matching = scan(&selectors, request, Comparison::Strict);
                let matches = |route| matching.iter().any(|&(index, _)| index == route);
                prop_assert!(by < hidden && (!matches(hidden) || matches(by)), "{:?}", request);
            }
        }
    }

    #[test]
    fn no_disguise_takes_a_guarded_path_to_the_catch_all(
        guard in select(vec![
            "/keys/list", "/keys/**", "/*/list", "/**/list", "/keys/l*t", "/{x:keys}/{y}",
        ]),
        first in "(%20)?(k|K|%6b|%E2%84%AA|ｋ)[eE][yY][sSſ](\\.|%20|\\.%20|::\\$INDEX_ALLOCATION)?",
        separator in "/|%2F|%2f|/%2F|／|/%20/",
        second in "[lL][iIıİ](st|ST|ﬆ)(\\.|%20|::\\$DATA)?(/|%2F|%3Fx|%23/x)?",
    ) {
        let found = get(&table(&[guard, "/** %2F"]), &format!("/{first}{separator}{second}"));
        let is_guarded = matches!(found, Ok(Match { index: 0, .. }) | Err(Miss::Ambiguous(_)));
        prop_assert!(is_guarded, "{:?}", found);
    }
}
