//! Client authentication, for every endpoint that a client calls with its own credentials.

use std::cell::RefCell;

use percent_encoding::percent_decode_str;

use super::profile::all_params;
use crate::{
    directory::{Client, Profile, Record, SecretHash},
    edge::{
        Bucket, Cache, Context, Shared,
        wire::{self, Audience},
    },
    error::{Error, Kind, Result},
    host::Pending,
    http::{Basic, Params, Response},
    password::MAX_PASSWORD_BYTES,
    secret::{Secret, same},
};

/// A request whose client has proved who it is, or is public. Issuing demands one.
pub struct ClientRequest<'a> {
    pub ctx: &'a Context,
    pub client: Shared<Client>,
    pub params: Params,
    _authenticated: (),
}

pub type Handler = for<'a> fn(&'a ClientRequest<'a>) -> Pending<'a, Result<Response>>;

/// Authenticates the client, runs `handler`, and writes any refusal in that client's wire profile.
pub async fn serve_client(ctx: &Context, handler: Handler) -> Result<Response> {
    let mut profile = Profile::Standard;
    let served = async {
        let params = all_params(&ctx.request)?;
        let claim = Claim::read(ctx, &params)?;
        let client = claim.client(ctx).await?;
        profile = client.profile;
        profile.check_params(ctx.config(), &ctx.request, &params)?;
        claim.prove(ctx, &client).await?;
        handler(&ClientRequest {
            ctx,
            client,
            params,
            _authenticated: (),
        })
        .await
    };
    let response = match served.await {
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        outcome => {
            outcome.unwrap_or_else(|error| wire::refuse(ctx, &error, Audience::Client(profile)))
        }
    };
    Ok(if response.body.is_empty() {
        response
    } else {
        response.with("content-type", profile.content_type())
    })
}

/// For endpoints that tell about other clients' tokens, which a client with no secret may not ask.
pub async fn confidential(ctx: &Context, params: &Params) -> Result<Shared<Client>> {
    let claim = Claim::read(ctx, params)?;
    let client = claim.client(ctx).await?;
    claim.prove(ctx, &client).await?;
    if client.public {
        Err(Kind::BadClient.because("a public client may not call this endpoint"))
    } else {
        Ok(client)
    }
}

/// Who a request says that it is from.
struct Claim {
    ids: Vec<String>,
    secrets: Vec<Secret>,
    by_form: bool,
    /// Both Basic and `client_secret` were sent.
    twice: bool,
}

/// RFC 6749 §2.3.1 has clients form-encode Basic credentials, and many do not. So both readings are
/// tried.
fn readings(text: &str) -> Vec<String> {
    let decoded = percent_decode_str(&text.replace('+', " "))
        .decode_utf8()
        .map(String::from)
        .ok();
    std::iter::once(text.to_owned())
        .chain(decoded.filter(|decoded| decoded != text))
        .collect()
}

impl Claim {
    fn read(ctx: &Context, params: &Params) -> Result<Self> {
        let (form_id, form_secret) = (params.get("client_id"), params.get("client_secret"));
        let Some(header) = ctx
            .request
            .header("authorization")
            .filter(|header| Basic::is_scheme_of(header))
        else {
            let no_client = || {
                ctx.request
                    .allow("POST")
                    .err()
                    .unwrap_or_else(|| Kind::BadClient.because("the request names no client"))
            };
            let ids = vec![form_id.ok_or_else(no_client)?.to_owned()];
            return Ok(Self {
                ids,
                secrets: form_secret.map(Secret::new).into_iter().collect(),
                by_form: true,
                twice: false,
            });
        };
        let basic = Basic::parse(&header)
            .ok_or_else(|| Kind::BadClient.because("the Basic credentials are malformed"))?;
        let mut ids = readings(&basic.name);
        ids.retain(|id| form_id.is_none_or(|named| named == id));
        let secrets = form_secret.map_or_else(
            || readings(basic.secret.expose()),
            |secret| vec![secret.to_owned()],
        );
        let secrets = secrets
            .into_iter()
            .filter(|secret| !secret.is_empty())
            .map(Secret::new)
            .collect();
        Ok(Self {
            ids,
            secrets,
            by_form: false,
            twice: form_secret.is_some(),
        })
    }

    async fn client(&self, ctx: &Context) -> Result<Shared<Client>> {
        // An encoded id is likelier than one that holds `%` or `+`, and a miss costs a call.
        for id in self.ids.iter().rev() {
            if let Some(client) = ctx.client(id).await? {
                return Ok(client);
            }
        }
        Err(Kind::BadClient
            .because("the client is unknown or disabled, or client_id names another"))
    }

    async fn prove(&self, ctx: &Context, client: &Record<Client>) -> Result<()> {
        if self.twice && !client.profile.allows_two_credentials() {
            return Err(Kind::InvalidRequest
                .saying("Authenticate by Basic or by client_secret, not by both."));
        }
        if client.public {
            return if self.secrets.is_empty() {
                Ok(())
            } else {
                Err(self.refusal(client, "a secret was sent for the public client"))
            };
        }
        // Checked first: a remembered secret is quick to test, so only this limit slows guesses at
        // it.
        ctx.check_allowance(Bucket::Failures(&client.id))?;
        if self.matches(ctx, client) {
            return Ok(());
        }
        ctx.spend(Bucket::Failures(&client.id)).await?;
        Err(self.refusal(client, "wrong or missing secret for the client"))
    }

    fn refusal(&self, client: &Record<Client>, reason: &str) -> Error {
        let error = Kind::BadClient.because(format!("{reason} {}", client.id));
        let form_challenge = self.by_form && client.profile == Profile::Spring;
        if form_challenge {
            error.with_header("www-authenticate", r#"Form realm="oauth2/client""#)
        } else {
            error
        }
    }

    fn matches(&self, ctx: &Context, client: &Client) -> bool {
        let proven = ctx.isolate.memory::<Proven>();
        let offered = || {
            self.secrets
                .iter()
                .filter(|secret| secret.expose().len() <= MAX_PASSWORD_BYTES)
        };
        let pairs = || {
            offered().flat_map(|secret| {
                client
                    .secrets
                    .iter()
                    .map(move |stored| (secret, &stored.hash))
            })
        };
        let known = |stored: &SecretHash| match stored {
            SecretHash::Digest(digest) => Some(digest.clone()),
            SecretHash::Slow(hash) => proven.0.borrow().get(hash.as_str()).cloned(),
        };
        pairs().any(|(secret, stored)| {
            known(stored).is_some_and(|digest| same(&digest, &secret.digest()))
        }) || pairs().any(|(secret, stored)| match stored {
            SecretHash::Slow(hash) if known(stored).is_none() && hash.verify(secret.expose()) => {
                proven
                    .0
                    .borrow_mut()
                    .insert(hash.as_str().to_owned(), secret.digest(), 1);
                true
            }
            _ => false,
        })
    }
}

/// For each slow hash that a secret has passed in this isolate, that secret's digest. The hash is
/// then never run again, so wrong guesses cannot keep the isolate busy either.
struct Proven(RefCell<Cache<String, String>>);

impl Default for Proven {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(4096)))
    }
}
