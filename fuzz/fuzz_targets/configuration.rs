//! A document, read as `edgewarden.toml` and as JSON: mistakes have a place, and the tree agrees
//! with `serde_json`.
#![no_main]

use edgewarden::{
    config::{Config, warnings},
    tree::{Node, from_json},
};
use serde_json::Value;

libfuzzer_sys::fuzz_target!(|text: &str| {
    assert_eq!(
        from_json::<Value>(text).ok(),
        serde_json::from_str::<Value>(text).ok()
    );
    if let Err(mistake) = Node::of_toml(text).and_then(|tree| tree.read::<Value>()) {
        assert!(mistake.offset() <= text.len());
    }
    match Config::parse(text, &|_| None) {
        Ok(config) => {
            let routes = config.routes.len();
            assert!(
                (0..=routes)
                    .all(|index| config.table.selector(index).is_some() == (index < routes))
            );
            assert!(warnings(&config).iter().all(|warning| !warning.is_empty()));
        }
        Err(error) => {
            assert!(
                (1..=text.split('\n').count()).contains(&error.line) && !error.message.is_empty()
            );
            assert!(error.to_string().ends_with('^'));
        }
    }
});
