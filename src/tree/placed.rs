//! Reads a value together with its place, so that a later check can point at it.

use std::{marker::PhantomData, ops::Range};

use serde::{Deserialize, Deserializer, de};

/// A value, and where it stands in the document.
pub struct Placed<T> {
    pub span: Range<usize>,
    pub value: T,
}

/// The name by which a `Placed` asks a tree for its start, its end and its value.
pub(super) const PLACED: &str = "$placed";

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Placed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = Placed<T>;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("a value of a tree")
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, mut parts: A) -> Result<Placed<T>, A::Error> {
                let start = parts.next_element()?.unwrap_or(0);
                let end = parts.next_element()?.unwrap_or(0);
                let Some(value) = parts.next_element()? else {
                    return Err(de::Error::missing_field("value"));
                };
                Ok(Placed {
                    span: start..end,
                    value,
                })
            }
        }
        deserializer.deserialize_tuple_struct(PLACED, 3, Visitor(PhantomData))
    }
}
