//! A request, as the entry module hands it over: its head in one string, and the runtime's own
//! object for the rest.

use std::{borrow::Cow, ops::Range};

use wasm_bindgen::prelude::*;

use super::{interop::get, streams};
use crate::{
    error::Result,
    host::Pending,
    http::{Incoming, Request},
    region::Region,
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
        if value.is_empty() {
            return None;
        }
        Some(value)
    }

    fn region(&self) -> Option<Region> {
        let cf = get(&self.request, "cf");
        if !cf.is_object() {
            return None;
        }
        let longitude = get(&cf, "longitude")
            .as_string()
            .and_then(|text| text.parse().ok());
        Region::of(&get(&cf, "continent").as_string()?, longitude)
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
    let mut lines = [const { 0..0 }; 2 + SENT_AHEAD.len()];
    let mut at = 0;
    let [short @ .., last] = &mut lines;
    for line in short {
        let length = head
            .as_bytes()
            .get(at..)
            .unwrap_or_default()
            .iter()
            .take_while(|byte| **byte != b'\n')
            .count();
        *line = at..at + length;
        at = at + length + 1;
    }
    *last = at..head.len();
    let [method, url, sent_ahead @ ..] = lines;
    let method = head.get(method).unwrap_or_default().to_owned();
    let url = head.get(url).unwrap_or_default().to_owned();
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

/// The entry module learns the list from here.
#[wasm_bindgen(js_name = sentAhead)]
pub fn sent_ahead() -> Vec<String> {
    SENT_AHEAD.map(str::to_owned).into()
}
