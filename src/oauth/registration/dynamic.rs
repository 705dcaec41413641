//! RFC 7591. Anyone may register anything, so an id need only say what was registered: it holds the
//! client's name and a digest of each redirect URI, and nothing is stored.

use serde::Deserialize;
use serde_json::json;

use super::uris::{DIGEST_BYTES, digest_of, is_allowed_uri, placeholder};
use crate::{
    context::Context,
    directory::{Client, DYNAMIC_PREFIX},
    error::{Kind, Result},
    http::Response,
    secret::{base64url, from_base64url},
};

const REDIRECT_URIS: usize = 8;
const NAME_BYTES: usize = 64;

#[derive(Deserialize)]
struct Metadata {
    client_name: Option<String>,
    redirect_uris: Vec<String>,
}

/// A name that cannot break a line, or turn the text around it.
pub(super) fn tidy_name(name: &str) -> Option<String> {
    let is_hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let visible = name.replace(is_hidden, "");
    let short = visible
        .get(..visible.floor_char_boundary(NAME_BYTES))?
        .trim();
    if short.is_empty() {
        return None;
    }
    Some(short.to_owned())
}

/// §3.2.2.
fn refusal(code: &str, description: &str) -> Response {
    Response::json(
        400,
        &json!({ "error": code, "error_description": description }),
    )
}

pub(crate) fn serve(ctx: &Context) -> Result<Response> {
    if !ctx.config().registration.dynamic {
        return Err(Kind::NotFound.because("dynamic registration is turned off"));
    }
    ctx.request.allow("POST")?;
    let Ok(metadata) = serde_json::from_slice::<Metadata>(&ctx.request.body) else {
        return Ok(refusal(
            "invalid_client_metadata",
            "Send a JSON object with redirect_uris.",
        ));
    };
    let mut uris = metadata.redirect_uris;
    uris.retain(|uri| is_allowed_uri(ctx.config(), uri));
    if uris.is_empty() || uris.len() > REDIRECT_URIS {
        let description = format!(
            "Give 1 to {REDIRECT_URIS} URIs that this server allows: https, loopback or an app's scheme."
        );
        return Ok(refusal("invalid_redirect_uri", &description));
    }
    let name = metadata
        .client_name
        .as_deref()
        .and_then(tidy_name)
        .unwrap_or("An app".to_owned());
    let mut id = vec![uris.len() as u8];
    id.extend(uris.iter().flat_map(|uri| digest_of(uri)));
    id.extend(name.bytes());
    // §3.2.1: the server may replace what was asked for, and the answer says what holds.
    let registered = json!({
        "client_id": format!("{DYNAMIC_PREFIX}{}", base64url(&id)),
        "client_id_issued_at": ctx.now(),
        "client_name": name,
        "redirect_uris": uris,
        "grant_types": ["authorization_code", "refresh_token"],
        "response_types": ["code"],
        "token_endpoint_auth_method": "none",
    });
    Ok(Response::json(201, &registered))
}

pub(super) fn client_of(id: &str) -> Option<Client> {
    let bytes = from_base64url(id.strip_prefix(DYNAMIC_PREFIX)?)?;
    let (count, rest) = bytes.split_first()?;
    let (digests, name) = rest.split_at_checked(usize::from(*count) * DIGEST_BYTES)?;
    Some(Client {
        name: Some(tidy_name(str::from_utf8(name).ok()?)?),
        public: true,
        redirect_uris: digests.chunks(DIGEST_BYTES).map(placeholder).collect(),
        ..Client::default()
    })
}
