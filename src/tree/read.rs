//! serde's `Deserializer` for a tree. Each kind of type is offered only the one shape that it is
//! written in, so no code is generated for the others.

use serde::de::{self, DeserializeSeed, Visitor};

use super::{
    mistake::Mistake,
    node::{Node, Shape},
    placed::PLACED,
};

type Result<T> = std::result::Result<T, Mistake>;

impl Node {
    pub fn read<T: de::DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self)
    }

    /// The value itself is left out, as it may be a secret.
    #[inline(never)]
    fn is_not(&self, expected: &str) -> Mistake {
        let found = match self.shape {
            Shape::Null => "null",
            Shape::Bool(_) => "true or false",
            Shape::Unsigned(_) => "a number",
            Shape::Float(_) => "a number with a decimal point",
            Shape::Negative(_) => "a negative number",
            Shape::Text(_) => "text",
            Shape::List(_) => "a list",
            Shape::Table(_) => "a table",
        };
        Mistake::new(format!("expected {expected}, found {found}"))
    }

    fn text(&self) -> Result<&str> {
        if let Shape::Text(text) = &self.shape {
            Ok(text)
        } else {
            Err(self.is_not("text in quotes"))
        }
    }

    fn list(&self) -> Result<&[Self]> {
        if let Shape::List(items) = &self.shape {
            Ok(items)
        } else {
            Err(self.is_not("a list in [brackets]"))
        }
    }

    fn members(&self) -> Result<Members<'_>> {
        if let Shape::Table(rest) = &self.shape {
            Ok(Members {
                rest,
                pending: None,
            })
        } else {
            Err(self.is_not("a table"))
        }
    }

    fn give<'de, S: DeserializeSeed<'de>>(&self, seed: S) -> Result<S::Value> {
        seed.deserialize(self)
            .map_err(|mistake| mistake.placed(self.span.start))
    }
}

/// Declares methods that all do what one other does.
macro_rules! like {
    ($target:ident: $($method:ident($($unused:ty),*))+) => {
        $(fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Result<V::Value> {
            self.$target(visitor)
        })+
    };
}

impl<'de> de::Deserializer<'de> for &Node {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        match &self.shape {
            Shape::Null => visitor.visit_unit(),
            Shape::Bool(truth) => visitor.visit_bool(*truth),
            Shape::Unsigned(number) => visitor.visit_u64(*number),
            Shape::Negative(number) => visitor.visit_i64(*number),
            Shape::Float(number) => visitor.visit_f64(*number),
            Shape::Text(text) => visitor.visit_str(text),
            Shape::List(_) => self.deserialize_seq(visitor),
            Shape::Table(_) => self.deserialize_map(visitor),
        }
    }

    like!(deserialize_any: deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64());
    like!(deserialize_any: deserialize_f32() deserialize_f64());
    like!(deserialize_any: deserialize_bytes() deserialize_byte_buf());
    like!(deserialize_any: deserialize_unit() deserialize_unit_struct(&'static str));
    like!(deserialize_u64: deserialize_u8() deserialize_u16() deserialize_u32());
    like!(deserialize_str: deserialize_char() deserialize_string() deserialize_identifier());
    like!(deserialize_map: deserialize_struct(&'static str, &'static [&'static str]));

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let Shape::Bool(truth) = self.shape {
            visitor.visit_bool(truth)
        } else {
            Err(self.is_not("true or false"))
        }
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let Shape::Unsigned(number) = self.shape {
            visitor.visit_u64(number)
        } else {
            Err(self.is_not("a whole number"))
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_str(self.text()?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if let Shape::Null = self.shape {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_seq(Items {
            first: &[],
            rest: self.list()?,
        })
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value> {
        if self.list()?.len() == length {
            self.deserialize_seq(visitor)
        } else {
            Err(self.is_not("a list of another length"))
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        length: usize,
        visitor: V,
    ) -> Result<V::Value> {
        if name != PLACED {
            return self.deserialize_tuple(length, visitor);
        }
        let ends = [self.span.start, self.span.end].map(|end| Node {
            span: 0..0,
            shape: Shape::Unsigned(end as u64),
        });
        visitor.visit_seq(Items {
            first: &ends,
            rest: std::slice::from_ref(self),
        })
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_map(self.members()?)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        visitor.visit_enum(Variant::of(self)?)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        visitor.visit_unit()
    }
}

struct Items<'a> {
    first: &'a [Node],
    rest: &'a [Node],
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mistake;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let next = self
            .first
            .split_off_first()
            .or_else(|| self.rest.split_off_first());
        match next {
            Some(item) => item.give(seed).map(Some),
            None => Ok(None),
        }
    }
}

struct Members<'a> {
    rest: &'a [(Node, Node)],
    pending: Option<&'a (Node, Node)>,
}

impl<'de> de::MapAccess<'de> for Members<'_> {
    type Error = Mistake;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.pending = self.rest.split_off_first();
        match self.pending {
            Some((key, _)) => key.give(seed).map(Some),
            None => Ok(None),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        let (key, value) = self
            .pending
            .ok_or_else(|| <Mistake as de::Error>::missing_field("value"))?;
        value
            .give(seed)
            .map_err(|mistake| mistake.within(key.text().unwrap_or_default()))
    }
}

/// A variant is its name, or a table of its name and its content.
struct Variant<'a> {
    name: &'a Node,
    content: Option<&'a Node>,
}

impl<'a> Variant<'a> {
    fn of(node: &'a Node) -> Result<Self> {
        match &node.shape {
            Shape::Text(_) => Ok(Self {
                name: node,
                content: None,
            }),
            Shape::Table(members) if let [(name, content)] = members.as_slice() => Ok(Self {
                name,
                content: Some(content),
            }),
            _ => Err(node.is_not("a name in quotes, or a table with one key")),
        }
    }

    fn content(&self) -> Result<&'a Node> {
        self.content
            .ok_or_else(|| self.name.is_not("a table with one key"))
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_> {
    type Error = Mistake;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self)> {
        Ok((self.name.give(seed)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_> {
    type Error = Mistake;

    fn unit_variant(self) -> Result<()> {
        match self.content {
            Some(content) => Err(content.is_not("only a name")),
            None => Ok(()),
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        self.content()?.give(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, length: usize, visitor: V) -> Result<V::Value> {
        de::Deserializer::deserialize_tuple(self.content()?, length, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value> {
        de::Deserializer::deserialize_map(self.content()?, visitor)
    }
}
