//! DPoP (RFC 9449): proof that a request comes from the holder of a key.

use std::{cell::RefCell, rc::Rc};

use serde::Deserialize;
use url::Url;

use super::{bearer, trust::Trust, verified::Identity};
use crate::{
    context::Context,
    error::{Error, Kind, Result},
    host::KeyMaterial,
    http::{bearer as bearer_token, dpop_token},
    isolate::Cache,
    limits,
    secret::{Purpose, digest},
    state::once,
    token::{
        jwt::{Key, Untrusted},
        keyring::split_jwk,
    },
};

/// How far a proof's `iat` may be from our clock, either way.
const WINDOW: u64 = limits::MINUTE;
/// A nonce is good in its own period and the next.
const NONCE_PERIOD: u64 = 2 * limits::MINUTE;

#[derive(Deserialize)]
struct Claims {
    jti: String,
    htm: String,
    htu: String,
    iat: f64,
    ath: Option<String>,
    nonce: Option<String>,
}

struct Memory {
    /// Each imported key with its thumbprint, by the header that brought it.
    keys: RefCell<Cache<String, (Key, String)>>,
    /// The request that used each proof. One that starts again is no replay.
    used: RefCell<Cache<String, String>>,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            keys: RefCell::new(Cache::new(limits::PROOF_KEY_BYTES)),
            used: RefCell::new(Cache::new(limits::USED_PROOFS)),
        }
    }
}

fn invalid(reason: &str) -> Error {
    Kind::InvalidProof.because(format!("the DPoP proof {reason}"))
}

/// The thumbprint of the key that a client's request proves, if it has a proof.
pub(crate) async fn of_client(ctx: &Context) -> Result<Option<String>> {
    if ctx.request.header("dpop").is_none() {
        return Ok(None);
    }
    Box::pin(check_proof(ctx, None, false)).await.map(Some)
}

/// §7.1: a token that came under the scheme `DPoP`.
pub(crate) async fn verify(ctx: &Context, token: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let identity = bearer::describe(ctx, token, trust).await?;
    let Some(key) = identity.proof_key() else {
        return Err(Kind::InvalidToken.because("the token is not bound by DPoP"));
    };
    check_proof(ctx, Some((token, key)), trust.strict).await?;
    Ok(identity)
}

/// For Edgewarden's own endpoints: the token of an `Authorization` header, under either scheme.
pub(crate) async fn verify_header(
    ctx: &Context,
    header: &str,
    trust: Trust<'_>,
) -> Result<Rc<Identity>> {
    match (bearer_token(header), dpop_token(header)) {
        (Some(token), _) => bearer::verify(ctx, token, trust).await,
        (_, Some(token)) => Box::pin(verify(ctx, token, trust)).await,
        _ => Err(Kind::NoToken.because("no token was sent")),
    }
}

/// §4.3. `bound` is the access token and its key. Returns the thumbprint of the proof's key.
async fn check_proof(ctx: &Context, bound: Option<(&str, &str)>, strict: bool) -> Result<String> {
    // Two headers arrive joined by a comma, which no JWT has.
    let text = ctx
        .request
        .header("dpop")
        .ok_or_else(|| invalid("is missing"))?;
    let proof = Untrusted::parse(&text)
        .ok()
        .filter(|it| text.len() <= limits::PROOF_BYTES && it.has_type("dpop+jwt"));
    let proof = proof.ok_or_else(|| invalid("is not one JWT of type dpop+jwt"))?;
    let memory = ctx.isolate.memory::<Memory>();
    let header = text.split('.').next().unwrap_or_default();
    let known = memory.keys.borrow().get(header).cloned();
    let is_new = known.is_none();
    let (key, thumbprint) = match known {
        Some(known) => known,
        None => Box::pin(import(ctx, &proof)).await?,
    };
    if bound.is_some_and(|(_, expected)| expected != thumbprint) {
        return Err(
            Kind::InvalidToken.because("the token is bound to another key than the proof's")
        );
    }
    let signed = proof
        .verify(&*ctx.host, &key)
        .await
        .map_err(|_| invalid("has a wrong signature"))?;
    let claims: Claims = signed.claims().map_err(|_| invalid("lacks a claim"))?;
    check_claims(ctx, &claims, bound.map(|(token, _)| token))?;
    if is_new {
        memory
            .keys
            .borrow_mut()
            .insert(header.to_owned(), (key, thumbprint.clone()), header.len());
    }

    // §11.1.
    let name = digest(&[thumbprint.as_str(), &claims.jti].concat());
    if memory
        .used
        .borrow()
        .get(&name)
        .is_some_and(|request| *request != ctx.id)
    {
        return Err(invalid("was used before"));
    }
    memory
        .used
        .borrow_mut()
        .insert(name.clone(), ctx.id.clone(), 1);
    let expires = claims.iat as u64 + WINDOW + 1;
    if strict && !once::spend(ctx, &format!("dpop:{thumbprint}"), &name, expires).await? {
        return Err(invalid("was used before"));
    }
    Ok(thumbprint)
}

async fn import(ctx: &Context, proof: &Untrusted<'_>) -> Result<(Key, String)> {
    let unusable = || invalid("has no public key that can be used");
    let (jwk, algorithm) = proof.own_key().ok_or_else(unusable)?;
    if algorithm.is_hmac() || jwk.get("d").is_some() {
        return Err(unusable());
    }
    let (thumbprint, public, _) = split_jwk(&jwk.to_string()).map_err(|_| unusable())?;
    let imported = ctx
        .host
        .import_key(algorithm, KeyMaterial::PublicJwk(&public.to_string()))
        .await;
    Ok((
        Key::Asymmetric(algorithm, imported.map_err(|_| unusable())?),
        thumbprint,
    ))
}

fn check_claims(ctx: &Context, claims: &Claims, token: Option<&str>) -> Result<()> {
    let request = &ctx.request;
    if claims.htm != request.method
        || !is_same_url(&claims.htu, &[request.origin(), request.path()].concat())
    {
        return Err(invalid("is for another method or URL"));
    }
    if claims.jti.is_empty() || (claims.iat as u64).abs_diff(ctx.now()) > WINDOW {
        return Err(invalid("has no id, or its time is over a minute from ours"));
    }
    if token.is_some_and(|token| claims.ath != Some(digest(token))) {
        return Err(invalid("is for another token"));
    }
    if ctx.config().dpop.nonces {
        check_nonce(ctx, claims.nonce.as_deref())?;
    }
    Ok(())
}

/// Without the query and the fragment, and after the normalisation of RFC 3986 §6.2.
fn is_same_url(claimed: &str, actual: &str) -> bool {
    let claimed = claimed.split(['?', '#']).next().unwrap_or_default();
    claimed == actual || Url::parse(claimed).is_ok_and(|url| Url::parse(actual) == Ok(url))
}

/// §8 and §9. A nonce is a tag of the time, so nothing is stored.
fn check_nonce(ctx: &Context, given: Option<&str>) -> Result<()> {
    let nonce_of = |period: u64| ctx.tag(Purpose::ProofNonce, &[&period.to_string()]);
    let period = ctx.now() / NONCE_PERIOD;
    let current = nonce_of(period)?;
    if given == Some(&current) || given == Some(&nonce_of(period.saturating_sub(1))?) {
        return Ok(());
    }
    Err(Kind::NonceRequired
        .because("the DPoP proof has no current nonce")
        .with_header("dpop-nonce", current))
}
