//! What the entry module calls. Crossing into Wasm is dear, so a request comes in as one string and
//! its outcome goes out as one; `js/headers.ts` and `js/protocol.ts` describe them.

use super::bindings::ASSETS;
use std::{cell::RefCell, rc::Rc};

use wasm_bindgen::prelude::*;

use super::{
    bindings::Bindings,
    incoming::read_request,
    outcome::{write_forward, write_response},
    tasks,
};
use crate::{
    context::Context,
    error::{Kind, Result},
    gateway::{
        Outcome, addresses,
        addresses::Addresses,
        inspection::{Answer, Inspection},
        replies, review,
        review::Seen,
    },
    http::{Request, cookies},
    server::Server,
    store::format,
};

#[wasm_bindgen]
pub struct Core {
    server: Rc<Server>,
    /// The entry module writes each request's head here.
    inbox: RefCell<Vec<u8>>,
}

#[wasm_bindgen]
impl Core {
    #[wasm_bindgen(constructor)]
    pub fn new(config: &str, env: JsValue, assets: JsValue) -> Self {
        ASSETS.with(|slot| drop(slot.set(assets)));
        let server = Rc::new(Server::start(
            config,
            &Bindings {
                env,
                context: JsValue::UNDEFINED,
            },
        ));
        Self {
            server,
            inbox: RefCell::default(),
        }
    }

    /// The address of an inbox of at least this size. It stays in place until the next call.
    pub fn inbox(&self, bytes: usize) -> *mut u8 {
        let mut inbox = self.inbox.borrow_mut();
        if inbox.len() < bytes {
            *inbox = vec![0; bytes];
        }
        inbox.as_mut_ptr()
    }

    /// The outcome, or a promise to await and pass to `resume` with the same `task`.
    #[wasm_bindgen(unchecked_return_type = "string | Promise<unknown>")]
    pub fn handle(
        &self,
        task: u32,
        head_bytes: usize,
        request: web_sys::Request,
        env: JsValue,
        context: JsValue,
    ) -> JsValue {
        let head = self
            .inbox
            .borrow()
            .get(..head_bytes)
            .and_then(|head| str::from_utf8(head).ok())
            .map(str::to_owned);
        let server = self.server.clone();
        let request = read_request(head.unwrap_or_default(), request);
        let work = async move {
            JsValue::from_str(&match server
                .handle(Rc::new(Bindings { env, context }), request)
                .await
            {
                Outcome::Forward(forward) => write_forward(&forward),
                Outcome::Respond(response) => write_response(&response),
            })
        };
        tasks::start(task, Box::pin(work))
    }

    pub fn withholds(&self, header: &str) -> bool {
        self.server.withholds(header)
    }

    /// `reason` is `undefined` for a time-out.
    #[wasm_bindgen(js_name = originFailed)]
    pub fn origin_failed(
        &self,
        head: String,
        request: web_sys::Request,
        id: String,
        reason: Option<String>,
    ) -> String {
        let error = reason.map_or_else(
            || Kind::GatewayTimeout.because("the origin sent no headers in time"),
            |why| Kind::BadGateway.because(why),
        );
        let answer = self.after_forward(read_request(head, request), id, |_| Err(error));
        answer.unwrap_or_default()
    }

    /// An answer to send in place of the response, if it needs one.
    pub fn review(
        &self,
        head: String,
        request: web_sys::Request,
        id: String,
        response: &web_sys::Response,
        cache_status: Option<String>,
    ) -> Option<String> {
        let cache_control = response.headers().get("cache-control").ok().flatten();
        let seen = Seen {
            status: response.status(),
            cache_status: cache_status.as_deref(),
            cache_control: cache_control.as_deref().unwrap_or_default(),
        };
        self.after_forward(read_request(head, request), id, |ctx| {
            review::review(ctx, &seen)
        })
    }

    /// "=" if the body may pass as it is, "~" and the body that may, or else an answer to send.
    #[allow(
        clippy::too_many_arguments,
        reason = "a struct would cost a class in the bindings"
    )]
    pub fn inspect(
        &self,
        head: String,
        request: web_sys::Request,
        id: String,
        inspection: &str,
        status: u16,
        content_type: &str,
        body: &str,
    ) -> String {
        let mut verdict = None;
        let refusal = self.after_forward(read_request(head, request), id, |ctx| {
            let answer = Answer {
                status,
                content_type,
                body,
            };
            verdict = Some(format::parse::<Inspection>(inspection)?.judge(ctx.config(), &answer)?);
            Ok(())
        });
        match verdict {
            Some(Some(changed)) => format!("~{changed}"),
            Some(None) => "=".to_owned(),
            None => refusal.unwrap_or_default(),
        }
    }

    fn after_forward(
        &self,
        request: Request,
        id: String,
        judge: impl FnOnce(&Context) -> Result<()>,
    ) -> Option<String> {
        let host = Rc::new(Bindings {
            env: JsValue::UNDEFINED,
            context: JsValue::UNDEFINED,
        });
        Some(write_response(
            &self.server.after_forward(host, request, id, judge)?,
        ))
    }
}

#[wasm_bindgen(js_name = wasmMemory, unchecked_return_type = "WebAssembly.Memory")]
pub fn wasm_memory() -> JsValue {
    wasm_bindgen::memory()
}

#[wasm_bindgen(js_name = isOurCookie)]
pub fn is_our_cookie(set_cookie: &str) -> bool {
    cookies::is_ours(set_cookie)
}

#[wasm_bindgen(js_name = privateCacheControl)]
pub fn private_cache_control(given: &str) -> String {
    replies::private_cache_control(given)
}

#[wasm_bindgen(js_name = addressHeaders)]
pub fn address_headers() -> Vec<String> {
    addresses::RESPONSE_HEADERS.map(str::to_owned).into()
}

/// `addresses` is the JSON that the forward's plan gave.
#[wasm_bindgen(js_name = translateHeader)]
pub fn translate_header(addresses: &str, name: &str, value: String) -> String {
    match format::parse::<Addresses>(addresses) {
        Ok(addresses) => addresses.outward(name, &value),
        Err(_) => value,
    }
}

#[wasm_bindgen(js_name = ruleBodyBytes)]
pub fn rule_body_bytes() -> usize {
    crate::limits::RULE_BODY_BYTES
}
