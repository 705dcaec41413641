//! Client authentication, for every endpoint that a client calls with its own credentials.

use std::ops::Deref;

use percent_encoding::percent_decode_str;

use super::{client_assertion, client_secrets, profile::all_params, registration, scopes::Scopes};
use crate::{
    context::Context,
    directory::{Client, Profile, Record},
    error::{Error, Kind, Result},
    error_response,
    error_response::Recipient,
    host::Pending,
    http::{Basic, Params, Response},
    identity::dpop,
    rate_limit,
    secret::Secret,
    state::{
        lookup, records,
        records::{ChosenBy, Shared},
    },
};

/// A client that has proved who it is, or is public. Issuing demands one.
pub(crate) struct AuthenticatedClient {
    record: Shared<Client>,
    /// The thumbprint of the key that the request's DPoP proof is signed with.
    proof_key: Option<String>,
}

impl AuthenticatedClient {
    fn without_proof(record: Shared<Client>) -> Self {
        Self {
            record,
            proof_key: None,
        }
    }

    /// RFC 6749 §10.2: at the authorization endpoint a client is known by its registered redirect
    /// URI, to which alone the answer goes.
    pub(super) fn by_redirect_uri(record: Shared<Client>) -> Self {
        Self::without_proof(record)
    }

    /// The same for a device, which named itself when it asked for its code.
    pub(super) fn by_device_code(record: Shared<Client>) -> Self {
        Self::without_proof(record)
    }

    pub(crate) fn proof_key(&self) -> Option<&str> {
        self.proof_key.as_deref()
    }

    /// RFC 7662 §4: not a client with no secret, nor one that anyone could have registered.
    pub(super) fn may_ask_about_tokens(&self) -> Result<()> {
        if self.public || self.self_registered {
            return Err(Kind::BadClient
                .because("a public or self-registered client may not ask about tokens"));
        }
        Ok(())
    }

    pub(super) fn record(&self) -> Shared<Client> {
        self.record.clone()
    }

    /// RFC 9449 §5: a confidential client's refresh tokens are bound by its own authentication.
    pub(crate) fn key_for_refresh_tokens(&self) -> Option<String> {
        self.proof_key.clone().filter(|_| self.public)
    }
}

impl Deref for AuthenticatedClient {
    type Target = Record<Client>;

    fn deref(&self) -> &Record<Client> {
        &self.record
    }
}

pub(crate) struct ClientRequest<'a> {
    pub ctx: &'a Context,
    pub client: AuthenticatedClient,
    pub params: &'a Params,
}

impl ClientRequest<'_> {
    /// The same request with the client's record read again, for work that starts over.
    pub(crate) async fn reloaded(&self) -> Result<Self> {
        let before = &self.client;
        match lookup::client(self.ctx, &before.id).await? {
            Some(client)
                if client.sessions_from == before.sessions_from
                    && client.jwks == before.jwks
                    && client.jwks_uri == before.jwks_uri
                    && (before.require_dpop || !client.require_dpop)
                    && before
                        .secrets
                        .iter()
                        .all(|secret| client.secrets.contains(secret)) =>
            {
                Ok(Self {
                    ctx: self.ctx,
                    client: AuthenticatedClient {
                        record: client,
                        proof_key: before.proof_key.clone(),
                    },
                    params: self.params,
                })
            }
            _ => Err(Kind::BadClient.because("the client lost access during the request")),
        }
    }

    pub(crate) fn scopes(&self) -> Result<Scopes> {
        Scopes::requested(&self.client, self.params.get("scope"))
    }

    pub(crate) fn user_type(&self) -> Option<&str> {
        self.params
            .get("userType")
            .or_else(|| self.params.get("user_type"))
    }

    /// For a request that will hash or write.
    pub(crate) async fn charge(&self) -> Result<()> {
        rate_limit::spend_for_client(self.ctx, &self.client.id).await
    }
}

pub(super) type Handler = for<'a> fn(&'a ClientRequest<'a>) -> Pending<'a, Result<Response>>;

/// Authenticates the client, runs `handler`, and writes any refusal in that client's wire profile.
pub(crate) async fn serve_client(ctx: &Context, handler: Handler) -> Result<Response> {
    let mut profile = Profile::Standard;
    let served = async {
        let params = all_params(&ctx.request)?;
        let credentials = ClientCredentials::read(ctx, &params)?;
        let client = credentials.client(ctx).await?;
        profile = client.profile;
        profile.check_params(ctx.config(), &ctx.request, &params)?;
        let mut client = credentials.prove(ctx, client).await?;
        if params.is_empty() {
            refuse_json(ctx)?;
        }
        if matches!(ctx.request.path(), "/oauth/token" | "/oauth/par") {
            client.proof_key = dpop::of_client(ctx).await?;
        }
        handler(&ClientRequest {
            ctx,
            client,
            params: &params,
        })
        .await
    };
    let response = match served.await {
        Ok(response) => response,
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        Err(error) => error_response::refuse(ctx, &error, Recipient::Client(profile)),
    };
    if response.body.is_empty() {
        return Ok(response);
    }
    Ok(response.with("content-type", profile.content_type()))
}

/// For endpoints that tell about other clients' tokens, which a client with no secret may not ask.
pub(super) async fn confidential(ctx: &Context, params: &Params) -> Result<AuthenticatedClient> {
    let credentials = ClientCredentials::read(ctx, params)?;
    let client = credentials
        .prove(ctx, credentials.client(ctx).await?)
        .await?;
    client.may_ask_about_tokens()?;
    Ok(client)
}

/// For a request whose parameters are missing: they may be in a body that is not read.
fn refuse_json(ctx: &Context) -> Result<()> {
    if ctx.request.has_content_type("application/json") {
        return Err(Kind::InvalidRequest.saying(
            "The body is JSON. Send the parameters as application/x-www-form-urlencoded.",
        ));
    }
    Ok(())
}

/// Who a request says that it is from.
struct ClientCredentials {
    ids: Vec<String>,
    secrets: Vec<Secret>,
    by_form: bool,
    /// Both Basic and `client_secret` were sent.
    twice: bool,
    assertion: Option<Secret>,
}

/// RFC 6749 §2.3.1 has clients form-encode Basic credentials, and many do not. So the text is tried
/// as it is, and decoded.
fn spellings(text: &str) -> Vec<String> {
    let mut spellings = vec![text.to_owned()];
    if let Ok(decoded) = percent_decode_str(&text.replace('+', " ")).decode_utf8()
        && decoded != text
    {
        spellings.push(decoded.into_owned());
    }
    spellings
}

impl ClientCredentials {
    fn read(ctx: &Context, params: &Params) -> Result<Self> {
        let form_id = params.get("client_id");
        let form_secret = params.get("client_secret");
        let header = ctx.request.header("authorization");
        if let Some((id, assertion)) = client_assertion::of(params)? {
            if form_secret.is_some() || header.is_some_and(|it| Basic::is_scheme_of(&it)) {
                return Err(Kind::InvalidRequest
                    .saying("Authenticate by an assertion or by a secret, not by both."));
            }
            return Ok(Self {
                ids: vec![id],
                secrets: Vec::new(),
                by_form: true,
                twice: false,
                assertion: Some(assertion),
            });
        }
        let Some(header) = header.filter(|header| Basic::is_scheme_of(header)) else {
            let Some(id) = form_id else {
                ctx.request.allow("POST")?;
                refuse_json(ctx)?;
                return Err(Kind::BadClient.because("the request names no client"));
            };
            return Ok(Self {
                ids: vec![id.to_owned()],
                secrets: Vec::from_iter(form_secret.map(Secret::new)),
                by_form: true,
                twice: false,
                assertion: None,
            });
        };
        let basic = Basic::parse(&header)
            .ok_or_else(|| Kind::BadClient.because("the Basic credentials are malformed"))?;
        let mut ids = spellings(&basic.name);
        if let Some(named) = form_id {
            ids.retain(|id| id == named);
        }
        let mut secrets = match form_secret {
            Some(secret) => vec![secret.to_owned()],
            None => spellings(basic.secret.expose()),
        };
        secrets.retain(|secret| !secret.is_empty());
        Ok(Self {
            ids,
            secrets: secrets.into_iter().map(Secret::new).collect(),
            by_form: false,
            twice: form_secret.is_some(),
            assertion: None,
        })
    }

    async fn client(&self, ctx: &Context) -> Result<Shared<Client>> {
        let found = match self.ids.as_slice() {
            // A client that registers itself has no record until its first request is approved.
            [id] if ctx.request.path() == "/oauth/par" => {
                Box::pin(registration::resolve(ctx, id)).await?
            }
            [id] => lookup::client(ctx, id).await?,
            [literal, decoded] => Box::pin(either_client(ctx, literal, decoded)).await?,
            _ => None,
        };
        found.ok_or_else(|| {
            Kind::BadClient.because("the client is unknown or disabled, or client_id names another")
        })
    }

    async fn prove(&self, ctx: &Context, client: Shared<Client>) -> Result<AuthenticatedClient> {
        if let Some(assertion) = &self.assertion {
            Box::pin(client_assertion::check(ctx, &client, assertion)).await?;
            return Ok(AuthenticatedClient::without_proof(client));
        }
        // RFC 6749 §2.3: one way of authenticating in each request.
        if self.twice && !client.profile.allows_two_credentials() {
            return Err(Kind::InvalidRequest
                .saying("Authenticate by Basic or by client_secret, not by both."));
        }
        if client.public && !self.secrets.is_empty() {
            return Err(self.refusal(&client, "a secret was sent for the public client"));
        }
        // RFC 6749 §3.2.1: a confidential client must authenticate.
        if !client.public && !client_secrets::any_is_right(ctx, &client, &self.secrets).await? {
            return Err(self.refusal(&client, "wrong or missing secret for the client"));
        }
        Ok(AuthenticatedClient::without_proof(client))
    }

    fn refusal(&self, client: &Record<Client>, reason: &str) -> Error {
        let error = Kind::BadClient.because(format!("{reason} {}", client.id));
        if self.by_form && client.profile == Profile::Spring {
            return error.with_header("www-authenticate", r#"Form realm="oauth2/client""#);
        }
        error
    }
}

/// The decoded id comes first. That the other spelling names nobody is not the caller's mistake, so
/// it is not charged, and once the client is known it is not asked again.
async fn either_client(
    ctx: &Context,
    literal: &str,
    decoded: &str,
) -> Result<Option<Shared<Client>>> {
    if records::is_cached::<Client>(ctx, decoded)
        && let Some(client) = lookup::client(ctx, decoded).await?
    {
        return Ok(Some(client));
    }
    let chosen_by = if records::is_cached::<Client>(ctx, literal) {
        ChosenBy::Storage
    } else {
        ChosenBy::Caller
    };
    let found = lookup::clients(ctx, &[decoded, literal], chosen_by).await?;
    Ok(found.into_iter().next())
}
