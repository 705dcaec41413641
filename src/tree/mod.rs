//! A parsed TOML or JSON document, from which typed values are read.
//!
//! serde compiles a reader for every pair of type and format, and those of `toml` and `serde_json`
//! are large: together they would put the Worker far past its size limit. This one is small, serves
//! both formats, and knows where in the document each value stands. Only the claims of a token are
//! read without it, for speed.

mod mistake;
mod parse;
mod read;

use std::{marker::PhantomData, ops::Range};

pub use mistake::{Mistake, unknown};
use serde::{Deserialize, Deserializer, de};

pub struct Node {
    /// Its bytes in a TOML document. Empty for JSON.
    span: Range<usize>,
    shape: Shape,
}

enum Shape {
    Null,
    Bool(bool),
    Unsigned(u64),
    Negative(i64),
    Float(f64),
    Text(String),
    List(Vec<Node>),
    /// In the document's order. Every key is text.
    Table(Vec<(Node, Node)>),
}

impl Node {
    pub fn read<T: de::DeserializeOwned>(&self) -> Result<T, Mistake> {
        T::deserialize(self)
    }
}

pub fn from_json<T: de::DeserializeOwned>(json: &str) -> Result<T, Mistake> {
    Node::of_json(json)?.read()
}

/// A value, and where it stands in the document.
pub struct Placed<T> {
    pub span: Range<usize>,
    pub value: T,
}

const PLACED: &str = "$placed";

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Placed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = Placed<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a value of a tree")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut parts: A) -> Result<Placed<T>, A::Error> {
                let span = parts.next_element()?.unwrap_or(0)..parts.next_element()?.unwrap_or(0);
                Ok(Placed {
                    span,
                    value: parts
                        .next_element()?
                        .ok_or_else(|| de::Error::missing_field("value"))?,
                })
            }
        }
        deserializer.deserialize_tuple_struct(PLACED, 3, Visitor(PhantomData))
    }
}

/// A table's entries, in the document's order.
pub struct Entries<K, V>(pub Vec<(K, V)>);

impl<K, V> Default for Entries<K, V> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: PartialEq, V> Entries<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.0
            .iter()
            .find(|(own, _)| own == key)
            .map(|(_, value)| value)
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for Entries<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, K: Deserialize<'de>, V: Deserialize<'de>> de::Visitor<'de> for Entries<K, V> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a table")
    }

    fn visit_map<A: de::MapAccess<'de>>(mut self, mut table: A) -> Result<Self, A::Error> {
        while let Some(entry) = table.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use serde::Serialize;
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
