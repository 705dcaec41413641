//! Two patterns and a path, a line each: the first route that matches alone also wins in a table.
#![no_main]

use edgewarden::policy::{CanonicalPath, HostPattern, Miss, Pattern};
use edgewarden_fuzz::{assert_placed, find, table};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let [first, second, path] = text.splitn(3, '\n').collect::<Vec<_>>()[..] else {
        return;
    };
    HostPattern::parse(first)
        .inspect_err(|error| assert_placed(first, error))
        .ok();
    let parse = |source| Pattern::parse(source).inspect_err(|error| assert_placed(source, error));
    let (Ok(first), Ok(second), Ok(path)) =
        (parse(first), parse(second), CanonicalPath::parse(path))
    else {
        return;
    };

    let patterns = [&first, &second];
    let alone = patterns.map(|pattern| find(&table(&[pattern]), &path));
    let both = table(&patterns);
    match find(&both, &path) {
        Ok(found) => {
            assert_eq!(alone.iter().position(Result::is_ok), Some(found.index));
            let names = patterns[found.index].variables();
            assert!(
                found
                    .variables
                    .iter()
                    .all(|(name, _)| names.contains(&name.as_str()))
            );
        }
        Err(Miss::NoRoute) => assert_eq!(alone, [Err(Miss::NoRoute), Err(Miss::NoRoute)]),
        Err(Miss::Ambiguous(_)) => assert!(alone.iter().any(|it| *it != Err(Miss::NoRoute))),
    }
    if both.hidden() == [(1, 0)] && alone[1].is_ok() {
        assert_ne!(
            alone[0],
            Err(Miss::NoRoute),
            "a route that is called hidden can be reached"
        );
    }
});
