//! A request's path: one that is accepted survives URL parsing, and no disguise takes it past a
//! guard.
#![no_main]

use std::sync::LazyLock;

use edgewarden::policy::{CanonicalPath, Pattern, interpretations};
use edgewarden_fuzz::{find, table};
use percent_encoding::percent_decode_str;

static PATTERNS: LazyLock<[Pattern; 2]> =
    LazyLock::new(|| ["/admin/**", "/**"].map(|source| Pattern::parse(source).unwrap()));

/// What `lenient_paths` would give to the open route is no guarded path to an origin that decodes
/// twice, takes a backslash for a slash and drops path parameters.
fn leniently(raw: &str) {
    let Ok(paths) = interpretations(raw) else {
        return;
    };
    let table = table(&PATTERNS.each_ref());
    if !paths
        .iter()
        .all(|path| find(&table, path).is_ok_and(|found| found.index == 1))
    {
        return;
    }
    let once = percent_decode_str(raw).decode_utf8_lossy();
    let seen = percent_decode_str(&once)
        .decode_utf8_lossy()
        .replace('\\', "/");
    assert!(!seen.contains(char::is_control));
    let names = seen.split('/').map(|name| name.split(';').next().unwrap());
    let names: Vec<&str> = names.filter(|name| !name.is_empty()).collect();
    assert!(names.iter().all(|name| *name != "." && *name != ".."));
    assert!(
        names
            .first()
            .is_none_or(|first| !first.eq_ignore_ascii_case("admin"))
    );
}

libfuzzer_sys::fuzz_target!(|raw: &str| {
    let Ok(path) = CanonicalPath::parse(raw) else {
        return leniently(raw);
    };
    assert_eq!(path.raw(), raw);

    let decoded = percent_decode_str(raw).decode_utf8().unwrap();
    assert!(!decoded.contains(|c: char| c.is_control() || c == '\\' || c == ';'));
    assert!(decoded.split('/').all(|name| name != "." && name != ".."));
    assert_eq!(
        percent_decode_str(&decoded).decode_utf8_lossy(),
        decoded,
        "a second decoding changes it"
    );

    let forwarded = url::Url::parse(&format!("http://origin{raw}")).unwrap();
    assert_eq!(
        percent_decode_str(forwarded.path()).decode_utf8_lossy(),
        decoded,
        "fetch would change it"
    );

    // What a lenient origin would look up first.
    let first = decoded
        .split(['?', '#'])
        .next()
        .unwrap()
        .split('/')
        .find(|name| !name.is_empty())
        .unwrap_or("");
    if let Ok(found) = find(&table(&PATTERNS.each_ref()), &path) {
        let guarded = first
            .trim_end_matches(['.', ' '])
            .trim_start()
            .to_uppercase()
            == "ADMIN";
        assert_eq!(found.index == 0, guarded);
    }
});
