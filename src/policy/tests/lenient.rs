//! Paths that only `lenient_paths` lets through.

use percent_encoding::percent_decode_str;
use proptest::{prelude::*, test_runner::TestRunner};

use crate::policy::{PathError, interpretations};

fn readings(raw: &str) -> Vec<String> {
    let paths = interpretations(raw).unwrap();
    paths.iter().map(|path| path.decoded().to_owned()).collect()
}

#[test]
fn each_way_of_reading_a_path_is_listed_after_the_literal_one() {
    for (raw, expected) in [
        ("/list;page=2/a", vec!["/list;page=2/a", "/list/a", "/list"]),
        ("/a%2520b.txt", vec!["/a%20b.txt", "/a b.txt"]),
        ("/a%5Cb", vec!["/a\\b", "/a/b"]),
        ("/100%.txt", vec!["/100%.txt"]),
        ("/caf%E9", vec!["/caf\u{fffd}", "/café", "/caf"]),
        ("/a//b", vec!["/a//b", "/a/b", "/a/\u{fffc}/b"]),
    ] {
        assert_eq!(readings(raw), expected);
    }
}

#[test]
fn dot_segments_and_control_characters_are_refused_in_every_spelling() {
    use PathError::{BadUtf8, ControlCharacter, DotSegment, DoubleEncoding, EmptySegment};
    for (raw, error) in [
        ("/a/..;x/b", DotSegment),
        ("/a/..%3Bx/b", DotSegment),
        ("/a/%252e%252e/b", DotSegment),
        ("/a/%25252e/b", DotSegment),
        ("/a/%%32%65%%32%65/b", DotSegment),
        ("/a%5C..%5Cb", DotSegment),
        ("/a;x%2F..%2Fb", DotSegment),
        ("/a/.%E9./b", DotSegment),
        ("/a/%c0%ae%c0%ae/b", BadUtf8),
        ("/a/%u002e%u002e/b", DoubleEncoding),
        ("/a;%0d%0a", ControlCharacter),
        ("/a%2500", ControlCharacter),
        ("//host/a", EmptySegment),
        ("/%5Chost/a", EmptySegment),
    ] {
        assert_eq!(interpretations(raw).err(), Some(error), "{raw}");
    }
}

/// One server's habit, written apart from the product's own.
fn serve(habit: u8, path: &str) -> String {
    match habit {
        0 => percent_decode_str(path).decode_utf8_lossy().into_owned(),
        1 => path.replace('\\', "/"),
        2 => path
            .split('/')
            .map(|name| name.split(';').next().unwrap())
            .collect::<Vec<_>>()
            .join("/"),
        _ => path.split(';').next().unwrap().to_owned(),
    }
}

#[test]
fn no_chain_of_servers_finds_a_path_that_was_not_listed() {
    let pieces = vec![
        "/", "/", "a", "b", ".", ";", "%3B", "%253B", "%2e", "%252e", "%5C", "%2F", "%252F", "%25",
    ];
    let path = prop::collection::vec(prop::sample::select(pieces), 0..8);
    let chain = prop::collection::vec(0..4u8, 0..5);
    let accepted = std::cell::Cell::new(0);
    let outcome = TestRunner::deterministic().run(&(path, chain), |(pieces, chain)| {
        let raw = format!("/a{}", pieces.concat());
        if interpretations(&raw).is_err() {
            return Ok(());
        }
        accepted.set(accepted.get() + 1);
        let seen = chain
            .iter()
            .fold(serve(0, &raw), |path, habit| serve(*habit, &path));
        prop_assert!(
            seen.split('/').all(|name| name != "." && name != ".."),
            "{raw}"
        );
        prop_assert!(readings(&raw).contains(&seen), "{raw} as {seen}");
        Ok(())
    });
    outcome.unwrap();
    assert!(accepted.get() > 100);
}
