//! Trees from the parsers of `toml` and `serde_json`. Both bound how deeply a document nests.

use serde::{Deserialize, Deserializer, de};
use toml::de::{DeTable, DeValue};

use super::{
    entries::Entries,
    mistake::Mistake,
    node::{Node, Shape},
};

impl Node {
    pub fn of_json(json: &str) -> Result<Self, Mistake> {
        serde_json::from_str(json).map_err(|error| Mistake::new(error.to_string()))
    }

    /// A date becomes text.
    pub fn of_toml(text: &str) -> Result<Self, Mistake> {
        let document = DeTable::parse(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            Mistake::at(offset, error.message().trim())
        })?;
        let shape = table(document.get_ref())?;
        Ok(Self { span: 0..0, shape })
    }
}

fn table(entries: &DeTable<'_>) -> Result<Shape, Mistake> {
    let mut ordered: Vec<(Node, Node)> = Vec::new();
    for (key, member) in entries {
        let position =
            ordered.partition_point(|(earlier, _)| earlier.span.start < key.span().start);
        let name = Node {
            span: key.span(),
            shape: Shape::Text(key.get_ref().to_string()),
        };
        ordered.insert(position, (name, node(member)?));
    }
    Ok(Shape::Table(ordered))
}

fn node(value: &toml::Spanned<DeValue<'_>>) -> Result<Node, Mistake> {
    let out_of_range = || Mistake::at(value.span().start, "the number is out of range");
    let shape = match value.get_ref() {
        DeValue::String(text) => Shape::Text(text.to_string()),
        DeValue::Datetime(date) => Shape::Text(date.to_string()),
        DeValue::Boolean(truth) => Shape::Bool(*truth),
        DeValue::Integer(digits) => integer(
            i64::from_str_radix(digits.as_str(), digits.radix()).map_err(|_| out_of_range())?,
        ),
        DeValue::Float(digits) => {
            Shape::Float(digits.as_str().parse().map_err(|_| out_of_range())?)
        }
        DeValue::Array(items) => Shape::List(items.iter().map(node).collect::<Result<_, _>>()?),
        DeValue::Table(entries) => table(entries)?,
    };
    Ok(Node {
        span: value.span(),
        shape,
    })
}

fn integer(number: i64) -> Shape {
    match u64::try_from(number) {
        Ok(unsigned) => Shape::Unsigned(unsigned),
        Err(_) => Shape::Negative(number),
    }
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let shape = deserializer.deserialize_any(AnyShape)?;
        Ok(Self { span: 0..0, shape })
    }
}

struct AnyShape;

impl<'de> de::Visitor<'de> for AnyShape {
    type Value = Shape;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Shape, E> {
        Ok(Shape::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Shape, E> {
        Ok(Shape::Bool(truth))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Shape, E> {
        Ok(Shape::Unsigned(number))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Shape, E> {
        Ok(integer(number))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Shape, E> {
        Ok(Shape::Float(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Shape, E> {
        Ok(Shape::Text(text.to_owned()))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Shape, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Shape::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, members: A) -> Result<Shape, A::Error> {
        Entries::default()
            .visit_map(members)
            .map(|entries| Shape::Table(entries.0))
    }
}
