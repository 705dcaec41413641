//! Clients in the management API, and their secrets.

use serde_json::{Value, json};

use super::{
    access::Admin,
    input,
    input::Object,
    resources,
    resources::{Resource, find, update},
    search,
};
use crate::{
    context::Context,
    directory::{Client, ClientSecret, Effect, Record, SecretHash, writes::Write},
    error::{Kind, Result},
    http::{Params, Response},
    state::{changes, feed_sync},
};

pub(super) fn stored_secret(ctx: &Context, hash: SecretHash) -> Result<ClientSecret> {
    Ok(ClientSecret {
        id: hex::encode(ctx.random::<6>()?),
        created_at: ctx.now(),
        hash,
        expires_at: None,
    })
}

/// The secret to store and, if it was generated, the text to show.
async fn new_secret(
    ctx: &Context,
    chosen: Option<String>,
) -> Result<(ClientSecret, Option<String>)> {
    if let Some(chosen) = chosen {
        let hash = SecretHash::Slow(input::hash_chosen(ctx, &chosen).await?);
        return Ok((stored_secret(ctx, hash)?, None));
    }
    let secret = ctx.new_secret()?;
    Ok((
        stored_secret(ctx, SecretHash::Digest(secret.digest()))?,
        Some(secret.expose().to_owned()),
    ))
}

fn describe(secret: &ClientSecret) -> Value {
    let mut described =
        input::to_object(&json!({ "id": secret.id, "created_at": secret.created_at }));
    if let Some(expires_at) = secret.expires_at {
        described.insert("expires_at".to_owned(), json!(expires_at));
    }
    described.into()
}

impl Resource for Client {
    fn label(&self) -> &str {
        &self.client_id
    }

    fn conceal(record: &Record<Self>, shown: &mut Object) {
        shown.insert(
            "secrets".to_owned(),
            record.secrets.iter().map(describe).collect(),
        );
        // These are stored only when set.
        for flag in [
            "require_pkce",
            "require_dpop",
            "require_par",
            "accept_endpoint_audience",
            "self_registered",
        ] {
            shown.entry(flag).or_insert(json!(false));
        }
        for field in ["access", "backchannel_logout_uri", "jwks", "jwks_uri"] {
            shown.entry(field).or_insert(Value::Null);
        }
    }

    async fn read(
        ctx: &Context,
        mut body: Object,
        current: Option<&Self>,
    ) -> Result<(Self, Option<String>)> {
        let chosen = input::take_text(&mut body, "secret")?;
        let mut client: Self = input::typed(&body)?;
        match current {
            Some(_) if chosen.is_some() => {
                return Err(input::invalid(
                    "Add a secret with POST clients/{id}/secrets.",
                ));
            }
            Some(current) => client.secrets.clone_from(&current.secrets),
            None if chosen.is_some() || !(client.public || client.has_keys()) => {
                let (secret, shown) = new_secret(ctx, chosen).await?;
                client.secrets.push(secret);
                return Ok((client, shown));
            }
            None => {}
        }
        Ok((client, None))
    }

    /// Secrets and redirect URIs revoke no token, but an old one must stop working before we say
    /// that it has.
    async fn commit(
        ctx: &Context,
        write: &Write,
        before: &Self,
        after: Option<&Self>,
    ) -> Result<Record<()>> {
        let written = changes::write(ctx, write).await?;
        let same_entrances = after.is_some_and(|after| {
            after.secrets == before.secrets
                && after.require_pkce == before.require_pkce
                && after.require_par == before.require_par
                && after.jwks == before.jwks
                && after.jwks_uri == before.jwks_uri
                && after.accept_endpoint_audience == before.accept_endpoint_audience
                && after.redirect_uris == before.redirect_uris
        });
        if write.effect > Effect::None || !same_entrances {
            feed_sync::let_change_settle(ctx).await;
        }
        Ok(written)
    }
}

/// `?self_registered=` narrows the list to the clients that registered themselves, or to the rest.
pub(super) async fn collection(admin: &Admin<'_>) -> Result<Response> {
    let request = &admin.ctx.request;
    let params = Params::of_query(request)?;
    let Some(wanted) = params.get("self_registered").filter(|_| request.is_read()) else {
        return resources::serve::<Client>(admin, None).await;
    };
    let wanted: bool = wanted
        .parse()
        .map_err(|_| input::invalid("self_registered must be true or false."))?;
    search::page(admin.ctx, |client: &Client| {
        client.self_registered == wanted
    })
    .await
}

pub(super) async fn add_secret(admin: &Admin<'_>, id: &str) -> Result<Response> {
    admin.ctx.request.allow("POST")?;
    let current = find::<Client>(admin.ctx, id).await?;
    let mut body = input::body(&admin.ctx.request)?;
    let chosen = input::take_text(&mut body, "secret")?;
    input::refuse_rest(&body)?;
    let (secret, generated) = new_secret(admin.ctx, chosen).await?;
    let mut shown = input::to_object(&describe(&secret));
    if let Some(text) = generated {
        shown.insert("secret".to_owned(), json!(text));
    }
    let mut client = current.fields.clone();
    client.secrets.push(secret);
    update(admin, &current, client, "secret_added").await?;
    Ok(Response::json(201, &shown))
}

pub(super) async fn delete_secret(
    admin: &Admin<'_>,
    id: &str,
    secret_id: &str,
) -> Result<Response> {
    admin.ctx.request.allow("DELETE")?;
    let current = find::<Client>(admin.ctx, id).await?;
    let mut client = current.fields.clone();
    client.secrets.retain(|secret| secret.id != secret_id);
    if client.secrets.len() == current.secrets.len() {
        return Err(Kind::NotFound.saying("The client has no such secret."));
    }
    update(admin, &current, client, "secret_deleted").await?;
    Ok(Response::empty(204))
}
