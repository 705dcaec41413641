//! The envelope that gives every stored value its format version.

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use crate::{
    error::{Error, Kind, Result},
    tree,
};

/// The version of stored values, of the objects' schema, of calls to the objects and of exports.
pub const VERSION: u32 = 1;

#[derive(Deserialize)]
struct Envelope<'a> {
    format: u32,
    #[serde(borrow, default)]
    data: Option<&'a RawValue>,
}

pub fn encode<T: Serialize>(value: &T) -> String {
    wrap(&write(value))
}

fn wrap(json: &str) -> String {
    format!(r#"{{"format":{VERSION},"data":{json}}}"#)
}

pub fn decode<T: DeserializeOwned>(text: &str) -> Result<T> {
    parse(unwrap(text)?)
}

/// Reads JSON that Edgewarden wrote itself.
pub fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    tree::from_json(json).map_err(|_| damaged())
}

pub fn write<T: Serialize>(value: &T) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

fn unwrap(text: &str) -> Result<&str> {
    let envelope: Envelope<'_> = serde_json::from_str(text).map_err(|_| damaged())?;
    readable(envelope.format)?;
    Ok(envelope.data.map_or("null", RawValue::get))
}

pub fn readable(format: u32) -> Result<()> {
    if format > VERSION {
        return Err(Kind::Misconfigured.saying(format!(
            "Stored data has format {format}, and this version of Edgewarden reads up to \
             {VERSION}. Deploy the newer version again."
        )));
    }
    Ok(())
}

/// The parser's own message could quote the value, so it is left out.
fn damaged() -> Error {
    Kind::Unavailable.because("a stored value is damaged")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_format_is_refused_by_name() {
        assert_eq!(decode::<u8>(&encode(&7)).unwrap(), 7);
        let error = decode::<u8>(r#"{"format":2,"body":7}"#).unwrap_err();
        assert!(error.message().unwrap().contains("format 2"));
    }
}
