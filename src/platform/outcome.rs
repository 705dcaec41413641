//! A request's outcome as one string, which `js/protocol.ts` and `js/forward.ts` read.

use crate::{
    gateway::{Forward, Sharing},
    http::{HeaderLines, Response},
    store::format,
};

pub(super) fn write_response(response: &Response) -> String {
    let mut lines = HeaderLines(String::with_capacity(512 + response.body.len()));
    lines.line(&response.status.to_string());
    for (name, value) in &response.headers {
        lines.set(name, value);
    }
    lines.line("");
    lines.0 + &response.body
}

pub(super) fn write_forward(forward: &Forward) -> String {
    let sent = &forward.request_headers.0;
    let added = &forward.response_headers.0;
    let mut lines = HeaderLines(String::with_capacity(
        128 + forward.target.url.len() + sent.len() + added.len(),
    ));
    lines.line(match forward.sharing {
        Sharing::Public => "public",
        Sharing::Private => "private",
        Sharing::Personal => "personal",
    });
    lines.line(&forward.request_id);
    lines.line(&forward.timeout.to_string());
    lines.line(
        &forward
            .target
            .extras
            .as_ref()
            .map(format::write)
            .unwrap_or_default(),
    );
    lines.line(forward.service.as_deref().unwrap_or_default());
    lines.line(&forward.target.url);
    // Each list ends with an empty line.
    lines.line(sent);
    lines.line(added);
    lines
        .0
        .push_str(forward.body.as_deref().unwrap_or_default());
    lines.0
}
