//! Opens grants, and signs or stores their tokens.

use serde::{Deserialize, Serialize};

use super::draft::{Draft, Subject};
use crate::{
    account,
    account::{
        family::{Family, grant_id},
        grants::{Grant, OpenGrant, Terms},
        relying_parties::{AddRelyingParty, RelyingParty},
        tokens::StoreToken,
    },
    context::Context,
    credential_guard,
    directory::{LoginPolicy, TokenFormat, is_user_id},
    error::{Kind, Result},
    identity::mapping,
    limits,
    oauth::{
        client_auth::AuthenticatedClient,
        profile::Lifetimes,
        scopes::{OPENID, has},
    },
    secret::Secret,
    signing,
    state::{account_call, feed_sync},
    token::{AccessClaims, Opaque, OpaqueKind, jwt::Signer},
};

/// One client's opaque tokens are spread over this many objects.
const CLIENT_SHARDS: u8 = 16;

/// Stored, sealed, under the login policy `same_token`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tokens {
    pub access_token: String,
    pub refresh_token: Option<String>,
    pub expires: u64,
    pub jti: String,
}

/// An issuance for a client. Whatever can fail to load is loaded first, so that a code or a refresh
/// token is consumed only when the rest will succeed.
pub(crate) struct Issue<'a> {
    pub ctx: &'a Context,
    pub client: &'a AuthenticatedClient,
    pub lifetimes: Lifetimes,
    /// Read once, so that a token's life is exactly its lifetime however long the request takes.
    pub issued_at: u64,
    pub expires: u64,
    /// `None` for opaque tokens.
    signer: Option<Signer>,
}

impl<'a> Issue<'a> {
    pub(crate) async fn prepare(ctx: &'a Context, client: &'a AuthenticatedClient) -> Result<Self> {
        let signer = match client.token_format {
            TokenFormat::Jwt => Some(signing::signer(ctx, client.profile).await?),
            TokenFormat::Opaque => None,
        };
        let lifetimes = Lifetimes::of(client, &ctx.config().tokens);
        let issued_at = ctx.now();
        let mut expires = issued_at + lifetimes.access;
        if let Some(signer) = &signer {
            expires = expires.min(signer.expires);
        }
        Ok(Self {
            ctx,
            client,
            lifetimes,
            issued_at,
            expires,
            signer,
        })
    }

    /// What a code or a grant stores of its sign-in.
    pub(crate) async fn terms(&self, subject: Subject<'_>, draft: &Draft) -> Result<Terms> {
        let mut terms = Terms {
            client_id: self.client.id.clone(),
            subject: self.client.id.clone(),
            scopes: draft.scopes.clone(),
            resources: draft.resources.clone(),
            proof_key: self.client.key_for_refresh_tokens(),
            auth_time: self.issued_at,
            stamp: feed_sync::stamp(self.ctx).await?,
            ..Terms::default()
        };
        if let Subject::User(user) = subject {
            terms.subject = user.id().to_owned();
            terms.sid = user.session().map(str::to_owned);
            terms.auth_time = user.signed_in_at();
            terms.assurance = user.assurance().clone();
            terms.device = self.ctx.device();
        }
        Ok(terms)
    }

    /// Has the account remember a client that is to get a logout token when this sign-in ends.
    pub(crate) async fn expect_logout(
        &self,
        subject: Subject<'_>,
        scopes: &[String],
    ) -> Result<()> {
        let Subject::User(user) = subject else {
            return Ok(());
        };
        if self.client.backchannel_logout_uri.is_none() || !has(scopes, OPENID) {
            return Ok(());
        }
        let ctx = self.ctx;
        let longest_session = ctx
            .config()
            .login
            .remember_ttl
            .0
            .max(ctx.config().login.session_ttl.0);
        let add = AddRelyingParty {
            party: RelyingParty {
                issuer: ctx.issuer().to_owned(),
                client_id: self.client.id.clone(),
                user_id: user.id().to_owned(),
                sid: user.session().map(str::to_owned),
                stamp: feed_sync::stamp(ctx).await?,
            },
            expires: self.issued_at + longest_session.max(self.lifetimes.refresh.ttl),
        };
        account_call::send(ctx, user.id(), &add).await
    }

    /// A grant to open, and its refresh token if it has one. `refresh_for` is the user who may get
    /// one.
    pub(crate) fn new_grant(
        &self,
        terms: Terms,
        refresh_for: Option<&str>,
    ) -> Result<(OpenGrant, Option<Secret>)> {
        let ctx = self.ctx;
        let now = ctx.now();
        let mut family = ctx.new_id()?;
        if let Some(user_id) = refresh_for {
            family = credential_guard::with_checksum(
                ctx,
                &OpaqueKind::Refresh.binding(user_id),
                &family,
            )?;
        }
        let token = Secret::new(format!("{family}.{}", ctx.new_secret()?.expose()));
        let mut open = OpenGrant {
            grant: Grant {
                id: grant_id(&token),
                terms,
                created_at: now,
                last_used_at: now,
                access_until: self.expires,
                refresh: None,
            },
            only_newest: self.client.login_policy == LoginPolicy::Newest,
        };
        if refresh_for.is_none() || !self.client.lists("refresh_token") {
            return Ok((open, None));
        }
        let limits = self.lifetimes.refresh;
        open.grant.refresh = Some(Family::new(&token, now + limits.ttl, limits.idle_ttl));
        Ok((open, Some(token)))
    }

    /// Opens a grant and makes its tokens. Returns the grant's id too.
    pub(crate) async fn open(
        &self,
        subject: Subject<'_>,
        draft: &Draft,
        refreshable: bool,
    ) -> Result<(Tokens, String)> {
        let terms = self.terms(subject, draft).await?;
        let account = account::name_of(&terms.subject);
        let refresh_for = match subject {
            Subject::User(user) if refreshable => Some(user.id()),
            _ => None,
        };
        let (open, refresh) = self.new_grant(terms, refresh_for)?;
        account_call::send(self.ctx, &account, &open).await?;
        let tokens = self.tokens(draft, Some(&open.grant.id), refresh).await?;
        Ok((tokens, open.grant.id))
    }

    pub(crate) async fn tokens(
        &self,
        draft: &Draft,
        grant: Option<&str>,
        refresh: Option<Secret>,
    ) -> Result<Tokens> {
        let ctx = self.ctx;
        let mut claims = draft.claims.clone();
        claims.iat = self.issued_at;
        claims.exp = self.expires;
        claims.jti = ctx.new_id()?;
        claims.ew_rev = Some(feed_sync::stamp(ctx).await?);
        claims.ew_grant = grant.map(str::to_owned);
        let json = mapping::to_json(&claims, &draft.custom);
        let access_token = match &self.signer {
            Some(signer) => {
                signer
                    .sign(&*ctx.host, self.client.profile.jwt_type(), &json)
                    .await?
            }
            None => Box::pin(self.store_opaque(&claims, json)).await?,
        };
        if access_token.len() > limits::TOKEN_BYTES {
            let most = limits::TOKEN_BYTES;
            return Err(Kind::InvalidRequest.saying(format!(
                "The token would pass {most} bytes. Use fewer authorities, or opaque tokens."
            )));
        }
        let refresh_token =
            refresh.map(|secret| Opaque::write(OpaqueKind::Refresh, &claims.sub, &secret));
        Ok(Tokens {
            access_token,
            refresh_token,
            expires: self.expires,
            jti: claims.jti,
        })
    }

    /// A token with a grant lives with it, in its subject's object. Any other is the client's to
    /// keep.
    async fn store_opaque(&self, claims: &AccessClaims, json: String) -> Result<String> {
        let ctx = self.ctx;
        let account = if claims.ew_grant.is_some() && is_user_id(&claims.sub) {
            claims.sub.clone()
        } else {
            let [shard] = ctx.random()?;
            format!(
                "{}_{}",
                account::name_of(&self.client.id),
                shard % CLIENT_SHARDS
            )
        };
        let binding = OpaqueKind::Access.binding(&account);
        let secret = Secret::new(credential_guard::with_checksum(
            ctx,
            &binding,
            ctx.new_secret()?.expose(),
        )?);
        let store = StoreToken {
            digest: secret.digest(),
            claims: json,
            expires: self.expires,
        };
        account_call::send_unstamped(ctx, &account, &store).await?;
        Ok(Opaque::write(OpaqueKind::Access, &account, &secret))
    }
}
