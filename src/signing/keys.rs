//! Reads the keyring, and imports its keys once for each isolate.

use std::cell::{Cell, RefCell};

use crate::{
    context::Context,
    error::{Kind, Result},
    hashing::Premixed,
    host::KeyMaterial,
    isolate::{Cache, SingleFlight},
    limits,
    secret::{PREVIOUS_SECRET_VAR, Purpose, SECRET_VAR, Secret},
    state::{feed_sync, records, records::Shared},
    token::{
        jwt::Key,
        keyring::{Keyring, RING, SigningKey},
    },
};

/// By key id, and by whether it is the private half.
struct ImportedKeys(RefCell<Cache<(String, bool), Key, Premixed>>);

#[derive(Default)]
struct Refetch {
    flight: SingleFlight,
    last_ms: Cell<u64>,
}

impl Default for ImportedKeys {
    fn default() -> Self {
        Self(RefCell::new(Cache::new(2 * limits::SIGNING_KEYS)))
    }
}

pub(crate) async fn keyring(ctx: &Context) -> Result<Option<Shared<Keyring>>> {
    records::read_untracked(ctx, RING).await
}

/// The keyring, looked up again if it lacks `kid`: at most once a second, since anyone can make up
/// an id.
pub(crate) async fn keyring_with(ctx: &Context, kid: &str) -> Result<Option<Shared<Keyring>>> {
    let ring = keyring(ctx).await?;
    if ring
        .as_ref()
        .is_some_and(|ring| ring.find(kid, ctx.now()).is_some())
    {
        return Ok(ring);
    }
    let refetch = ctx.isolate.memory::<Refetch>();
    let flight = refetch.flight.enter(&*ctx.host).await;
    if refetch.last_ms.get() + 1000 <= ctx.host.now_ms() {
        refetch.last_ms.set(ctx.host.now_ms());
        feed_sync::catch_up(ctx).await.ok();
    }
    drop(flight);
    keyring(ctx).await
}

pub(crate) fn unseal(ctx: &Context, key: &SigningKey) -> Result<String> {
    let opened = ctx.isolate.sealer()?.open(Purpose::SigningKey, &key.sealed);
    opened.ok_or_else(|| {
        Kind::Misconfigured.saying(format!(
            "{SECRET_VAR} does not open the stored signing keys. \
             Set it back, or put the old value in {PREVIOUS_SECRET_VAR}."
        ))
    })
}

pub(super) async fn import(ctx: &Context, key: &SigningKey, private: bool) -> Result<Key> {
    let cache = ctx.isolate.memory::<ImportedKeys>();
    let name = (key.kid.clone(), private);
    if let Some(known) = cache.0.borrow().get(&name) {
        return Ok(known.clone());
    }
    let imported = match &key.public {
        None => Key::Hmac(key.alg, Secret::new(unseal(ctx, key)?)),
        Some(_) if private => {
            let jwk = unseal(ctx, key)?;
            let handle = ctx.host.import_key(key.alg, KeyMaterial::PrivateJwk(&jwk));
            Key::Asymmetric(key.alg, handle.await?)
        }
        Some(public) => {
            let jwk = public.to_string();
            let handle = ctx.host.import_key(key.alg, KeyMaterial::PublicJwk(&jwk));
            Key::Asymmetric(key.alg, handle.await?)
        }
    };
    cache.0.borrow_mut().insert(name, imported.clone(), 1);
    Ok(imported)
}

pub(crate) async fn verifier(ctx: &Context, key: &SigningKey) -> Result<Key> {
    import(ctx, key, false).await
}
