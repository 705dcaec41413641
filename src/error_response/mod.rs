//! The answer for an error: JSON for a program, and a page for a person.

mod catalogue;
mod json;
mod page;

use self::page::Refused;
pub(crate) use self::{
    json::{Recipient, code_of, description_of, status_of},
    page::SignInLink,
};
use crate::{
    config::{Branding, is_reserved},
    context::Context,
    error::Error,
    host::Host,
    http::{Request, Response},
};

/// Logs a refusal and writes its response.
pub(crate) fn refuse(ctx: &Context, error: &Error, recipient: Recipient) -> Response {
    refuse_offering(ctx, error, recipient, None)
}

/// The same, where a page can lead to the sign-in.
pub(crate) fn refuse_offering(
    ctx: &Context,
    error: &Error,
    recipient: Recipient,
    sign_in: Option<&SignInLink>,
) -> Response {
    ctx.log_refusal(error);
    let response = json::response(ctx, error, recipient);
    if !ctx.request.wants_page() {
        return response;
    }
    let is_own_path = is_reserved(ctx.config().mode, ctx.request.path());
    let refused = Refused {
        request: &ctx.request,
        request_id: &ctx.id,
        branding: &ctx.config().branding,
        error,
        sign_in,
        home: if is_own_path { "/oauth/account" } else { "/" },
    };
    refused.in_place_of(response, &*ctx.host)
}

/// For an isolate that could not start, and so has no configuration to consult.
pub(crate) fn unconfigured(host: &dyn Host, request: &Request, error: &Error) -> Response {
    let response = json::plain(error);
    if !request.wants_page() {
        return response;
    }
    let ray = request.header("cf-ray");
    let refused = Refused {
        request,
        request_id: ray.as_deref().unwrap_or("none"),
        branding: &Branding::default(),
        error,
        sign_in: None,
        home: "/",
    };
    refused.in_place_of(response, host)
}
