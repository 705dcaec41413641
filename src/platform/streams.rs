//! Reads a body into Wasm, and stops as soon as it passes its limit.

use js_sys::{Array, Uint8Array};
use wasm_bindgen::prelude::*;

use super::{
    interop::{awaited, failure, finish, get, object},
    tasks::settle,
};
use crate::error::{Error, Kind, Result};

fn too_large(limit: usize) -> Error {
    Kind::TooLarge.saying(format!("The body is larger than {limit} bytes."))
}

/// A request's body. HTTP holds it to its `Content-Length`, so with one it can be read in a single
/// step.
pub async fn read_request(
    request: &web_sys::Request,
    declared: Option<u64>,
    limit: usize,
) -> Result<Vec<u8>> {
    let whole = async {
        let buffer = async { settle(request.array_buffer()?).await }.await;
        let bytes = Uint8Array::new(&buffer.map_err(|thrown| failure("reading", &thrown))?);
        if bytes.length() as usize > limit {
            Err(too_large(limit))
        } else {
            Ok(bytes.to_vec())
        }
    };
    let read = match declared {
        Some(length) if length > limit as u64 => Err(too_large(limit)),
        Some(_) => whole.await,
        None => read_stream(&request.body().into(), limit).await,
    };
    read.map_err(|error| match error.kind() {
        Kind::TooLarge => error,
        _ => Kind::InvalidRequest
            .saying("The body could not be read to its end.")
            .because(error.reason()),
    })
}

pub async fn read_stream(stream: &JsValue, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if stream.is_null_or_undefined() {
        return Ok(bytes);
    }
    let stream: &web_sys::ReadableStream = stream.unchecked_ref();
    let reader = web_sys::ReadableStreamDefaultReader::new(stream)
        .map_err(|thrown| failure("reading", &thrown))?;
    loop {
        let step: JsValue = awaited("reading", Ok(reader.read())).await?;
        let Ok(chunk) = get(&step, "value").dyn_into::<Uint8Array>() else {
            return Ok(bytes);
        };
        if bytes.len() + chunk.length() as usize > limit {
            finish::<JsValue>(Ok(reader.cancel())).await.ok();
            return Err(too_large(limit));
        }
        bytes.extend(chunk.to_vec());
    }
}

/// By the runtime's own parser. A part that is a file counts as empty.
pub async fn parse_multipart(body: &[u8], content_type: String) -> Result<Vec<(String, String)>> {
    let malformed = || Kind::InvalidRequest.saying("The multipart body is malformed.");
    let init = web_sys::ResponseInit::new();
    init.set_headers(&object(&[("content-type", content_type.into())]));
    let body = Uint8Array::from(body);
    let holder = web_sys::Response::new_with_opt_buffer_source_and_init(Some(&body), &init)
        .map_err(|_| malformed())?;
    let form: JsValue = finish(holder.form_data()).await.map_err(|_| malformed())?;
    let text = |entry: &JsValue, index: &str| get(entry, index).as_string().unwrap_or_default();
    Ok(Array::from(&form)
        .iter()
        .map(|entry| (text(&entry, "0"), text(&entry, "1")))
        .collect())
}
