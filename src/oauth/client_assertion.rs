//! `private_key_jwt` (RFC 7523): a client proves itself by a JWT under its own key.

use serde::Deserialize;

use crate::{
    account,
    config::KeySource,
    context::Context,
    directory::{Client, Record},
    error::{Error, Kind, Result},
    host::Algorithm,
    http::Params,
    identity::issuer_keys::Publisher,
    limits, rate_limit,
    rate_limit::Bucket,
    secret::{Secret, digest},
    state::once,
    token::{Words, jwt::Untrusted},
};

const TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// It is remembered for as long as it lasts. Some libraries make theirs last an hour.
const LONGEST_LIFE: u64 = 65 * limits::MINUTE;
const LEEWAY: u64 = limits::MINUTE;
/// One client's used assertions are spread over this many objects.
const SHARDS: u8 = 16;

#[derive(Deserialize)]
struct Claims {
    iss: String,
    sub: String,
    aud: Words,
    jti: String,
    exp: f64,
    nbf: Option<f64>,
}

fn refuse(problem: &str) -> Error {
    Kind::BadClient.saying(format!("The client assertion {problem}."))
}

/// The request's assertion, and the client that it says it is from.
pub(super) fn of(params: &Params) -> Result<Option<(String, Secret)>> {
    let Some(text) = params.get("client_assertion") else {
        return Ok(None);
    };
    if params.get("client_assertion_type") != Some(TYPE) || text.len() > limits::PROOF_BYTES {
        return Err(refuse(
            "is too long, or its client_assertion_type is not jwt-bearer",
        ));
    }
    let issuer = Untrusted::parse(text)
        .and_then(|token| token.claimed_origin())
        .ok()
        .and_then(|it| it.iss);
    // RFC 7521 §4.2: a client_id beside it must name the same client.
    match issuer {
        Some(id) if params.get("client_id").is_none_or(|named| named == id) => {
            Ok(Some((id, Secret::new(text))))
        }
        _ => Err(refuse("is not a JWT whose iss is the client")),
    }
}

/// §3. A wrong assertion counts as a wrong secret does. A right one is stored, so its client is
/// charged.
pub(super) async fn check(
    ctx: &Context,
    client: &Record<Client>,
    assertion: &Secret,
) -> Result<()> {
    let allowance = Bucket::Client(&client.id);
    let accept = async {
        let claims = verified_claims(ctx, client, assertion).await?;
        check_claims(ctx, client, &claims)?;
        rate_limit::check(ctx, allowance).await?;
        // A stranger can be any number of such clients.
        if client.self_registered {
            rate_limit::check(ctx, Bucket::Address).await?;
        }
        spend(ctx, client, &claims).await
    };
    let is_wrong = |outcome: &Result<()>| {
        outcome
            .as_ref()
            .is_err_and(|error| error.kind() == Kind::BadClient)
    };
    rate_limit::charging_misses(ctx, &client.id, async { Ok(accept.await) }, is_wrong).await??;
    rate_limit::spend(ctx, allowance).await
}

fn check_claims(ctx: &Context, client: &Record<Client>, claims: &Claims) -> Result<()> {
    if claims.iss != client.id || claims.sub != client.id || claims.jti.is_empty() {
        return Err(refuse("needs the client as iss and sub, and a jti"));
    }
    // Another server can pass our token endpoint off as its own, and be handed an assertion for
    // it. It cannot do so with the issuer, which clients check.
    let endpoints = [
        ctx.endpoint("/oauth/token"),
        ctx.endpoint(ctx.request.path()),
    ];
    let is_ours = |name: &String| {
        name == ctx.issuer() || (client.accept_endpoint_audience && endpoints.contains(name))
    };
    let audience = claims.aud.clone().into_items();
    if audience.is_empty() || !audience.iter().all(is_ours) {
        return Err(refuse("must have the issuer as its only aud"));
    }
    let now = ctx.now();
    let expires = claims.exp as u64;
    if expires <= now
        || expires > now + LONGEST_LIFE
        || claims.nbf.is_some_and(|nbf| nbf as u64 > now + LEEWAY)
    {
        return Err(refuse(
            "has expired, is not valid yet, or lasts over an hour",
        ));
    }
    Ok(())
}

async fn spend(ctx: &Context, client: &Record<Client>, claims: &Claims) -> Result<()> {
    let name = digest(&claims.jti);
    let shard = name.bytes().next().unwrap_or_default() % SHARDS;
    let object = format!("{}_{shard}", account::name_of(&client.id));
    if !once::spend(ctx, &object, &name, claims.exp as u64).await? {
        return Err(refuse("was used before"));
    }
    Ok(())
}

async fn verified_claims(
    ctx: &Context,
    client: &Record<Client>,
    assertion: &Secret,
) -> Result<Claims> {
    let wrong = || {
        Kind::BadClient.because(format!(
            "no key of the client {} signed the assertion",
            client.id
        ))
    };
    let (source, name) = match (&client.jwks, &client.jwks_uri) {
        (Some(set), _) => (KeySource::Set(set.clone()), digest(&set.to_string())),
        (_, Some(uri)) => (KeySource::Jwks(uri.clone()), uri.clone()),
        _ => return Err(wrong()),
    };
    let token = Untrusted::parse(assertion.expose()).map_err(|_| wrong())?;
    // A DPoP proof or an access token under the same key is no assertion.
    if !token.is_plain() && !token.has_type("client-authentication+jwt") {
        return Err(wrong());
    }
    // An RSA key that names no algorithm serves both of its paddings.
    let algorithm = token.claimed_algorithm().filter(|it| {
        matches!(
            it,
            Algorithm::PS256
                | Algorithm::PS384
                | Algorithm::PS512
                | Algorithm::RS384
                | Algorithm::RS512
        )
    });
    let publisher = Publisher {
        name: &format!("client {algorithm:?} {name}"),
        issuer: &client.id,
        source: &source,
        algorithm,
        tenants: &[],
    };
    let keys = publisher.keys(ctx, token.kid()).await?;
    let signed = token
        .verify_any(&*ctx.host, &keys)
        .await
        .map_err(|_| wrong())?;
    signed
        .claims()
        .map_err(|_| refuse("needs iss, sub, aud, jti and exp"))
}
