//! Ant patterns, one at a time.

use proptest::{collection::vec, prelude::*, sample::select};
use regex_lite::Regex;

use super::*;
use crate::policy::comparison::Comparison;

#[test]
fn the_documented_patterns_match_what_the_manual_says() {
    for row in documented_rows("Patterns") {
        let routes = table(&row[0]);
        for path in &row[2] {
            assert!(get(&routes, path).is_ok(), "{:?} {path}", row[0]);
        }
        for path in &row[3] {
            assert_eq!(
                get(&routes, path),
                Err(Miss::NoRoute),
                "{:?} {path}",
                row[0]
            );
        }
    }
}

#[test]
fn the_corners_of_ant_matching_are_springs() {
    for (pattern, path, expected) in [
        ("**", "/a/b", true),
        ("/**", "/", true),
        ("/*", "/", true),
        ("/", "/a", false),
        ("/{x}", "/", false),
        ("/a//b", "/a/b", true),
        ("/a/**/", "/a/b", true),
        ("/a/**/**/b", "/a/b", true),
        ("/a/**/a", "/a", false),
        ("/a**", "/ab/c", false),
        ("/**/foo", "/foo/", false),
        ("/?", "/张", true),
        ("/a.b/{x:.}.c", "/a.b/1xc", false),
        ("/{x:a|b}", "/ab", false),
        ("/{x:[^/]+}/b", "/a/b", true),
    ] {
        assert_eq!(
            Pattern::parse(pattern)
                .unwrap()
                .matches(path, Comparison::Strict),
            expected,
            "{pattern} {path}"
        );
    }
}

#[test]
fn variables_are_decoded_and_the_earlier_one_takes_the_most() {
    for (pattern, path, expected) in [
        ("/u/{name}/**", "/u/%E5%BC%A0%20a+b/x", "name=张 a+b"),
        ("/u/{name}/*", "/u/a/", "name=a"),
        ("/{name}.{ext}", "/a.tar.gz", "name=a.tar ext=gz"),
        ("/{a}/**/x/{b}/**/{c}", "/1/x/2/x/3/4", "a=1 b=2 c=4"),
        (
            r"/{name:(a|b)+}-{version:\d{1,2}\.\d}*.{ext}",
            "/ab-10.2rc.jar",
            "name=ab version=10.2 ext=jar",
        ),
        (
            "/{plain}/{checked:[a-z/]+}",
            "/a%2Fb/c%2fd",
            "plain=a/b checked=c/d",
        ),
    ] {
        let found = get(&table(&[format!("{pattern} %2F")]), path)
            .unwrap()
            .variables;
        assert_eq!(
            found
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect::<Vec<_>>()
                .join(" "),
            expected
        );
        assert!(
            found
                .iter()
                .map(|(name, _)| name)
                .eq(Pattern::parse(pattern).unwrap().variables())
        );
    }
}

#[test]
fn a_mistake_in_a_pattern_is_shown_at_its_place() {
    for (marked, words) in [
        ("^api/**", "starts with `/`"),
        ("/张/^{name", "never closed"),
        ("/a^}", "closes nothing"),
        ("/{^}", "name"),
        ("/{^a b}", "name"),
        ("/{^*rest}", "use **"),
        ("/{a}/{^a}", "already"),
        ("/{^a:}", "add a regular expression"),
        ("/{a:^[}", "regular expression"),
        ("/{a:^x)|(y}", "regular expression"),
        ("/{a:^(?=x)}", "look-around"),
        ("/{a:^(x{99}){99}}", "size limit"),
        ("/my^%20file", "decoded"),
        ("/a^;b", "semicolon"),
        ("/a/^../b", "dot segment"),
        (
            &format!("^/{}", "a".repeat(MAX_PATTERN_BYTES)),
            "limit is 512",
        ),
    ] {
        assert_mistake(Pattern::parse, marked, words);
    }
}

/// Short patterns over few letters, so that they often match `paths()`.
pub(super) fn patterns() -> impl Strategy<Value = String> {
    let part = select(&["a", "a", "b", "A", ".", "?", "*", "{v}", "{v:[ab]+}"][..]);
    let mixed = vec(part, 1..4)
        .prop_map(|parts| parts.concat())
        .prop_filter("dots", |text| text.contains(|c| c != '.'));
    let segment = prop_oneof![
        select(&["**", "**", "*", "a", "b"][..]).prop_map(String::from),
        mixed
    ];
    (vec(segment, 0..5), prop::bool::weighted(0.2)).prop_map(|(segments, slash)| {
        let named = |(number, piece): (usize, &str)| piece.replace('v', &format!("v{number}"));
        join(&segments, slash)
            .split_inclusive('v')
            .enumerate()
            .map(named)
            .collect()
    })
}

pub(super) fn paths() -> impl Strategy<Value = String> {
    let segment = prop_oneof![3 => "[ab]", 1 => "[abA](\\.?[abA]){0,2}"];
    (vec(segment, 0..5), prop::bool::weighted(0.2))
        .prop_map(|(segments, slash)| join(&segments, slash))
}

fn join(segments: &[String], slash: bool) -> String {
    format!(
        "/{}{}",
        segments.join("/"),
        if slash && !segments.is_empty() {
            "/"
        } else {
            ""
        }
    )
}

/// The plain definition: a regular expression for each segment, and every way of dividing the path
/// among the `**`.
fn reference(pattern: &str, path: &str) -> Option<Vec<String>> {
    fn search(pattern: &[&str], path: &[&str]) -> Option<Vec<String>> {
        let Some((&first, rest)) = pattern.split_first() else {
            return path.is_empty().then(Vec::new);
        };
        if first == "**" {
            return (0..=path.len()).find_map(|taken| search(rest, &path[taken..]));
        }
        let source = first
            .replace('.', r"\.")
            .replace('?', ".")
            .replace('*', ".*");
        let source = Regex::new(r"\{v\d+\}")
            .unwrap()
            .replace_all(&source, "(.*)");
        let source = Regex::new(r"\{v\d+:(.*?)\}")
            .unwrap()
            .replace_all(&source, "($1)");
        let groups = Regex::new(&format!("^{source}$"))
            .unwrap()
            .captures(path.first()?)?;
        let values = groups
            .iter()
            .skip(1)
            .map(|group| group.unwrap().as_str().to_owned());
        Some(values.chain(search(rest, &path[1..])?).collect())
    }
    let [segments, names] = [pattern, path].map(|text| {
        text.split('/')
            .filter(|s| !s.is_empty())
            .collect::<Vec<_>>()
    });
    let slashes_agree =
        segments.last() == Some(&"**") || pattern.ends_with('/') == path.ends_with('/');
    if slashes_agree && let Some(values) = search(&segments, &names) {
        return Some(values);
    }
    match segments.split_last()? {
        (&"*", directory) if path.ends_with('/') && !directory.contains(&"**") => {
            search(directory, &names)
        }
        _ => None,
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn matching_and_variables_agree_with_the_plain_definition(
        source in patterns(),
        paths in vec(paths(), 6),
    ) {
        let routes = table(&[&source]);
        for path in paths {
            let values = get(&routes, &path)
                .ok()
                .map(|found| found.variables.into_iter().map(|(_, value)| value).collect());
            prop_assert_eq!(values, reference(&source, &path), "{}", path);
        }
    }

    #[test]
    fn any_text_is_a_pattern_or_a_mistake_with_a_place(source in r"/[/*?{}:\\%a2.张()\[\]]{0,12}") {
        match Pattern::parse(&source) {
            Ok(pattern) => prop_assert!(pattern.covers(&pattern, Comparison::Strict)),
            Err(error) => prop_assert!(source.is_char_boundary(error.offset)),
        }
    }
}
