//! What the entry module calls. Crossing into Wasm is dear, so a request comes in as one string and its
//! outcome goes out as one; `js/headers.ts` and `js/protocol.ts` describe them.

use std::{borrow::Cow, ops::Range, rc::Rc};

use wasm_bindgen::prelude::*;

use super::{
    bindings::{ASSETS, Bindings},
    streams, tasks,
};
use crate::{
    error::{Kind, Result},
    gateway::{Forward, Outcome, replies},
    host::Pending,
    http::{Incoming, Request, Response, cookies},
    server::Server,
};

/// The headers that nearly every request needs, in the order in which they follow the method and the URL.
const SENT_AHEAD: [&str; 7] =
    ["authorization", "cookie", "cf-connecting-ip", "upgrade", "cache-control", "content-type", "content-length"];

struct Native {
    request: web_sys::Request,
    head: String,
    /// Where each of `SENT_AHEAD` is in `head`.
    sent_ahead: [Range<usize>; SENT_AHEAD.len()],
}

impl Incoming for Native {
    fn header(&self, name: &str) -> Option<Cow<'_, str>> {
        let value = match SENT_AHEAD.iter().zip(&self.sent_ahead).find(|(known, _)| **known == name) {
            Some((_, place)) => Cow::Borrowed(self.head.get(place.clone())?),
            None => Cow::Owned(self.request.headers().get(name).ok()??),
        };
        (!value.is_empty()).then_some(value)
    }

    fn body(&self, limit: usize) -> Pending<'_, Result<Vec<u8>>> {
        let declared = self.header("content-length").and_then(|length| length.parse().ok());
        Box::pin(streams::read_request(&self.request, declared, limit))
    }

    fn multipart<'a>(&'a self, body: &'a [u8]) -> Pending<'a, Result<Vec<(String, String)>>> {
        Box::pin(streams::parse_multipart(body, self.header("content-type").unwrap_or_default().into_owned()))
    }
}

pub(super) fn read_request(head: String, request: web_sys::Request) -> Request {
    let (mut lines, mut at) = (head.split('\n'), 0);
    let mut next = || {
        let line = lines.next().unwrap_or_default();
        at += line.len() + 1;
        (line, at - line.len() - 1..at - 1)
    };
    let (method, url) = (next().0.to_owned(), next().0.to_owned());
    let sent_ahead = std::array::from_fn(|_| next().1);
    Request::new(method, url, Box::new(Native { request, head, sent_ahead }))
}

fn write_response(response: &Response) -> String {
    let mut text = format!("{}\n", response.status);
    text.extend(response.headers.iter().flat_map(|(name, value)| [name, "\n", value, "\n"]));
    text.extend(["\0", &response.body]);
    text
}

fn write_forward(forward: &Forward) -> String {
    let (private, service) =
        (if forward.private { "private" } else { "public" }, forward.service.as_deref().unwrap_or_default());
    let (sent, added) = (&forward.request_headers.0, &forward.response_headers.0);
    [private, "\n", &forward.url, "\n", service, "\n", &forward.timeout.to_string(), "\n", sent, "\n", added].concat()
}

#[wasm_bindgen]
pub struct Core(Rc<Server>);

#[wasm_bindgen]
impl Core {
    #[wasm_bindgen(constructor)]
    pub fn new(config: &str, env: JsValue, assets: JsValue) -> Self {
        ASSETS.with(|slot| drop(slot.set(assets)));
        Self(Rc::new(Server::start(config, &Bindings { env, context: JsValue::UNDEFINED })))
    }

    /// The outcome, or a promise to await and pass to `resume` with the same `task`.
    #[wasm_bindgen(unchecked_return_type = "string | Promise<unknown>")]
    pub fn handle(
        &self,
        task: u32,
        head: String,
        request: web_sys::Request,
        env: JsValue,
        context: JsValue,
    ) -> JsValue {
        let (server, request) = (self.0.clone(), read_request(head, request));
        let work = async move {
            JsValue::from_str(&match server.handle(Rc::new(Bindings { env, context }), request).await {
                Outcome::Forward(forward) => write_forward(&forward),
                Outcome::Respond(response) => write_response(&response),
            })
        };
        tasks::start(task, Box::pin(work))
    }

    pub fn withholds(&self, header: &str) -> bool {
        self.0.withholds(header)
    }

    /// `reason` is `undefined` for a time-out.
    #[wasm_bindgen(js_name = originFailed)]
    pub fn origin_failed(&self, head: String, request: web_sys::Request, id: String, reason: Option<String>) -> String {
        let error = reason.map_or_else(
            || Kind::GatewayTimeout.because("the origin sent no headers in time"),
            |why| Kind::BadGateway.because(why),
        );
        let host = Rc::new(Bindings { env: JsValue::UNDEFINED, context: JsValue::UNDEFINED });
        write_response(&self.0.origin_failed(host, read_request(head, request), id, &error))
    }
}

#[wasm_bindgen(js_name = isOurCookie)]
pub fn is_our_cookie(set_cookie: &str) -> bool {
    cookies::is_ours(set_cookie)
}

#[wasm_bindgen(js_name = privateCacheControl)]
pub fn private_cache_control(given: &str) -> String {
    replies::private_cache_control(given)
}
