//! Checks a client's secret. A generated one has a quick digest. A chosen one has a slow hash,
//! which an object computes.

use std::cell::RefCell;

use crate::{
    account,
    authentication::slow_hash,
    context::Context,
    directory::{Client, Record, SecretHash},
    error::Result,
    isolate::{Cache, KeyedFlights},
    password::{MAX_PASSWORD_BYTES, PasswordHash},
    rate_limit,
    rate_limit::Bucket,
    secret::{Secret, same},
};

/// For each slow hash that a secret has passed in this isolate, that secret's digest. The hash is
/// then never run again, whatever is guessed.
struct Proven(RefCell<Cache<String, String>>);

impl Default for Proven {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(4096)))
    }
}

enum QuickCheck<'a> {
    Right,
    /// Unless one of these hashes, which no secret has passed here yet, fits.
    Wrong(Vec<&'a PasswordHash>),
}

fn quick_check<'a>(ctx: &Context, client: &'a Client, offered: &[Secret]) -> QuickCheck<'a> {
    let fits = |digest: &str| offered.iter().any(|secret| same(digest, &secret.digest()));
    let proven = ctx.isolate.memory::<Proven>();
    let mut unproven = Vec::new();
    for stored in &client.secrets {
        if stored.expires_at.is_some_and(|expiry| expiry <= ctx.now()) {
            continue;
        }
        let is_right = match &stored.hash {
            SecretHash::Digest(digest) => fits(digest),
            SecretHash::Slow(hash) => match proven.0.borrow().get(hash.as_str()) {
                Some(digest) => fits(digest),
                None => {
                    unproven.push(hash);
                    false
                }
            },
        };
        if is_right {
            return QuickCheck::Right;
        }
    }
    QuickCheck::Wrong(unproven)
}

/// `offered` holds the spellings of one secret.
pub(super) async fn any_is_right(
    ctx: &Context,
    client: &Record<Client>,
    offered: &[Secret],
) -> Result<bool> {
    // Checked first: a remembered secret is quick to test, so only this limit slows guesses at it.
    let failures = Bucket::Failures(&client.id);
    rate_limit::check(ctx, failures).await?;
    match quick_check(ctx, client, offered) {
        QuickCheck::Right => Ok(true),
        QuickCheck::Wrong(unproven) if unproven.is_empty() || offered.is_empty() => {
            rate_limit::spend(ctx, failures).await?;
            Ok(false)
        }
        QuickCheck::Wrong(_) => {
            let check = Box::pin(slow_check(ctx, client, offered));
            rate_limit::charging_misses(ctx, &client.id, check, |right| !right).await
        }
    }
}

async fn slow_check(ctx: &Context, client: &Record<Client>, offered: &[Secret]) -> Result<bool> {
    // A service that starts with many requests at once needs only one hash.
    let first = offered.first().map(Secret::digest).unwrap_or_default();
    let flights = ctx.isolate.memory::<KeyedFlights>();
    let _flight = flights
        .enter(&*ctx.host, &format!("{} {first}", client.id))
        .await;
    let QuickCheck::Wrong(unproven) = quick_check(ctx, client, offered) else {
        return Ok(true);
    };
    let object = account::name_of(&client.id);
    for secret in offered {
        if secret.expose().len() > MAX_PASSWORD_BYTES {
            continue;
        }
        for hash in &unproven {
            if slow_hash::verify(ctx, &object, hash, secret.expose()).await? {
                let proven = ctx.isolate.memory::<Proven>();
                proven
                    .0
                    .borrow_mut()
                    .insert(hash.as_str().to_owned(), secret.digest(), 1);
                return Ok(true);
            }
        }
    }
    Ok(false)
}
