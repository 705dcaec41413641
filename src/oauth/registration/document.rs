//! Client ID metadata documents: the id is the URL of the client's metadata.

use std::cell::RefCell;

use serde::Deserialize;
use serde_json::Value;
use url::Url;

use super::dynamic::tidy_name;
use crate::{
    config::Config,
    context::Context,
    directory::Client,
    error::{Kind, Result},
    isolate::Cache,
    limits,
    limits::MINUTE,
    outbound, rate_limit,
    rate_limit::Bucket,
};

const KEPT_DOCUMENTS: usize = 64;
const PRIVATE_SUFFIXES: [&str; 7] = [
    ".localhost",
    ".local",
    ".internal",
    ".lan",
    ".home",
    ".corp",
    ".arpa",
];

#[derive(Deserialize)]
struct Document {
    client_id: String,
    client_name: Option<String>,
    redirect_uris: Vec<String>,
    token_endpoint_auth_method: Option<String>,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
    jwks: Option<Value>,
    jwks_uri: Option<String>,
}

/// By URL: the client or what was wrong, and until when.
struct Fetched(RefCell<Cache<String, (Result<Client>, u64)>>);

impl Default for Fetched {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(KEPT_DOCUMENTS)))
    }
}

/// HTTPS on its usual port, at a public name, written in its one plain form.
fn public_host(text: &str) -> Option<String> {
    let url = Url::parse(text).ok()?;
    let host = url.domain()?;
    let is_plain = url.as_str() == text
        && text.starts_with(&format!("https://{host}/"))
        && url.fragment().is_none();
    let is_public = host.contains('.')
        && !host.ends_with('.')
        && !PRIVATE_SUFFIXES.iter().any(|end| host.ends_with(end));
    if !is_plain || !is_public || url.path() == "/" {
        return None;
    }
    Some(host.to_owned())
}

pub(super) fn may_be_fetched(config: &Config, url: &str) -> bool {
    public_host(url).is_some_and(|host| {
        config.registration.lists_host(&host)
            && !(config.issuer.is_some() && config.is_own_host(&host))
    })
}

pub(super) async fn client_at(ctx: &Context, url: &str) -> Result<Client> {
    let fetched = ctx.isolate.memory::<Fetched>();
    if let Some((outcome, until)) = fetched.0.borrow().get(url)
        && *until > ctx.now()
    {
        return outcome.clone();
    }
    rate_limit::spend(ctx, Bucket::Address).await?;
    let outcome = fetch(ctx, url).await.map_err(|problem| {
        Kind::InvalidRequest.saying(format!("The client's metadata document {problem}."))
    });
    let until = ctx.now() + if outcome.is_ok() { 15 * MINUTE } else { MINUTE };
    fetched
        .0
        .borrow_mut()
        .insert(url.to_owned(), (outcome.clone(), until), 1);
    outcome
}

/// No redirect is followed.
async fn fetch(ctx: &Context, url: &str) -> std::result::Result<Client, String> {
    let reply = outbound::fetch(ctx, url, Vec::new(), None)
        .await
        .map_err(|_| "cannot be fetched")?;
    if reply.status != 200 {
        return Err(format!("was answered with {}", reply.status));
    }
    if reply.body.len() > limits::CLIENT_DOCUMENT_BYTES {
        return Err(format!(
            "is larger than {} bytes",
            limits::CLIENT_DOCUMENT_BYTES
        ));
    }
    let document: Document =
        serde_json::from_slice(&reply.body).map_err(|_| "needs client_id and redirect_uris")?;
    if document.client_id != url {
        return Err("names another client_id".into());
    }
    let method = document
        .token_endpoint_auth_method
        .as_deref()
        .unwrap_or("none");
    let client = Client {
        name: document.client_name.as_deref().and_then(tidy_name),
        public: method == "none"
            || document
                .token_endpoint_auth_methods_supported
                .iter()
                .any(|it| it == "none"),
        redirect_uris: document
            .redirect_uris
            .into_iter()
            .filter(|uri| !uri.starts_with('#'))
            .collect(),
        jwks: document.jwks,
        jwks_uri: document.jwks_uri.filter(|uri| public_host(uri).is_some()),
        ..Client::default()
    };
    if !client.public && (method != "private_key_jwt" || !client.has_keys()) {
        return Err("must offer `none`, or `private_key_jwt` with keys at a public address".into());
    }
    Ok(client)
}
