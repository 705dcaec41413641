//! Who gets into the management API.

use crate::{
    directory::audit::{Category, Event},
    edge::Context,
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
        Some(url) if url.0 != ctx.request.origin() => {
            Err(Kind::NotFound.because("management is held to another host"))
        }
        _ => Ok(()),
    }
}

impl<'a> Admin<'a> {
    pub async fn authenticate(ctx: &'a Context) -> Result<Self> {
        check_host(ctx)?;
        let header = ctx.request.header("authorization");
        let token = header
            .as_deref()
            .and_then(bearer)
            .ok_or_else(|| Kind::NoToken.because("no token was sent"))?;
        let actor = async { Ok(actor_of(ctx, token).await) };
        let refused =
            |actor: &Result<String>| actor.as_ref().is_err_and(|error| !error.kind().is_fault());
        Ok(Self {
            ctx,
            actor: ctx.charging_misses("management", actor, refused).await??,
        })
    }

    pub fn event(&self, event: &str, target: &str) -> Event {
        self.ctx
            .event(Category::Management, event, &self.actor, target)
    }

    /// Records a change that was made outside the directory.
    pub async fn record(&self, event: &str, target: &str) -> Result<()> {
        let event = self.event(event, target);
        self.ctx.log_event(&event);
        self.ctx.directory(&event).await
    }
}

async fn actor_of(ctx: &Context, token: &str) -> Result<String> {
    if let Some(configured) = ctx
        .host
        .var(ADMIN_TOKEN_VAR)
        .filter(|value| !value.is_empty())
        && same(
            &secret::strong(ADMIN_TOKEN_VAR, Some(configured))?.digest(),
            &digest(token),
        )
    {
        return Ok(ADMIN_TOKEN_VAR.to_owned());
    }
    let identity = identity::verify(ctx, token, Trust::OWN_STRICT).await?;
    if !identity.has_scope(ADMIN_SCOPE) {
        return Err(Kind::InsufficientScope
            .because("the token lacks the management scope")
            .with_scope(&[ADMIN_SCOPE.to_owned()]));
    }
    if identity.source != Source::Own {
        return Err(Kind::Forbidden
            .saying("A token under an imported key cannot manage: others may hold that key."));
    }
    let client = ctx
        .client(identity.client.as_deref().unwrap_or_default())
        .await?
        .filter(|client| has(&client.scopes, ADMIN_SCOPE));
    match (client, &identity.user) {
        (Some(client), None) => Ok(format!("client {}", client.id)),
        (Some(_), Some(name)) if has(&identity.authorities, ADMIN_AUTHORITY) => {
            Ok(format!("user {name}"))
        }
        _ => Err(Kind::Forbidden.because("the client or the user may not manage")),
    }
}
