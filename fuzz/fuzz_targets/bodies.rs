//! A JSON body that a rule reads: its parts are those that a tree parser sees, and a filter removes
//! exactly the items that it refuses.
#![no_main]

use edgewarden::json::{self, RawValue};
use serde_json::Value;

/// Also shows that no key repeats, since the tree would have kept only one.
fn compare(text: &str, part: &RawValue, tree: &Value) {
    match tree {
        Value::Object(members) => {
            let mut keys = Vec::new();
            json::each_member(part, |key, value| {
                keys.push(key.to_lowercase());
                assert_eq!(json::member(part, key).unwrap().get(), value.get());
                compare(text, value, &members[key]);
            })
            .unwrap();
            assert_eq!(keys.len(), members.len());
            keys.sort();
            keys.dedup();
            assert_eq!(keys.len(), members.len());
        }
        Value::Array(items) => {
            let mut parts = Vec::new();
            json::each_item(part, |item| parts.push(item)).unwrap();
            assert_eq!(parts.len(), items.len());
            for (item, tree) in parts.iter().zip(items) {
                compare(text, item, tree);
            }
            check_filter(text, part, &parts);
        }
        _ => assert_eq!(&serde_json::from_str::<Value>(part.get()).unwrap(), tree),
    }
}

fn check_filter(text: &str, list: &RawValue, items: &[&RawValue]) {
    let keeps = |item: &RawValue| item.get().len().is_multiple_of(2);
    let filtered = json::filtered(text, list, keeps).unwrap();
    json::parse(&filtered).unwrap();
    let kept: Vec<&str> = items
        .iter()
        .filter(|item| keeps(item))
        .map(|item| item.get())
        .collect();
    if kept.len() == items.len() {
        assert_eq!(filtered, text);
    } else {
        let expected = json::replaced(text, list, &format!("[{}]", kept.join(",")));
        assert_eq!(Some(filtered), expected);
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(document) = json::parse(text) else {
        return;
    };
    // A tree cannot hold a huge number or half of a surrogate pair, which a body may have.
    if let Ok(tree) = serde_json::from_str::<Value>(text) {
        compare(text, document, &tree);
    }
});
