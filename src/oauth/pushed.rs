//! Pushed authorization requests (RFC 9126).

use serde_json::json;

use super::{
    authorization_request::{AUTHORIZE_CHECKS, AuthorizationRequest, Refusal},
    client_auth::ClientRequest,
    redirect_uri::RegisteredRedirect,
};
use crate::{
    account::pushed::{PushRequest, ReadPushed, TakePushed},
    context::Context,
    error::{Error, Kind, Result},
    host::Pending,
    http,
    http::{Params, Response},
    limits, rate_limit,
    rate_limit::Bucket,
    secret::{Purpose, digest},
    state::account_call,
};

const PREFIX: &str = "urn:ietf:params:oauth:request_uri:";
/// The person signs in while it lasts.
const LIFETIME: u64 = 10 * limits::MINUTE;
const NOT_PUSHED: [&str; 5] = [
    "client_id",
    "client_secret",
    "client_assertion",
    "client_assertion_type",
    "dpop_jkt",
];

fn object_of(request_uri: &str) -> String {
    format!("par:{}", digest(request_uri))
}

/// §2.1: the request is checked as the authorization endpoint would check it.
pub(crate) fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let ClientRequest {
            ctx,
            client,
            params,
        } = request;
        request.charge().await?;
        RegisteredRedirect::check(ctx.config(), client.record(), params)?;
        match AuthorizationRequest::read(ctx, client, params, AUTHORIZE_CHECKS).await {
            Ok(_) => {}
            Err(Refusal::Page(error)) => return Err(error),
            Err(Refusal::Redirect(code, description)) => {
                let body = json!({ "error": code, "error_description": description });
                return Err(Kind::InvalidRequest
                    .saying(description)
                    .with_body(body.to_string()));
            }
        }
        // RFC 9449 §10.1: a proof binds the code, as `dpop_jkt` does.
        let key = client.proof_key().or(params.get("dpop_jkt"));
        if params
            .get("dpop_jkt")
            .is_some_and(|named| Some(named) != key)
        {
            return Err(Kind::InvalidProof.saying("dpop_jkt is not the key of the proof."));
        }
        let mut pairs: Vec<_> = params
            .iter()
            .filter(|(name, _)| !NOT_PUSHED.contains(name))
            .collect();
        pairs.push(("client_id", &client.id));
        pairs.extend(key.map(|key| ("dpop_jkt", key)));
        let encoded = http::encode(pairs);
        if encoded.len() > limits::PUSHED_REQUEST_BYTES {
            return Err(Kind::TooLarge.saying(format!(
                "The request is larger than {} bytes.",
                limits::PUSHED_REQUEST_BYTES
            )));
        }
        let push = PushRequest {
            client_id: client.id.clone(),
            sealed: ctx.seal(Purpose::PushedRequest, &encoded)?,
            expires: ctx.now() + LIFETIME,
        };
        let request_uri = format!("{PREFIX}{}", ctx.new_secret()?.expose());
        account_call::send_unstamped(ctx, &object_of(&request_uri), &push).await?;
        Ok(Response::json(
            201,
            &json!({ "request_uri": request_uri, "expires_in": LIFETIME }),
        ))
    })
}

pub(crate) struct Pushed {
    pub params: Params,
    pub pushed_at: u64,
    object: String,
}

fn gone() -> Error {
    Kind::InvalidGrant.because("the request_uri has expired, was used, or is another client's")
}

impl Pushed {
    /// §4. `None` if the query names no pushed request.
    pub(crate) async fn named_by(ctx: &Context, query: &Params) -> Result<Option<Self>> {
        let Some(request_uri) = query.get("request_uri").filter(|it| it.starts_with(PREFIX)) else {
            return Ok(None);
        };
        rate_limit::spend(ctx, Bucket::Address).await?;
        let object = object_of(request_uri);
        let stored = account_call::send_unstamped(ctx, &object, &ReadPushed).await?;
        let stored = stored
            .filter(|it| query.get("client_id") == Some(&it.client_id))
            .ok_or_else(gone)?;
        let encoded: String = ctx
            .open(Purpose::PushedRequest, &stored.sealed)
            .ok_or_else(gone)?;
        Ok(Some(Self {
            params: Params::parse(encoded.as_bytes())?,
            pushed_at: stored.expires.saturating_sub(LIFETIME),
            object,
        }))
    }

    /// It is read again after each page, so this is the last step before the client is answered.
    pub(crate) async fn spend(&self, ctx: &Context) -> Result<()> {
        if !account_call::send_unstamped(ctx, &self.object, &TakePushed).await? {
            return Err(gone());
        }
        Ok(())
    }
}
