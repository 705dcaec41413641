//! `Host` on the Workers runtime: the clock, KV, the objects, the cache and `fetch`.

use js_sys::Promise;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::future_to_promise;
use web_sys::{AbortSignal, RequestInit};
use worker::{
    kv::{KvError, KvStore},
    worker_sys,
    worker_sys::{DurableObjectNamespace, Fetcher, RateLimiter},
};

use super::{
    interop::{Thrown, awaited, failure, finish, get, object, scope},
    streams::read_stream,
    tasks,
};
use crate::{
    error::{Error, Kind, Result},
    host::{
        ACCOUNTS_BINDING, DIRECTORY_BINDING, Host, KV_BINDING, Mail, Object, Outbound, Pending,
        RATE_LIMITER_BINDING, Reply,
    },
    limits,
};

/// The directory can still be asked after this.
const MIRROR_TIMEOUT: u64 = 3;
const READ_TIMEOUT: u64 = 10;
/// Password checks queue up in an account, and a change may have to outlast a mirror's lease.
const WORK_TIMEOUT: u64 = 25;

/// One invocation's `env`, and the `ctx` or object state whose `waitUntil` it may use.
pub struct Bindings {
    pub env: JsValue,
    pub context: JsValue,
}

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = console, js_name = log)]
    fn console_log(line: &str);

    type SendEmail;
    #[wasm_bindgen(method, catch)]
    fn send(this: &SendEmail, message: &JsValue) -> Thrown<Promise>;
}

thread_local! {
    /// The bundled files, by name.
    pub static ASSETS: std::cell::OnceCell<JsValue> = const { std::cell::OnceCell::new() };
}

fn kv_failure(error: KvError) -> Error {
    failure("KV", &error.into())
}

/// A POST if there is a body, or else a GET.
fn request_init(body: Option<&str>, timeout_seconds: u64) -> RequestInit {
    let init = RequestInit::new();
    if let Some(body) = body {
        init.set_method("POST");
        init.set_body(&body.into());
    }
    let timeout = AbortSignal::timeout_with_f64(timeout_seconds as f64 * 1000.0);
    init.set_signal(Some(&timeout));
    init
}

async fn text_of(response: &web_sys::Response) -> Result<String> {
    let text: JsValue = awaited("reading an answer", response.text()).await?;
    Ok(text.as_string().unwrap_or_default())
}

async fn open_cache() -> Thrown<web_sys::Cache> {
    let caches = scope().caches()?;
    if caches.is_undefined() {
        return Err("there is no cache".into());
    }
    finish(Ok(caches.open("edgewarden"))).await
}

impl Bindings {
    fn kv(&self) -> Result<KvStore> {
        KvStore::from_this(&self.env, KV_BINDING).map_err(kv_failure)
    }

    fn binding<T: JsCast>(&self, name: &str) -> T {
        get(&self.env, name).unchecked_into()
    }

    async fn call_once(
        &self,
        target: Object<'_>,
        message: &str,
        is_read: bool,
    ) -> Thrown<web_sys::Response> {
        let (binding, name, place) = match target {
            Object::Directory => (DIRECTORY_BINDING, "directory".to_owned(), None),
            Object::DirectoryIn(region) => {
                (DIRECTORY_BINDING, "directory".to_owned(), Some(region))
            }
            Object::Mirror(region) => (
                DIRECTORY_BINDING,
                format!("mirror-{}", region.name()),
                Some(region),
            ),
            Object::Account(name) => (ACCOUNTS_BINDING, name.to_owned(), None),
        };
        let timeout = match target {
            Object::Mirror(_) => MIRROR_TIMEOUT,
            Object::Directory | Object::DirectoryIn(_) if is_read => READ_TIMEOUT,
            _ => WORK_TIMEOUT,
        };
        let namespace: DurableObjectNamespace = self.binding(binding);
        let id = namespace.id_from_name(&name)?;
        let stub = match place {
            Some(region) => namespace
                .get_with_options(&id, &object(&[("locationHint", region.name().into())]))?,
            None => namespace.get(&id)?,
        };
        let stub: Fetcher = stub.unchecked_into();
        let init = request_init(Some(message), timeout);
        finish(stub.fetch_with_str_and_init("https://object.invalid/", &init)).await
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
            scope()
                .set_timeout_with_callback_and_timeout_and_arguments_0(&resolve, ms as i32)
                .ok();
        });
        Box::pin(async { drop(finish::<JsValue>(Ok(timer)).await) })
    }

    fn background(&self, work: Pending<'static, ()>) {
        let promise = future_to_promise(async {
            work.await;
            Ok(JsValue::UNDEFINED)
        });
        let context: &worker_sys::Context = self.context.unchecked_ref();
        context.wait_until(&promise).ok();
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
            let response = match self.call_once(object, message, repeatable).await {
                Err(thrown) if repeatable && may_retry(&thrown) => {
                    self.call_once(object, message, repeatable).await
                }
                response => response,
            };
            text_of(&response.map_err(|thrown| failure("a call to an object", &thrown))?).await
        })
    }

    fn cache_get<'a>(&'a self, url: &'a str) -> Pending<'a, Option<String>> {
        Box::pin(async move {
            let cache = open_cache().await.ok()?;
            let response: web_sys::Response = finish(Ok(cache.match_with_str(url))).await.ok()?;
            if response.is_undefined() {
                return None;
            }
            text_of(&response).await.ok()
        })
    }

    fn cache_put<'a>(&'a self, url: &'a str, value: &'a str, ttl: u64) -> Pending<'a, ()> {
        let put = async move {
            let init = web_sys::ResponseInit::new();
            init.set_headers(&object(&[(
                "cache-control",
                format!("max-age={ttl}").into(),
            )]));
            let response = web_sys::Response::new_with_opt_str_and_init(Some(value), &init)?;
            let cache = open_cache().await?;
            finish::<JsValue>(Ok(cache.put_with_str(url, &response))).await
        };
        Box::pin(async { drop(put.await) })
    }

    fn fetch<'a>(&'a self, request: Outbound<'a>) -> Pending<'a, Result<Reply>> {
        Box::pin(async move {
            let headers: Vec<_> = request
                .headers
                .iter()
                .map(|(name, value)| (*name, value.into()))
                .collect();
            let init = request_init(request.body.as_deref(), request.timeout_seconds);
            init.set_headers(&object(&headers));
            init.set_redirect(web_sys::RequestRedirect::Manual);
            init.set_cache(web_sys::RequestCache::NoStore);
            let through: Fetcher = match request.service {
                Some(name) => self.binding(name),
                None => js_sys::global().unchecked_into(),
            };
            let response: web_sys::Response =
                awaited("fetch", through.fetch_with_str_and_init(request.url, &init)).await?;
            let body = read_stream(&response.body().into(), limits::OUTSIDE_REPLY_BYTES).await;
            let body = body
                .map_err(|error| Kind::Unavailable.because(format!("an outside reply: {error}")))?;
            Ok(Reply {
                status: response.status(),
                body,
            })
        })
    }

    fn send_mail<'a>(&'a self, binding: &'a str, mail: Mail<'a>) -> Pending<'a, Result<()>> {
        Box::pin(async move {
            let message = object(&[
                ("from", mail.from.into()),
                ("to", mail.to.into()),
                ("subject", mail.subject.into()),
                ("text", mail.text.into()),
            ]);
            let sent = finish::<JsValue>(self.binding::<SendEmail>(binding).send(&message)).await;
            sent.map(drop).map_err(|thrown| {
                let code = get(&thrown, "code").as_string().unwrap_or_default();
                failure(&format!("sending mail {code}"), &thrown)
            })
        })
    }

    fn admits<'a>(&'a self, key: &'a str) -> Pending<'a, bool> {
        Box::pin(async move {
            let limiter: RateLimiter = self.binding(RATE_LIMITER_BINDING);
            if limiter.is_undefined() {
                return true;
            }
            match finish::<JsValue>(limiter.limit(object(&[("key", key.into())]))).await {
                Ok(verdict) => get(&verdict, "success") != false,
                // It only adds to the isolate's own limit, so its failure refuses nobody.
                Err(_) => true,
            }
        })
    }
}
