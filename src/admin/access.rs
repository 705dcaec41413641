//! Who gets into the management API.

use crate::{
    directory::audit::{Category, Event},
    edge::{Bucket, Context},
    error::{Kind, Result},
    http::bearer,
    identity::{self, Source, Trust},
    oauth::scopes::has,
    secret::{self, ADMIN_TOKEN_VAR, digest, same},
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

/// Proof that the caller is an administrator. Every handler demands it.
pub struct Admin<'a> {
    pub ctx: &'a Context,
    actor: String,
}

pub fn check_host(ctx: &Context) -> Result<()> {
    match &ctx.config().admin.url {
        Some(url) if url.0 != ctx.request.origin() => Err(Kind::NotFound.because("management is held to another host")),
        _ => Ok(()),
    }
}

impl<'a> Admin<'a> {
    pub async fn authenticate(ctx: &'a Context) -> Result<Self> {
        check_host(ctx)?;
        let header = ctx.request.header("authorization");
        let token = header.as_deref().and_then(bearer).ok_or_else(|| Kind::NoToken.because("no token was sent"))?;
        if let Some(configured) = ctx.host.var(ADMIN_TOKEN_VAR).filter(|value| !value.is_empty())
            && same(&secret::strong(ADMIN_TOKEN_VAR, Some(configured))?.digest(), &digest(token))
        {
            return Ok(Self { ctx, actor: ADMIN_TOKEN_VAR.to_owned() });
        }
        let bucket = Bucket::Failures("management");
        ctx.check_allowance(bucket)?;
        match by_access_token(ctx, token).await {
            Err(error) if !error.kind().is_fault() => ctx.spend(bucket).await.and(Err(error)),
            actor => Ok(Self { ctx, actor: actor? }),
        }
    }

    pub fn event(&self, event: &str, target: &str) -> Event {
        self.ctx.event(Category::Management, event, &self.actor, target)
    }

    /// Records a change that was made outside the directory.
    pub async fn record(&self, event: &str, target: &str) -> Result<()> {
        let event = self.event(event, target);
        self.ctx.log_event(&event);
        self.ctx.directory(&event).await
    }
}

async fn by_access_token(ctx: &Context, token: &str) -> Result<String> {
    let identity = identity::verify(ctx, token, Trust::OWN_STRICT).await?;
    if !identity.has_scope(ADMIN_SCOPE) {
        return Err(Kind::InsufficientScope
            .because("the token lacks the management scope")
            .with_scope(&[ADMIN_SCOPE.to_owned()]));
    }
    if identity.source != Source::Own {
        return Err(Kind::Forbidden.saying("A token under an imported key cannot manage: others may hold that key."));
    }
    let client = ctx
        .client(identity.client.as_deref().unwrap_or_default())
        .await?
        .filter(|client| has(&client.scopes, ADMIN_SCOPE));
    match (client, &identity.user) {
        (Some(client), None) => Ok(format!("client {}", client.id)),
        (Some(_), Some(name)) if has(&identity.authorities, ADMIN_AUTHORITY) => Ok(format!("user {name}")),
        _ => Err(Kind::Forbidden.because("the client or the user may not manage")),
    }
}
