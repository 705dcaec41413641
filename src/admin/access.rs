//! Who gets into the management API.

use crate::{
    context::Context,
    directory::{
        Record, User,
        audit::{Category, Event},
    },
    error::{Kind, Result},
    http::{bearer, dpop_token},
    identity::{Source, Trust, dpop},
    oauth::scopes::has,
    rate_limit, secret,
    secret::{ADMIN_TOKEN_VAR, digest, same},
    state::{audit, directory_call, lookup},
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

/// Proof that the caller is an administrator. Every handler demands it.
pub(super) struct Admin<'a> {
    pub ctx: &'a Context,
    actor: String,
}

pub(super) fn check_host(ctx: &Context) -> Result<()> {
    match &ctx.config().admin.url {
        Some(url) if url.0 != ctx.request.origin() => {
            Err(Kind::NotFound.because("management is held to another host"))
        }
        _ => Ok(()),
    }
}

impl<'a> Admin<'a> {
    pub(super) async fn authenticate(ctx: &'a Context) -> Result<Self> {
        check_host(ctx)?;
        let header = ctx.request.header("authorization");
        let token = header
            .as_deref()
            .and_then(|header| bearer(header).or(dpop_token(header)))
            .ok_or_else(|| Kind::NoToken.because("no token was sent"))?;
        let actor = async { Ok(actor_of(ctx, token).await) };
        let refused =
            |actor: &Result<String>| actor.as_ref().is_err_and(|error| !error.kind().is_fault());
        Ok(Self {
            ctx,
            actor: rate_limit::charging_misses(ctx, "management", actor, refused).await??,
        })
    }

    pub(super) fn event(&self, event: &str, target: &str) -> Event {
        audit::event(self.ctx, Category::Management, event, &self.actor, target)
    }

    /// Records a change that was made outside the directory.
    pub(super) async fn record(&self, event: &str, target: &str) -> Result<()> {
        self.keep(self.event(event, target)).await
    }

    pub(super) async fn record_about(&self, event: &str, user: &Record<User>) -> Result<()> {
        self.keep(self.event(event, &user.username).about(user))
            .await
    }

    async fn keep(&self, event: Event) -> Result<()> {
        audit::log(self.ctx, &event);
        directory_call::send(self.ctx, &event).await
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
    let header = ctx.request.header("authorization").unwrap_or_default();
    let identity = dpop::verify_header(ctx, &header, Trust::OWN_STRICT).await?;
    if !identity.has_scope(ADMIN_SCOPE) {
        return Err(Kind::InsufficientScope
            .because("the token lacks the management scope")
            .with_scope(&[ADMIN_SCOPE.to_owned()]));
    }
    if identity.source != Source::Own {
        return Err(Kind::Forbidden
            .saying("A token under an imported key cannot manage: others may hold that key."));
    }
    let client = lookup::client(ctx, identity.client.as_deref().unwrap_or_default())
        .await?
        .filter(|client| has(&client.scopes, ADMIN_SCOPE));
    match (client, &identity.user) {
        (Some(client), None) => Ok(format!("client {}", client.id)),
        (Some(_), Some(name)) if has(&identity.authorities, ADMIN_AUTHORITY) => {
            Ok(match &identity.user_type {
                Some(user_type) => format!("user {user_type}:{name}"),
                None => format!("user {name}"),
            })
        }
        _ => Err(Kind::Forbidden.because("the client or the user may not manage")),
    }
}
