//! Other issuers' discovery documents and keys: fetched, kept, and served on while the issuer is
//! down.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use serde_json::Value;

use crate::{
    config::{KeySource, is_private_in_transit},
    context::Context,
    error::{Kind, Result},
    host::{Algorithm, KeyMaterial},
    isolate::SingleFlight,
    limits,
    limits::{DAY, MINUTE},
    outbound,
    secret::Secret,
    token::{jwt::Key, keyring::split_jwk},
};

const REFRESH_AFTER: u64 = 10 * MINUTE;
/// How long old keys serve while the issuer cannot be reached.
const SERVE_STALE: u64 = DAY;
/// The least time between two fetches that unknown key ids cause.
const REFETCH_EVERY: u64 = 30;
const RETRY_AFTER: u64 = 2;
const KEPT_PUBLISHERS: usize = 256;
/// Where a multi-tenant issuer's name has the tenant's id.
const TENANT: &str = "{tenantid}";

/// An issuer, and where its keys come from.
#[derive(Clone, Copy)]
pub(crate) struct Publisher<'a> {
    /// Unique among the configuration's issuers and providers.
    pub name: &'a str,
    pub issuer: &'a str,
    pub source: &'a KeySource,
    pub algorithm: Option<Algorithm>,
    /// The tenants that are trusted, if the issuer serves many.
    pub tenants: &'a [String],
}

#[derive(Default)]
pub(crate) struct Published {
    /// The discovery document, if that is where the keys were found.
    pub metadata: Value,
    keys: Vec<(Option<String>, Key)>,
    fetched_at: u64,
}

#[derive(Default)]
struct State {
    published: RefCell<Option<Rc<Published>>>,
    flight: SingleFlight,
    failed_at: Cell<u64>,
    failure: RefCell<String>,
    refetched_at: Cell<u64>,
}

#[derive(Default)]
struct States(RefCell<Vec<(String, Rc<State>)>>);

impl Published {
    /// A key that was configured by itself has no id, and answers to any.
    fn keys_for(&self, kid: Option<&str>) -> Vec<Key> {
        const TRIED: usize = 4;
        let named = self
            .keys
            .iter()
            .filter(|(own, _)| kid.is_none() || own.is_none() || own.as_deref() == kid);
        named.take(TRIED).map(|(_, key)| key.clone()).collect()
    }

    fn issuer(&self) -> &str {
        let named = self.metadata.get("issuer").and_then(Value::as_str);
        named.unwrap_or_default()
    }

    /// The `iss` of a tenant's tokens. An issuer with one tenant has one name.
    pub(crate) fn issuer_of(&self, tenant: &str) -> String {
        self.issuer().replace(TENANT, tenant)
    }

    /// An endpoint that the discovery document names.
    pub(crate) fn endpoint(&self, name: &str) -> Result<&str> {
        let url = self
            .metadata
            .get(name)
            .and_then(Value::as_str)
            .filter(|url| is_private_in_transit(url));
        url.ok_or_else(|| {
            Kind::Unavailable.because(format!("the discovery document has no https {name}"))
        })
    }
}

impl Publisher<'_> {
    fn state(self, ctx: &Context) -> Rc<State> {
        let states = ctx.isolate.memory::<States>();
        let mut states = states.0.borrow_mut();
        let known = states
            .iter()
            .find(|(name, _)| name == self.name)
            .map(|(_, state)| state.clone());
        known.unwrap_or_else(|| {
            let state = Rc::<State>::default();
            // Clients have keys too, and must not push out those of the configuration's issuers.
            let is_a_client_s = |(name, _): &(String, Rc<State>)| name.starts_with("client ");
            if states.len() >= KEPT_PUBLISHERS
                && let Some(oldest) = states.iter().position(is_a_client_s)
            {
                states.remove(oldest);
            }
            states.push((self.name.to_owned(), state.clone()));
            state
        })
    }

    /// The keys that could have signed a token with this key id.
    pub(crate) async fn keys(self, ctx: &Context, kid: Option<&str>) -> Result<Vec<Key>> {
        let state = self.state(ctx);
        let began_with = self.state(ctx).published.borrow().clone();
        let published = self.published(ctx).await?;
        let keys = published.keys_for(kid);
        if !keys.is_empty() || began_with.is_none_or(|earlier| !Rc::ptr_eq(&earlier, &published)) {
            return Ok(keys);
        }
        let _flight = state.flight.enter(&*ctx.host).await;
        if state.refetched_at.get() + REFETCH_EVERY <= ctx.now() {
            state.refetched_at.set(ctx.now());
            self.refresh(ctx, &state).await;
        }
        Ok(state
            .published
            .borrow()
            .as_ref()
            .map(|published| published.keys_for(kid))
            .unwrap_or_default())
    }

    pub(crate) async fn published(self, ctx: &Context) -> Result<Rc<Published>> {
        let state = self.state(ctx);
        let within = |age: u64| {
            state
                .published
                .borrow()
                .clone()
                .filter(|it| it.fetched_at + age > ctx.now())
        };
        let may_retry = |wait: u64| state.failed_at.get() + wait <= ctx.now();
        // While there are keys to serve, one request refreshes them and the others do not wait for
        // it.
        let wanted = || {
            within(REFRESH_AFTER).is_none()
                && may_retry(if within(SERVE_STALE).is_some() {
                    REFETCH_EVERY
                } else {
                    RETRY_AFTER
                })
        };
        if wanted() && (within(SERVE_STALE).is_none() || state.flight.is_free(&*ctx.host)) {
            let _flight = state.flight.enter(&*ctx.host).await;
            if wanted() {
                self.refresh(ctx, &state).await;
            }
        }
        within(SERVE_STALE).ok_or_else(|| {
            Kind::Unavailable.because(format!(
                "{} cannot be used: {}",
                self.issuer,
                state.failure.borrow()
            ))
        })
    }

    async fn refresh(self, ctx: &Context, state: &State) {
        match Box::pin(self.load(ctx)).await {
            Ok(published) => *state.published.borrow_mut() = Some(Rc::new(published)),
            Err(error) => {
                ctx.log(
                    "issuer_unreachable",
                    &[("issuer", self.issuer), ("reason", error.reason())],
                );
                state.failed_at.set(ctx.now());
                state.failure.replace(error.reason().to_owned());
            }
        }
    }

    async fn load(self, ctx: &Context) -> Result<Published> {
        let mut published = Published {
            fetched_at: ctx.now(),
            ..Published::default()
        };
        published.keys = match self.source {
            KeySource::Secret(name) => {
                let secret = Secret::new(outbound::named_secret(ctx, name)?);
                vec![(
                    None,
                    Key::Hmac(self.algorithm.unwrap_or(Algorithm::HS256), secret),
                )]
            }
            KeySource::Spki(spki) => vec![(None, self.import_spki(ctx, spki).await?)],
            KeySource::Set(set) => self.import_jwks(ctx, set).await?,
            KeySource::Jwks(url) => self.fetch_jwks(ctx, url).await?,
            KeySource::Discovery => {
                let url = format!(
                    "{}/.well-known/openid-configuration",
                    self.issuer.trim_end_matches('/')
                );
                published.metadata = outbound::fetch_json(ctx, &url, Vec::new(), None).await?;
                self.check_name(published.issuer())?;
                self.fetch_jwks(ctx, published.endpoint("jwks_uri")?)
                    .await?
            }
        };
        Ok(published)
    }

    /// OpenID Connect Discovery §4.3.
    fn check_name(self, named: &str) -> Result<()> {
        let fits = match named.split_once(TENANT) {
            Some(_) if self.tenants.is_empty() => {
                return Err(Kind::Unavailable.because("it serves many tenants. Use one tenant's issuer, or list a provider's `tenants`"));
            }
            Some((start, end)) => self.issuer.starts_with(start) && self.issuer.ends_with(end),
            None => named == self.issuer,
        };
        if !fits {
            let shown: String = named.chars().take(200).collect();
            return Err(Kind::Unavailable.because(format!(
                "the discovery document names another issuer, {shown:?}"
            )));
        }
        Ok(())
    }

    /// Without a configured algorithm, the key gets the usual one for its type.
    async fn import_spki(self, ctx: &Context, spki: &[u8]) -> Result<Key> {
        use Algorithm::{ES256, ES384, ES512, EdDSA, RS256};
        for algorithm in self
            .algorithm
            .map_or(vec![RS256, ES256, ES384, ES512, EdDSA], |chosen| {
                vec![chosen]
            })
        {
            if let Ok(handle) = ctx
                .host
                .import_key(algorithm, KeyMaterial::Spki(spki))
                .await
            {
                return Ok(Key::Asymmetric(algorithm, handle));
            }
        }
        Err(Kind::Unavailable
            .because("public_key does not fit the algorithm, or is RSA under 2048 bits"))
    }

    /// Keys that cannot be used are passed over, so that one odd key does not spoil the set.
    async fn fetch_jwks(self, ctx: &Context, url: &str) -> Result<Vec<(Option<String>, Key)>> {
        self.import_jwks(
            ctx,
            &outbound::fetch_json(ctx, url, Vec::new(), None).await?,
        )
        .await
    }

    async fn import_jwks(self, ctx: &Context, set: &Value) -> Result<Vec<(Option<String>, Key)>> {
        let listed = set
            .get("keys")
            .and_then(Value::as_array)
            .ok_or_else(|| Kind::Unavailable.because("the JWKS has no keys"))?;
        let mut keys = Vec::new();
        for jwk in listed.iter().take(limits::OUTSIDE_KEYS) {
            if let Some((algorithm, public)) = self.signing_key(jwk)
                && let Ok(handle) = ctx
                    .host
                    .import_key(algorithm, KeyMaterial::PublicJwk(&public))
                    .await
            {
                keys.push((
                    jwk.get("kid").and_then(Value::as_str).map(str::to_owned),
                    Key::Asymmetric(algorithm, handle),
                ));
            }
        }
        Ok(keys)
    }

    fn signing_key(self, jwk: &Value) -> Option<(Algorithm, String)> {
        let text = |member: &str| jwk.get(member).and_then(Value::as_str);
        let algorithm = match (text("alg"), text("kty")?, text("crv")) {
            (Some(named), ..) => Algorithm::from_name(named)?,
            (None, "RSA", _) => self.algorithm.unwrap_or(Algorithm::RS256),
            (None, "EC", Some("P-256")) => Algorithm::ES256,
            (None, "EC", Some("P-384")) => Algorithm::ES384,
            (None, "EC", Some("P-521")) => Algorithm::ES512,
            (None, "OKP", Some("Ed25519")) => Algorithm::EdDSA,
            _ => return None,
        };
        // Entra lists keys that are good for one tenant only.
        if let Some(owner) = text("issuer")
            && !self.tenants.is_empty()
            && !owner.contains(TENANT)
            && !self.tenants.iter().any(|tenant| owner.contains(tenant))
        {
            return None;
        }
        // A secret that is published is no secret.
        let usable = !algorithm.is_hmac()
            && text("use").is_none_or(|it| it == "sig")
            && self.algorithm.is_none_or(|it| it == algorithm);
        let (_, public, _) = split_jwk(&jwk.to_string()).ok()?;
        if !usable {
            return None;
        }
        Some((algorithm, public.to_string()))
    }
}
