//! Clients in the management API, and their secrets.

use serde_json::{Value, json};

use super::{
    access::Admin,
    input::{self, Object},
    resources::{Resource, find, update},
};
use crate::{
    directory::{
        Client, ClientSecret, Effect, Record, SecretHash, check_new_password, writes::Write,
    },
    edge::Context,
    error::{Kind, Result},
    http::Response,
    identity::passwords,
};

pub fn stored_secret(ctx: &Context, hash: SecretHash) -> Result<ClientSecret> {
    Ok(ClientSecret {
        id: hex::encode(ctx.random::<6>()?),
        created_at: ctx.now(),
        hash,
    })
}

/// The secret to store and, if it was generated, the text to show.
fn new_secret(ctx: &Context, chosen: Option<String>) -> Result<(ClientSecret, Option<String>)> {
    if let Some(chosen) = chosen {
        check_new_password(&chosen)?;
        return Ok((
            stored_secret(ctx, SecretHash::Slow(passwords::hash(ctx, &chosen)?))?,
            None,
        ));
    }
    let secret = ctx.new_secret()?;
    Ok((
        stored_secret(ctx, SecretHash::Digest(secret.digest()))?,
        Some(secret.expose().to_owned()),
    ))
}

fn describe(secret: &ClientSecret) -> Value {
    json!({ "id": secret.id, "created_at": secret.created_at })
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
            None if chosen.is_some() || !client.public => {
                let (secret, shown) = new_secret(ctx, chosen)?;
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
        let written = ctx.write(write).await?;
        let same_entrances = after.is_some_and(|after| {
            after.secrets == before.secrets && after.redirect_uris == before.redirect_uris
        });
        if write.effect > Effect::None || !same_entrances {
            ctx.let_change_settle().await;
        }
        Ok(written)
    }
}

pub async fn add_secret(admin: &Admin<'_>, id: &str) -> Result<Response> {
    admin.ctx.request.allow("POST")?;
    let (current, mut body) = (
        find::<Client>(admin.ctx, id).await?,
        input::body(&admin.ctx.request)?,
    );
    let chosen = input::take_text(&mut body, "secret")?;
    input::refuse_rest(&body)?;
    let (secret, generated) = new_secret(admin.ctx, chosen)?;
    let mut shown = input::to_object(&describe(&secret));
    shown.extend(generated.map(|text| ("secret".to_owned(), json!(text))));
    let mut client = current.fields.clone();
    client.secrets.push(secret);
    update(admin, &current, client, "secret_added")
        .await
        .map(|_| Response::json(201, &shown))
}

pub async fn delete_secret(admin: &Admin<'_>, id: &str, secret_id: &str) -> Result<Response> {
    admin.ctx.request.allow("DELETE")?;
    let current = find::<Client>(admin.ctx, id).await?;
    let mut client = current.fields.clone();
    client.secrets.retain(|secret| secret.id != secret_id);
    if client.secrets.len() == current.secrets.len() {
        return Err(Kind::NotFound.saying("The client has no such secret."));
    }
    update(admin, &current, client, "secret_deleted")
        .await
        .map(|_| Response::empty(204))
}
