//! A parsed TOML or JSON document, from which typed values are read.
//!
//! serde compiles a reader for every pair of type and format, and those of `toml` and `serde_json`
//! are large: together they would put the Worker far past its size limit. This one is small, serves
//! both formats, and knows where in the document each value stands. Only the claims of a token are
//! read without it, for speed.

mod entries;
mod member;
mod mistake;
mod node;
mod parse;
mod placed;
mod read;

pub(crate) use member::pick;

pub use entries::Entries;
pub use mistake::{Mistake, unknown};
pub use node::Node;
pub use placed::Placed;
use serde::de;

pub fn from_json<T: de::DeserializeOwned>(json: &str) -> Result<T, Mistake> {
    Node::of_json(json)?.read()
}

#[cfg(test)]
mod tests {
    use serde::{Deserialize, Serialize};
    use serde_json::{Value, json};

    use super::*;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Every {
        Unit,
        Newtype(Option<(u64, i64, f64)>),
        Tuple(bool, ()),
        Struct { list: Vec<String>, any: Value },
    }

    #[test]
    fn whatever_serde_json_writes_is_read_back() {
        let any = json!({ "a": [null, -1, 1.5, "张"], "b": {} });
        let written = vec![
            Every::Unit,
            Every::Newtype(None),
            Every::Newtype(Some((u64::MAX, i64::MIN, 2.0))),
            Every::Tuple(true, ()),
            Every::Struct {
                list: vec![String::new()],
                any,
            },
        ];
        assert_eq!(
            from_json::<Vec<Every>>(&serde_json::to_string(&written).unwrap()).unwrap(),
            written
        );
    }

    #[test]
    fn a_mistake_names_its_member_and_never_quotes_a_value() {
        let mistake =
            from_json::<Every>(r#"{"Struct": {"any": 1, "list": "hunter2"}}"#).unwrap_err();
        assert_eq!(
            mistake.to_string(),
            "list: expected a list in [brackets], found text"
        );
        assert!(from_json::<(u8, u8)>("[1, 2, 3]").is_err() && from_json::<u8>("256").is_err());
    }

    #[test]
    fn toml_keeps_its_order_and_its_places() {
        let entries: Entries<String, Placed<u64>> = Node::of_toml("z = 0x10\na = 1_000")
            .unwrap()
            .read()
            .unwrap();
        let seen: Vec<_> = entries
            .0
            .iter()
            .map(|(key, placed)| (key.as_str(), placed.span.start, placed.value))
            .collect();
        assert_eq!(seen, [("z", 4, 16), ("a", 13, 1000)]);
    }
}
