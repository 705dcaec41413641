//! JSON that a rule reads and an origin or a caller then gets. It is never turned into a tree:
//! parts are found in the text and cut out of it, so what is kept is kept byte for byte.

use std::{collections::BTreeSet, fmt};

use serde::{
    Deserializer,
    de::{MapAccess, SeqAccess, Visitor},
};
pub use serde_json::value::RawValue;

use crate::limits;

/// Some parsers match keys in any letter case, and Go's takes the long s for an s.
pub(crate) fn fold(key: &str) -> String {
    key.to_uppercase().to_lowercase()
}

/// Refuses whatever two parsers could read differently. The error says what is wrong.
pub fn parse(text: &str) -> Result<&RawValue, &'static str> {
    let document: &RawValue = serde_json::from_str(text).map_err(|_| "is not JSON")?;
    check_keys(document.get())?;
    Ok(document)
}

/// `text` is known to be JSON, so a string before a colon is a key.
fn check_keys(text: &str) -> Result<(), &'static str> {
    let mut open: Vec<BTreeSet<String>> = Vec::new();
    let mut last_string = "";
    let mut bytes = text.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'{' | b'[' if open.len() == limits::RULE_BODY_DEPTH => {
                return Err("is nested too deeply");
            }
            b'{' | b'[' => open.push(BTreeSet::new()),
            b'}' | b']' => drop(open.pop()),
            b'"' => last_string = text.get(at..=end_of_string(&mut bytes)).unwrap_or_default(),
            b':' => {
                let key = if last_string.is_ascii() && !last_string.contains('\\') {
                    last_string.trim_matches('"').to_ascii_lowercase()
                } else {
                    let key: String = serde_json::from_str(last_string)
                        .map_err(|_| "has a key that is not Unicode")?;
                    fold(&key)
                };
                if open.last_mut().is_some_and(|keys| !keys.insert(key)) {
                    return Err("has keys that are the same, or differ only in case");
                }
            }
            _ => {}
        }
    }
    Ok(())
}

fn end_of_string(bytes: &mut impl Iterator<Item = (usize, u8)>) -> usize {
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return at,
            b'\\' => drop(bytes.next()),
            _ => {}
        }
    }
    0
}

/// Hands each member of an object, or each item of an array with no key, to a function.
struct Parts<'f, 'a>(&'f mut dyn FnMut(&str, &'a RawValue));

impl<'a> Visitor<'a> for Parts<'_, 'a> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some((key, value)) = members.next_entry::<String, &RawValue>()? {
            (self.0)(&key, value);
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            (self.0)("", item);
        }
        Ok(())
    }
}

/// `None` if it is not an object.
pub fn each_member<'a>(
    object: &'a RawValue,
    mut visit: impl FnMut(&str, &'a RawValue),
) -> Option<()> {
    serde_json::Deserializer::from_str(object.get())
        .deserialize_map(Parts(&mut visit))
        .ok()
}

/// `None` if it is not an array.
pub fn each_item<'a>(array: &'a RawValue, mut visit: impl FnMut(&'a RawValue)) -> Option<()> {
    serde_json::Deserializer::from_str(array.get())
        .deserialize_seq(Parts(&mut |_, item| visit(item)))
        .ok()
}

/// An object's member by its key, or an array's item by its number.
pub fn member<'a>(parent: &'a RawValue, name: &str) -> Option<&'a RawValue> {
    let mut found = None;
    if parent.get().starts_with('[') {
        let wanted: usize = name.parse().ok()?;
        let mut position = 0;
        each_item(parent, |item| {
            if position == wanted {
                found = Some(item);
            }
            position += 1;
        })?;
    } else {
        each_member(parent, |key, value| {
            if key == name {
                found = Some(value);
            }
        })?;
    }
    found
}

pub fn at<'a>(document: &'a RawValue, path: &[impl AsRef<str>]) -> Option<&'a RawValue> {
    path.iter()
        .try_fold(document, |parent, name| member(parent, name.as_ref()))
}

pub(crate) fn text_at(document: &RawValue, path: &[&str]) -> Option<String> {
    serde_json::from_str(at(document, path)?.get()).ok()
}

/// Whether an object has this key in any letter case.
pub(crate) fn has_key_like(object: &RawValue, name: &str) -> bool {
    let mut found = false;
    each_member(object, |key, _| found |= fold(key) == fold(name));
    found
}

/// `text` with other text in place of `part`, which must have been found in it.
pub fn replaced(text: &str, part: &RawValue, new: &str) -> Option<String> {
    let start = part
        .get()
        .as_ptr()
        .addr()
        .checked_sub(text.as_ptr().addr())?;
    Some(
        [
            text.get(..start)?,
            new,
            text.get(start + part.get().len()..)?,
        ]
        .concat(),
    )
}

/// `text` without the items of `array` that `keeps` refuses. `None` if it is not an array.
pub fn filtered(
    text: &str,
    array: &RawValue,
    mut keeps: impl FnMut(&RawValue) -> bool,
) -> Option<String> {
    let mut kept = String::from("[");
    let mut drops_any = false;
    each_item(array, |item| {
        if !keeps(item) {
            drops_any = true;
            return;
        }
        if kept.len() > 1 {
            kept.push(',');
        }
        kept.push_str(item.get());
    })?;
    if !drops_any {
        return Some(text.to_owned());
    }
    kept.push(']');
    replaced(text, array, &kept)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_a_parser_could_confuse_are_refused() {
        for text in [
            r#"{"a":1,"a":2}"#,
            r#"[{"x":{"id":1,"ID":2}}]"#,
            r#"{"a":1,"\u0061":2}"#,
            r#"{"s":1,"ſ":2}"#,
            r#"{"k":1,"\u212a":2}"#,
            "{} {}",
            "\u{feff}{}",
            &"[".repeat(65),
        ] {
            assert!(parse(text).is_err(), "{text}");
        }
        assert!(parse(r#"{"a":{"a":"a\":"},"b":[{"a":1},{"a":1e999}]}"#).is_ok());
    }

    #[test]
    fn what_is_kept_is_kept_as_it_was_written() {
        let text = r#" {"z": 1.10, "list": [ 12345678901234567890123, 2, {"b":1, "a":"\u00e9"} ]}"#;
        let list = at(parse(text).unwrap(), &["list"]).unwrap();
        assert_eq!(
            filtered(text, list, |item| item.get() != "2").unwrap(),
            r#" {"z": 1.10, "list": [12345678901234567890123,{"b":1, "a":"\u00e9"}]}"#
        );
    }
}
