//! Makes tokens, once a grant has decided who gets them.

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha512};

use super::{
    kept::{self, Tokens},
    profile::Lifetimes,
    scopes::{OPENID, Scopes, has},
    userinfo,
};
use crate::{
    account::{
        self,
        grants::{Grant, OpenGrant, Terms},
        refresh::{Family, grant_id},
        tokens::StoreToken,
    },
    config::TOKEN_EXCHANGE,
    directory::{Client, LoginPolicy, Profile, Record, TokenFormat, User},
    edge::{Context, Shared, keys},
    error::{Kind, Result},
    host::{Algorithm, Pending},
    http::{Members, Response},
    identity::{mapping, site},
    limits,
    secret::{Secret, base64url, sha256},
    token::{
        AccessClaims, Opaque, OpaqueKind,
        jwt::{PLAIN_TYPE, Signer},
    },
};

/// RFC 8693 §3.
pub const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";
/// One client's opaque tokens are spread over this many objects.
const CLIENT_SHARDS: u8 = 16;

/// An issuance for a client and perhaps a user. Whatever can fail to load is loaded first, so that
/// a code or a refresh token is consumed only when the rest will succeed.
pub struct Issue<'a> {
    pub ctx: &'a Context,
    pub client: &'a Record<Client>,
    pub user: Option<Shared<User>>,
    pub authorities: Vec<String>,
    pub lifetimes: Lifetimes,
    /// Read once, so that a token's life is exactly its lifetime however long the request takes.
    pub issued_at: u64,
    pub expires: u64,
    /// Custom claims.
    pub extra: Map<String, Value>,
    pub resources: Vec<String>,
    /// `None` for opaque tokens.
    signer: Option<Signer>,
}

impl<'a> Issue<'a> {
    pub async fn prepare(
        ctx: &'a Context,
        client: &'a Record<Client>,
        user: Option<Shared<User>>,
    ) -> Result<Self> {
        let authorities = match &user {
            Some(user) => ctx.authorities_of(user).await?,
            None => client.authorities.clone(),
        };
        let signer = match client.token_format {
            TokenFormat::Jwt => Some(keys::signer(ctx, client.profile).await?),
            TokenFormat::Opaque => None,
        };
        let lifetimes = Lifetimes::of(client, &ctx.config().tokens);
        let issued_at = ctx.now();
        let expires = signer
            .as_ref()
            .map_or(u64::MAX, |signer| signer.expires)
            .min(issued_at + lifetimes.access);
        let extra = mapping::custom_claims(
            ctx.config(),
            user.as_ref().map(|user| &user.fields),
            Some(client),
        );
        Ok(Self {
            ctx,
            client,
            user,
            authorities,
            lifetimes,
            issued_at,
            expires,
            extra,
            resources: client.resource_ids.clone(),
            signer,
        })
    }

    pub fn subject(&self) -> &str {
        self.user.as_ref().map_or(&self.client.id, |user| &user.id)
    }

    /// The object that holds the subject's state.
    pub fn account(&self) -> String {
        account::name_of(self.subject())
    }

    /// Grants and codes from before this revision have ended.
    pub fn sessions_from(&self) -> u64 {
        self.client
            .sessions_from
            .max(self.user.as_ref().map_or(0, |user| user.sessions_from))
    }

    /// Terms for a sign-in that happens in this request.
    pub async fn terms(&self, scopes: Scopes) -> Result<Terms> {
        let is_user = self.user.is_some();
        Ok(Terms {
            client_id: self.client.id.clone(),
            subject: self.subject().to_owned(),
            scopes: if is_user {
                scopes.for_user(&self.authorities)?
            } else {
                scopes.list
            },
            sid: None,
            auth_time: self.issued_at,
            stamp: self.ctx.stamp().await?,
            device: if is_user {
                self.ctx.device()
            } else {
                Default::default()
            },
        })
    }

    /// What is left of scopes granted earlier, by the client's and the user's present records.
    pub fn still_allowed(&self, mut scopes: Scopes) -> Result<Vec<String>> {
        scopes
            .list
            .retain(|scope| self.client.scopes.contains(scope));
        scopes.for_user(&self.authorities)
    }

    /// A grant to open, and its refresh token if it has one.
    pub fn new_grant(
        &self,
        terms: Terms,
        refreshable: bool,
    ) -> Result<(OpenGrant, Option<Secret>)> {
        let (ctx, now) = (self.ctx, self.ctx.now());
        let token = Secret::new(format!("{}.{}", ctx.new_id()?, ctx.new_secret()?.expose()));
        let id = grant_id(&token);
        let token = (refreshable && self.user.is_some() && self.client.lists("refresh_token"))
            .then_some(token);
        let refresh = token.as_ref().map(|token| {
            Family::new(
                token,
                now + self.lifetimes.refresh,
                self.lifetimes.refresh_idle,
            )
        });
        let grant = Grant {
            id,
            terms,
            created_at: now,
            last_used_at: now,
            access_until: self.expires,
            refresh,
        };
        Ok((
            OpenGrant {
                grant,
                only_newest: self.client.login_policy == LoginPolicy::Newest,
            },
            token,
        ))
    }

    /// Opens a grant by the client's login policy, and makes its tokens.
    pub async fn open(&self, terms: &Terms, refreshable: bool) -> Result<Tokens> {
        // A client's own token needs no state, unless a policy relates it to the others.
        if self.user.is_none() && self.client.login_policy == LoginPolicy::Any {
            return self
                .tokens(self.claims(terms, None), &terms.scopes, None)
                .await;
        }
        let make = Box::pin(async {
            let (open, refresh) = self.new_grant(terms.clone(), refreshable)?;
            self.ctx.account(&self.account(), &open).await?;
            self.tokens(
                self.claims(terms, Some(open.grant.id)),
                &terms.scopes,
                refresh,
            )
            .await
        });
        Box::pin(self.kept_or(terms, refreshable, make)).await
    }

    /// The tokens that `make` gives, or under the policy `same_token` those that it gave before.
    pub async fn kept_or(
        &self,
        terms: &Terms,
        refreshable: bool,
        make: Pending<'_, Result<Tokens>>,
    ) -> Result<Tokens> {
        // Kept tokens include a refresh token, which the implicit flow must never hand out.
        if self.client.login_policy != LoginPolicy::SameToken || !refreshable {
            return make.await;
        }
        kept::or_make(self.ctx, &self.account(), terms, make).await
    }

    /// The whole answer to a grant that signs someone in at the token endpoint.
    pub async fn sign_in(&self, scopes: Scopes, grant_type: &str) -> Result<Response> {
        let terms = self.terms(scopes).await?;
        let tokens = self.open(&terms, true).await?;
        self.respond(&tokens, &terms, None, grant_type).await
    }

    pub fn claims(&self, terms: &Terms, grant: Option<String>) -> AccessClaims {
        let mut claims = match &self.user {
            Some(user) => mapping::user_claims(user, self.authorities.clone()),
            None => AccessClaims {
                sub: self.client.id.clone(),
                authorities: self.authorities.clone(),
                ..AccessClaims::default()
            },
        };
        // The client can read a JWT, so it holds the address only if the client may know it.
        claims.email.take_if(|_| !has(&terms.scopes, "email"));
        claims.auth_time = self.user.as_ref().map(|_| terms.auth_time);
        claims.ew_remembered =
            terms.sid.is_some() && site::is_remembered(self.ctx, terms.auth_time);
        AccessClaims {
            sid: terms.sid.clone(),
            ew_grant: grant,
            ..claims
        }
    }

    pub async fn tokens(
        &self,
        mut claims: AccessClaims,
        scopes: &[String],
        refresh: Option<Secret>,
    ) -> Result<Tokens> {
        let (ctx, profile) = (self.ctx, self.client.profile);
        (claims.iss, claims.iat, claims.exp) =
            (Some(ctx.issuer().to_owned()), self.issued_at, self.expires);
        (claims.jti, claims.client_id, claims.ew_rev) = (
            ctx.new_id()?,
            Some(self.client.id.clone()),
            Some(ctx.stamp().await?),
        );
        profile.shape(&mut claims, scopes, &self.resources, ctx.default_audience());
        let json = mapping::to_json(&claims, &self.extra);
        let access_token = match &self.signer {
            Some(signer) => signer.sign(&*ctx.host, profile.jwt_type(), &json).await?,
            None => Box::pin(self.store_opaque(json)).await?,
        };
        if access_token.len() > limits::TOKEN_BYTES {
            let most = limits::TOKEN_BYTES;
            return Err(Kind::InvalidRequest.saying(format!(
                "The token would pass {most} bytes. Use fewer authorities, or opaque tokens."
            )));
        }
        let refresh_token =
            refresh.map(|secret| Opaque::write(OpaqueKind::Refresh, self.subject(), &secret));
        Ok(Tokens {
            access_token,
            refresh_token,
            expires: self.expires,
            jti: claims.jti,
        })
    }

    async fn store_opaque(&self, claims: String) -> Result<String> {
        let (secret, [shard]) = (self.ctx.new_secret()?, self.ctx.random()?);
        let account = if self.user.is_some() {
            self.account()
        } else {
            format!("{}_{}", self.account(), shard % CLIENT_SHARDS)
        };
        self.ctx
            .account_regardless(
                &account,
                &StoreToken {
                    digest: secret.digest(),
                    claims,
                    expires: self.expires,
                },
            )
            .await?;
        Ok(Opaque::write(OpaqueKind::Access, &account, &secret))
    }

    /// OpenID Connect Core §2. It is signed with a key that only Edgewarden holds, whatever the
    /// client's profile.
    pub async fn id_token(
        &self,
        terms: &Terms,
        nonce: Option<&str>,
        access_token: Option<&str>,
    ) -> Result<Option<String>> {
        let Some(user) = self.user.as_ref().filter(|_| has(&terms.scopes, OPENID)) else {
            return Ok(None);
        };
        let (ctx, signer) = (self.ctx, keys::signer(self.ctx, Profile::Standard).await?);
        let at_hash = access_token.map(|token| {
            let hash = if signer.key.algorithm() == Algorithm::EdDSA {
                Sha512::digest(token).to_vec()
            } else {
                sha256(token.as_bytes()).to_vec()
            };
            base64url(hash.get(..hash.len() / 2).unwrap_or_default())
        });
        let mut claims = userinfo::claims(user, &terms.scopes);
        let protocol = [
            ("iss", json!(ctx.issuer())),
            ("aud", json!(self.client.id)),
            ("iat", json!(ctx.now())),
            ("exp", json!(self.expires.min(ctx.now() + limits::HOUR))),
            ("auth_time", json!(terms.auth_time)),
            ("sid", json!(terms.sid)),
            ("nonce", json!(nonce)),
            ("at_hash", json!(at_hash)),
        ];
        mapping::add_present(&mut claims, protocol);
        signer
            .sign(&*ctx.host, PLAIN_TYPE, &Value::Object(claims).to_string())
            .await
            .map(Some)
    }

    /// What the client's profile repeats beside the token.
    pub fn extras(&self, tokens: &Tokens) -> impl Iterator<Item = (&str, Value)> {
        let custom = self
            .extra
            .iter()
            .map(|(name, value)| (name.as_str(), value.clone()));
        custom
            .chain([("jti", json!(tokens.jti))])
            .filter(|_| self.client.profile.repeats_claims())
    }

    pub fn log(&self, jti: &str, scope: &str, grant_type: &str) {
        self.ctx.log(
            "issued",
            &[
                ("client", &self.client.id),
                ("subject", self.subject()),
                ("grant", grant_type),
                ("scope", scope),
                ("jti", jti),
            ],
        );
    }

    /// RFC 6749 §5.1, with the members in Spring's order.
    pub async fn respond(
        &self,
        tokens: &Tokens,
        terms: &Terms,
        nonce: Option<&str>,
        grant_type: &str,
    ) -> Result<Response> {
        let (profile, scope) = (self.client.profile, terms.scopes.join(" "));
        let id_token = match self.user {
            Some(_) => Box::pin(self.id_token(terms, nonce, Some(&tokens.access_token))).await?,
            None => None,
        };
        let exchanged = (grant_type == TOKEN_EXCHANGE).then_some(ACCESS_TOKEN_TYPE);
        let mut body = Members::default();
        body.text("access_token", Some(&tokens.access_token));
        body.text("token_type", Some(profile.token_type()));
        body.text("refresh_token", tokens.refresh_token.as_deref());
        body.add(
            "expires_in",
            &profile.expires_in(tokens.expires, self.issued_at),
        );
        body.text("scope", Some(&scope));
        body.text("id_token", id_token.as_deref());
        body.text("issued_token_type", exchanged);
        self.extras(tokens)
            .for_each(|(name, value)| body.add(name, &value));
        self.log(&tokens.jti, &scope, grant_type);
        Ok(Response::text(200, profile.content_type(), body.finish()))
    }
}
