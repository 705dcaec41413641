//! Puts a page into a response: in the operator's branding, in the reader's language, and under a
//! strict policy.

use std::fmt::Display;

use url::Url;

use super::{frame::Frame, language::Language};
use crate::{
    config::Branding,
    http::{Request, Response},
};

/// What a page may do beyond showing itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Posts {
    /// Its forms post to Edgewarden only.
    Here,
    /// The same, and it has a Turnstile widget.
    HereWithTurnstile,
    /// Browsers apply `form-action` to every redirect that follows a post, and where a client sends
    /// the person next is unknown, so these pages cannot have it.
    OnToClient,
    /// It only does what a redirect to the client would, so it may stand in a frame.
    FromFrame,
    /// It has no form, so it can do no harm in a frame.
    Nothing,
}

pub(crate) fn frame<'a>(
    branding: &'a Branding,
    request: &Request,
    ui_locales: Option<&str>,
    nonce: &'a str,
) -> Frame<'a> {
    let asked = Language::negotiate(ui_locales, request.header("accept-language").as_deref());
    let usual = if branding.language.is_chinese() {
        Language::Chinese
    } else {
        Language::English
    };
    Frame {
        language: asked.unwrap_or(usual),
        name: &branding.name,
        logo: branding.logo.as_ref().map(|logo| logo.0.as_str()),
        colour: &branding.colour.0,
        nonce,
    }
}

pub(crate) fn respond(frame: Frame<'_>, status: u16, page: &dyn Display, posts: Posts) -> Response {
    let nonce = frame.nonce;
    let logo = match frame.logo.map(Url::parse) {
        Some(Ok(url)) if url.scheme() == "https" => {
            format!(" {}", url.origin().ascii_serialization())
        }
        _ => String::new(),
    };
    let limits = match posts {
        Posts::Here => "; frame-ancestors 'none'; form-action 'self'",
        Posts::OnToClient => "; frame-ancestors 'none'",
        Posts::HereWithTurnstile => {
            "; frame-ancestors 'none'; form-action 'self'; frame-src https://challenges.cloudflare.com"
        }
        Posts::FromFrame => "",
        Posts::Nothing => "; form-action 'none'",
    };
    let policy = format!(
        "default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; \
         img-src 'self' data:{logo}; base-uri 'none'{limits}"
    );
    let response = Response::text(status, "text/html; charset=utf-8", page.to_string())
        .with("content-security-policy", &policy)
        .with("referrer-policy", "same-origin");
    if matches!(posts, Posts::Nothing | Posts::FromFrame) {
        return response;
    }
    response.with("x-frame-options", "DENY")
}
