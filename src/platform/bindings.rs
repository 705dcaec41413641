//! `Host` on the Workers runtime: the clock, KV, the objects, the cache and `fetch`.

use js_sys::Promise;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::future_to_promise;
use worker::kv::{KvError, KvStore};

use super::{
    interop::{
        failure, get, global, invoke, invoke_async, object, timeout_signal, try_await, try_invoke,
    },
    streams::read_stream,
    tasks,
};
use crate::{
    error::{Error, Kind, Result},
    host::{
        ACCOUNTS_BINDING, DIRECTORY_BINDING, Host, KV_BINDING, Object, Outbound, Pending,
        RATE_LIMITER_BINDING, Reply,
    },
    limits,
};

const DIRECTORY_TIMEOUT: u64 = 10;
/// Password checks queue up in an account.
const ACCOUNT_TIMEOUT: u64 = 25;

/// One invocation's `env`, and the `ctx` or object state whose `waitUntil` it may use.
pub struct Bindings {
    pub env: JsValue,
    pub context: JsValue,
}

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console, js_name = log)]
    fn console_log(line: &str);
}

thread_local! {
    /// The bundled files, by name.
    pub static ASSETS: std::cell::OnceCell<JsValue> = const { std::cell::OnceCell::new() };
}

fn kv_failure(error: KvError) -> Error {
    failure("KV", &error.into())
}

async fn text_of(response: &JsValue) -> Result<String> {
    Ok(invoke_async(response, "text", &[])
        .await?
        .as_string()
        .unwrap_or_default())
}

impl Bindings {
    fn kv(&self) -> Result<KvStore> {
        KvStore::from_this(&self.env, KV_BINDING).map_err(kv_failure)
    }

    async fn cache(&self, method: &str, arguments: &[&JsValue]) -> Result<JsValue> {
        invoke_async(
            &invoke_async(&global("caches"), "open", &[&"edgewarden".into()]).await?,
            method,
            arguments,
        )
        .await
    }

    async fn call_once(
        &self,
        object_name: Object<'_>,
        message: &str,
    ) -> std::result::Result<JsValue, JsValue> {
        let (binding, name, timeout) = match object_name {
            Object::Directory => (DIRECTORY_BINDING, "directory", DIRECTORY_TIMEOUT),
            Object::Account(name) => (ACCOUNTS_BINDING, name, ACCOUNT_TIMEOUT),
        };
        let namespace = get(&self.env, binding);
        let stub = try_invoke(
            &namespace,
            "get",
            &[&try_invoke(&namespace, "idFromName", &[&name.into()])?],
        )?;
        let init = object(&[
            ("method", "POST".into()),
            ("body", message.into()),
            ("signal", timeout_signal(timeout).unwrap_or_default()),
        ]);
        try_await(try_invoke(
            &stub,
            "fetch",
            &[&"https://object.invalid/".into(), &init],
        ))
        .await
    }
}

impl Host for Bindings {
    fn now_ms(&self) -> u64 {
        tasks::now_ms()
    }

    fn fill_random(&self, bytes: &mut [u8]) -> Result<()> {
        getrandom::fill(bytes)
            .map_err(|_| Kind::Unavailable.because("the runtime gave no random bytes"))
    }

    fn log(&self, line: &str) {
        console_log(line);
    }

    fn var(&self, name: &str) -> Option<String> {
        get(&self.env, name).as_string()
    }

    fn has_binding(&self, name: &str) -> bool {
        let binding = get(&self.env, name);
        binding.is_object() || binding.is_function()
    }

    fn asset(&self, name: &str) -> Option<String> {
        ASSETS.with(|assets| get(assets.get()?, name).as_string())
    }

    fn sleep(&self, ms: u64) -> Pending<'_, ()> {
        let timer = Promise::new(&mut |resolve, _| {
            drop(invoke(
                &js_sys::global(),
                "setTimeout",
                &[&resolve, &(ms as f64).into()],
            ))
        });
        Box::pin(async { drop(try_await(Ok(timer.into())).await) })
    }

    fn background(&self, work: Pending<'static, ()>) {
        let promise = future_to_promise(async {
            work.await;
            Ok(JsValue::UNDEFINED)
        });
        invoke(&self.context, "waitUntil", &[&promise]).ok();
    }

    fn kv_get<'a>(&'a self, key: &'a str) -> Pending<'a, Result<Option<String>>> {
        Box::pin(async move { self.kv()?.get(key).text().await.map_err(kv_failure) })
    }

    fn kv_set<'a>(&'a self, key: &'a str, value: Option<&'a str>) -> Pending<'a, Result<()>> {
        Box::pin(async move {
            match value {
                Some(value) => self
                    .kv()?
                    .put(key, value)
                    .map_err(kv_failure)?
                    .execute()
                    .await
                    .map_err(kv_failure),
                None => self.kv()?.delete(key).await.map_err(kv_failure),
            }
        })
    }

    fn call<'a>(
        &'a self,
        object: Object<'a>,
        message: &'a str,
        repeatable: bool,
    ) -> Pending<'a, Result<String>> {
        Box::pin(async move {
            let may_retry = |thrown: &JsValue| {
                get(thrown, "retryable") == true && get(thrown, "overloaded") != true
            };
            let response = match self.call_once(object, message).await {
                Err(thrown) if repeatable && may_retry(&thrown) => {
                    self.call_once(object, message).await
                }
                response => response,
            };
            text_of(&response.map_err(|thrown| failure("a call to an object", &thrown))?).await
        })
    }

    fn cache_get<'a>(&'a self, url: &'a str) -> Pending<'a, Option<String>> {
        Box::pin(async move {
            text_of(
                &self
                    .cache("match", &[&url.into()])
                    .await
                    .ok()
                    .filter(JsValue::is_object)?,
            )
            .await
            .ok()
        })
    }

    fn cache_put<'a>(&'a self, url: &'a str, value: &'a str, ttl: u64) -> Pending<'a, ()> {
        Box::pin(async move {
            let init = object(&[(
                "headers",
                object(&[("cache-control", format!("max-age={ttl}").into())]),
            )]);
            if let Ok(response) =
                web_sys::Response::new_with_opt_str_and_init(Some(value), init.unchecked_ref())
            {
                self.cache("put", &[&url.into(), &response]).await.ok();
            }
        })
    }

    fn fetch<'a>(&'a self, request: Outbound<'a>) -> Pending<'a, Result<Reply>> {
        Box::pin(async move {
            let headers: Vec<_> = request
                .headers
                .iter()
                .map(|(name, value)| (*name, value.into()))
                .collect();
            let init = object(&[
                (
                    "method",
                    if request.body.is_some() {
                        "POST"
                    } else {
                        "GET"
                    }
                    .into(),
                ),
                ("headers", object(&headers)),
                ("body", request.body.into()),
                ("redirect", "manual".into()),
                ("cache", "no-store".into()),
                ("signal", timeout_signal(request.timeout_seconds)?),
            ]);
            let through = request
                .service
                .map_or_else(|| js_sys::global().into(), |name| get(&self.env, name));
            let response = invoke_async(&through, "fetch", &[&request.url.into(), &init]).await?;
            let body = read_stream(&get(&response, "body"), limits::OUTSIDE_REPLY_BYTES).await;
            let body = body
                .map_err(|error| Kind::Unavailable.because(format!("an outside reply: {error}")))?;
            Ok(Reply {
                status: get(&response, "status").as_f64().unwrap_or(0.0) as u16,
                body,
            })
        })
    }

    fn admits<'a>(&'a self, key: &'a str) -> Pending<'a, bool> {
        Box::pin(async move {
            let limiter = get(&self.env, RATE_LIMITER_BINDING);
            // It only adds to the isolate's own limit, so its failure refuses nobody.
            limiter.is_undefined()
                || invoke_async(&limiter, "limit", &[&object(&[("key", key.into())])])
                    .await
                    .map_or(true, |it| get(&it, "success") != false)
        })
    }
}
