//! Calling JavaScript without ever panicking: every exception becomes an error.

use js_sys::{Array, Function, Object, Promise, Reflect};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::error::{Error, Kind, Result};

/// `undefined` if there is no such property, or no object.
pub fn get(object: &JsValue, name: &str) -> JsValue {
    Reflect::get(object, &name.into()).unwrap_or_default()
}

pub fn object(members: &[(&str, JsValue)]) -> JsValue {
    let object = Object::new();
    for (name, value) in members {
        Reflect::set(&object, &(*name).into(), value).ok();
    }
    object.into()
}

pub fn failure(what: &str, thrown: &JsValue) -> Error {
    let message = get(thrown, "message")
        .as_string()
        .or_else(|| thrown.as_string())
        .unwrap_or_default();
    Kind::Unavailable.because(format!("{what} failed: {message}"))
}

pub fn try_invoke(
    target: &JsValue,
    method: &str,
    arguments: &[&JsValue],
) -> std::result::Result<JsValue, JsValue> {
    Reflect::apply(
        get(target, method).unchecked_ref::<Function>(),
        target,
        &arguments.iter().collect::<Array>(),
    )
}

pub fn invoke(target: &JsValue, method: &str, arguments: &[&JsValue]) -> Result<JsValue> {
    try_invoke(target, method, arguments).map_err(|thrown| failure(method, &thrown))
}

pub async fn try_await(
    started: std::result::Result<JsValue, JsValue>,
) -> std::result::Result<JsValue, JsValue> {
    JsFuture::from(Promise::resolve(&started?)).await
}

pub async fn invoke_async(
    target: &JsValue,
    method: &str,
    arguments: &[&JsValue],
) -> Result<JsValue> {
    try_await(try_invoke(target, method, arguments))
        .await
        .map_err(|thrown| failure(method, &thrown))
}

pub fn global(name: &str) -> JsValue {
    get(&js_sys::global(), name)
}

pub fn timeout_signal(seconds: u64) -> Result<JsValue> {
    invoke(
        &global("AbortSignal"),
        "timeout",
        &[&(seconds as f64 * 1000.0).into()],
    )
}
