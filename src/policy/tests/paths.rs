//! Which paths are accepted, whatever the rules.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use proptest::{collection::vec, prelude::*, sample::select};

use super::*;

#[test]
fn ordinary_paths_pass_unchanged() {
    let paths = "/ /a/ /a/b.c /.well-known/x /a...b/..c /my%20file.pdf /%E5%BC%A0%E4%BC%9F /张伟 \
        /100%25 /50%25%20off /100%25done /%25user /@me/a:b/c+d,e=f /it's(1)!*$&~ \
        /C%23 /why%3F /a%2Eb /Apple_Inc. /a%2Fb /http:%2F%2Fx.y /Items(1)/x /[x]|{y} \
        /%F0%9F%94%91 /a%EF%BC%9Bb /%20";
    for raw in paths.split(' ') {
        assert_eq!(CanonicalPath::parse(raw).map(|path| path.raw()), Ok(raw));
    }
}

#[test]
fn paths_that_origins_read_differently_are_refused() {
    for (error, paths) in [
        (
            PathError::DotSegment,
            "/. /.. /a/./b /a/../b /%2e%2E/a /.%2e /a/%2e /... /..%20/a /%20../a /a%2f..%2fb",
        ),
        (
            PathError::DotSegment,
            "/a/..%2F /..%3Fx /..%23 /..::$DATA/a /%EF%BC%8E%EF%BC%8E/a /..%EF%BC%8Fa /%E2%80%A5/a",
        ),
        (PathError::DotSegment, "/..:%3F:$DATA/a"),
        (PathError::PathParameter, "/a;x=1 /a/..;/b /a%3Bx /a%3bx"),
        (PathError::Backslash, "/a\\b /a%5Cb /a%5c..%5cb"),
        (PathError::EmptySegment, "// //a /a//b /a//"),
        (
            PathError::ControlCharacter,
            "/a%00 /a%0d%0a /a%09b /a\tb /a\0 /%7F /%C2%85 /%E2%80%A8 /%E2%80%A9",
        ),
        (
            PathError::DoubleEncoding,
            "/%252e /%252F /%25%32%65 /%2561dmin /%25u002e /%25U002E",
        ),
        (
            PathError::BadUtf8,
            "/%c0%ae /%c0%af /%e0%80%af /%ff /%E5%BC /%ED%A0%80 /%E5%2F%BC",
        ),
        (
            PathError::BadEscape,
            "/% /a%2 /%zz /%u002e /%%32%65 /%+1 /%2张",
        ),
        (PathError::Unescaped, "/a?b /a#b"),
        (PathError::NotAbsolute, " a * %2Fa http://example.com/"),
        (
            PathError::SessionSegment,
            "/(S(abc))/admin /a/%28A(x)F(y))/b",
        ),
    ] {
        for raw in paths.split(' ') {
            assert_eq!(CanonicalPath::parse(raw).err(), Some(error), "{raw}");
        }
    }
    assert_eq!(
        CanonicalPath::parse("/a b").err(),
        Some(PathError::Unescaped)
    );
}

#[test]
fn the_documented_paths_are_refused() {
    for raw in documented_rows("Paths that are refused")
        .iter()
        .flat_map(|row| &row[1])
    {
        assert!(
            raw.starts_with('/') && CanonicalPath::parse(raw).is_err(),
            "{raw}"
        );
    }
}

#[test]
fn a_path_is_taken_up_to_the_limit() {
    let longest = "/a".repeat(MAX_PATH_BYTES / 2);
    assert!(CanonicalPath::parse(&longest).is_ok());
    assert!(
        CanonicalPath::parse(&(longest + "a"))
            .unwrap_err()
            .reason()
            .contains(&MAX_PATH_BYTES.to_string())
    );
}

#[test]
fn encoding_does_not_hide_the_first_segment() {
    for (raw, first) in [
        ("/", ""),
        ("/oauth", "oauth"),
        ("/%6Fauth/token", "oauth"),
        ("/oauth%2ftoken", "oauth"),
    ] {
        assert_eq!(CanonicalPath::parse(raw).unwrap().first_segment(), first);
    }
}

const PIECES: [&str; 22] = [
    "/", "/", "/", ".", "..", "a", "a", "2e", "2F", "%", "%2e", "%2f", "%25", "%20", "%5c", ";",
    "%3b", "%00", "%c0", "é", "%C3%A9", ":",
];

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn an_accepted_path_gives_an_origin_nothing_to_resolve(
        pieces in vec(select(&PIECES[..]), 0..6),
    ) {
        let raw = format!("/{}", pieces.concat());
        if let Ok(path) = CanonicalPath::parse(&raw) {
            let once = percent_decode_str(&raw).decode_utf8().unwrap();
            prop_assert_eq!(path.raw(), &raw);
            prop_assert_eq!(&path.decoded().replace('\0', "/"), &once);
            prop_assert_eq!(path.decoded().matches('/').count(), raw.matches('/').count());
            prop_assert_eq!(&percent_decode_str(&once).decode_utf8_lossy(), &once);
            prop_assert!(!raw.contains("//") && !once.contains([';', '\\', '\0']));
            prop_assert!(once.split('/').all(|name| !matches!(name.trim(), "." | "..")));
            prop_assert!(!path.is_plain() || variants::of(&once, |_| false).is_empty());
        }
    }

    #[test]
    fn a_properly_encoded_name_arrives_as_it_was(name in "[a-zé张][a-z0-9 .:@+,?#&'张é🔑]{0,8}(% )?") {
        let path = format!("/files/{}", utf8_percent_encode(&name, NON_ALPHANUMERIC));
        let found = get(&table(&["/files/{name}"]), &path);
        prop_assert_eq!(found.unwrap().variables, [("name".to_owned(), name)]);
    }
}
