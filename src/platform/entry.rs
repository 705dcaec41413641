//! What the entry module calls. Crossing into Wasm is dear, so a request comes in as one string and
//! its outcome goes out as one; `js/headers.ts` and `js/protocol.ts` describe them.

use std::{borrow::Cow, cell::RefCell, ops::Range, rc::Rc};

use wasm_bindgen::prelude::*;

use super::{
    bindings::{ASSETS, Bindings},
    streams, tasks,
};
use crate::{
    error::{Kind, Result},
    gateway::{Forward, Outcome, headers::Lines, replies},
    host::Pending,
    http::{Incoming, Request, Response, cookies},
    server::Server,
};

/// The headers that nearly every request needs, in the order in which they follow the method and
/// the URL. The longest is last, where its end need not be searched for.
const SENT_AHEAD: [&str; 7] = [
    "cf-connecting-ip",
    "upgrade",
    "cache-control",
    "content-type",
    "content-length",
    "cookie",
    "authorization",
];

struct Native {
    request: web_sys::Request,
    head: String,
    /// Where each of `SENT_AHEAD` is in `head`.
    sent_ahead: [Range<usize>; SENT_AHEAD.len()],
}

impl Incoming for Native {
    fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        let value = match SENT_AHEAD
            .iter()
            .zip(&self.sent_ahead)
            .find(|(known, _)| **known == name)
        {
            Some((_, place)) => Cow::Borrowed(self.head.get(place.clone())?),
            None => Cow::Owned(self.request.headers().get(name).ok()??),
        };
        (!value.is_empty()).then_some(value)
    }

    fn body(&self, limit: usize) -> Pending<'_, Result<Vec<u8>>> {
        let declared = self
            .header("content-length")
            .and_then(|length| length.parse().ok());
        Box::pin(streams::read_request(&self.request, declared, limit))
    }

    fn multipart<'a>(&'a self, body: &'a [u8]) -> Pending<'a, Result<Vec<(String, String)>>> {
        Box::pin(streams::parse_multipart(
            body,
            self.header("content-type").unwrap_or_default().into_owned(),
        ))
    }
}

pub(super) fn read_request(head: String, request: web_sys::Request) -> Request {
    let (mut lines, mut at) = ([const { 0..0 }; 2 + SENT_AHEAD.len()], 0);
    let [short @ .., last] = &mut lines;
    for line in short {
        let length = head
            .as_bytes()
            .get(at..)
            .unwrap_or_default()
            .iter()
            .take_while(|byte| **byte != b'\n')
            .count();
        (*line, at) = (at..at + length, at + length + 1);
    }
    *last = at..head.len();
    let [method, url, sent_ahead @ ..] = lines;
    let (method, url) = (
        head.get(method).unwrap_or_default().to_owned(),
        head.get(url).unwrap_or_default().to_owned(),
    );
    Request::new(
        method,
        url,
        Box::new(Native {
            request,
            head,
            sent_ahead,
        }),
    )
}

fn write_response(response: &Response) -> String {
    let mut lines = Lines(String::with_capacity(512 + response.body.len()));
    lines.line(&response.status.to_string());
    for (name, value) in &response.headers {
        lines.set(name, value);
    }
    lines.line("");
    lines.0 + &response.body
}

fn write_forward(forward: &Forward) -> String {
    let (sent, added) = (&forward.request_headers.0, &forward.response_headers.0);
    let mut lines = Lines(String::with_capacity(
        128 + forward.url.len() + sent.len() + added.len(),
    ));
    lines.line(if forward.private { "private" } else { "public" });
    lines.line(&forward.timeout.to_string());
    lines.line(forward.service.as_deref().unwrap_or_default());
    lines.line(&forward.url);
    // Each list ends with an empty line.
    lines.line(sent);
    lines.line(added);
    lines.0
}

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
        let (server, request) = (
            self.server.clone(),
            read_request(head.unwrap_or_default(), request),
        );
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
        let host = Rc::new(Bindings {
            env: JsValue::UNDEFINED,
            context: JsValue::UNDEFINED,
        });
        write_response(
            &self
                .server
                .origin_failed(host, read_request(head, request), id, &error),
        )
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
