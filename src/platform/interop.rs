//! Calling JavaScript without ever panicking: every exception becomes an error.
//!
//! The platform layer calls the typed bindings under the `worker` crate, not its wrappers. Those
//! unwrap what the runtime throws, or drop the marks that say whether a call may be retried.

use js_sys::{Object, Promise, Reflect};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use crate::error::{Error, Kind, Result};

pub type Thrown<T> = std::result::Result<T, JsValue>;

/// `undefined` if there is no such property, or no object.
pub fn get(object: &JsValue, name: &str) -> JsValue {
    Reflect::get(object, &name.into()).unwrap_or_default()
}

pub fn object(members: &[(&str, JsValue)]) -> Object {
    let object = Object::new();
    for (name, value) in members {
        Reflect::set(&object, &(*name).into(), value).ok();
    }
    object
}

pub fn failure(what: &str, thrown: &JsValue) -> Error {
    let message = get(thrown, "message")
        .as_string()
        .or_else(|| thrown.as_string())
        .unwrap_or_default();
    Kind::Unavailable.because(format!("{what} failed: {message}"))
}

/// Awaits a call that can throw at once, or later.
pub async fn finish<T: JsCast>(started: Thrown<Promise>) -> Thrown<T> {
    let promise = Promise::resolve(&JsValue::from(started?));
    Ok(JsFuture::from(promise).await?.unchecked_into())
}

/// The same, with `what` to name the call in the error.
pub async fn awaited<T: JsCast>(what: &str, started: Thrown<Promise>) -> Result<T> {
    finish(started)
        .await
        .map_err(|thrown| failure(what, &thrown))
}

pub fn scope() -> web_sys::WorkerGlobalScope {
    js_sys::global().unchecked_into()
}
