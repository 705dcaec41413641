//! The import: the only way that hashes enter.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::Admin,
    clients::stored_secret,
    input,
    input::{Object, invalid},
    resources::Resource,
    users,
};
use crate::{
    context::Context,
    directory::{
        Client, ClientSecret, Role, SecretHash, User,
        import::{Import, Imported},
        is_user_id,
        writes::Write,
    },
    error::{Kind, Result},
    feed::{Topic, lasting::RestoreMarks},
    http::Response,
    limits,
    oauth::scopes::has,
    state::{directory_call, feed_sync},
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Batch {
    /// The records are this product's own export, so administrators among them stay administrators.
    restore: bool,
    roles: Vec<Object>,
    clients: Vec<Object>,
    users: Vec<Object>,
    /// As `export/revocations` lists them.
    revocations: Vec<String>,
}

pub(super) async fn serve(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let batch: Batch = input::typed(&input::body(&ctx.request)?)?;
    let records = batch.roles.len() + batch.clients.len() + batch.users.len();
    if records + batch.revocations.len() > limits::IMPORT_RECORDS {
        return Err(invalid(format!(
            "Send at most {} records in one call.",
            limits::IMPORT_RECORDS
        )));
    }
    restore_revocations(ctx, &batch.revocations).await?;
    let guard = |grants_management: bool| {
        if grants_management && !batch.restore {
            return Err(invalid(format!(
                "An import never grants {ADMIN_SCOPE} or {ADMIN_AUTHORITY}."
            )));
        }
        Ok(())
    };
    let mut results = Vec::new();
    let roles = prepare(ctx, &batch.roles, "name", |item| {
        let role: Role = input::typed(&*item)?;
        guard(is_admin_role(&role))?;
        Ok(role)
    });
    let clients = prepare(ctx, &batch.clients, "client_id", |item| {
        let client = client(ctx, item)?;
        guard(has(&client.scopes, ADMIN_SCOPE))?;
        Ok(client)
    });
    apply(
        ctx,
        roles.into_iter().chain(clients).collect(),
        &mut results,
    )
    .await?;

    let mut named: Vec<String> = Vec::new();
    for name in batch
        .users
        .iter()
        .filter_map(|user| user.get("roles")?.as_array())
        .flatten()
        .filter_map(Value::as_str)
    {
        if !has(&named, name) && named.len() < 10 * limits::ROLES {
            named.push(name.to_owned());
        }
    }
    let known = users::roles(ctx, &named.iter().collect::<Vec<_>>()).await?;
    let users = prepare(ctx, &batch.users, "username", |item| {
        let user: User = input::typed(&*item)?;
        for name in &user.roles {
            // An export can name a role that was deleted, and is restored as it was.
            match known
                .iter()
                .find(|(known, _)| *known == name)
                .and_then(|(_, role)| role.as_ref())
            {
                Some(role) => guard(is_admin_role(role))?,
                None if batch.restore => {}
                None => return Err(invalid(format!("The role {name} does not exist."))),
            }
        }
        guard(has(&user.authorities, ADMIN_AUTHORITY))?;
        Ok(user)
    });
    apply(ctx, users, &mut results).await?;

    let created = results
        .iter()
        .filter(|result| {
            result
                .get("outcome")
                .is_some_and(|outcome| outcome == "created")
        })
        .count();
    let summary = match batch.revocations.len() {
        0 => format!("{created} of {records} records"),
        revocations => format!("{created} of {records} records, and {revocations} revocations"),
    };
    admin.record("imported", &summary).await?;
    feed_sync::catch_up(ctx).await.ok();
    Ok(Response::json(200, &json!({ "results": results })))
}

async fn restore_revocations(ctx: &Context, written: &[String]) -> Result<()> {
    if written.is_empty() {
        return Ok(());
    }
    let topics: Option<Vec<Topic>> = written.iter().map(|text| Topic::from_hex(text)).collect();
    let topics = topics.ok_or_else(|| invalid("revocations must be as an export wrote them."))?;
    directory_call::send(ctx, &RestoreMarks(topics)).await
}

fn is_admin_role(role: &Role) -> bool {
    role.name == ADMIN_AUTHORITY || has(&role.permissions, ADMIN_AUTHORITY)
}

fn client(ctx: &Context, item: &mut Object) -> Result<Client> {
    let hashes = item
        .remove("secret_hashes")
        .filter(|hashes| !hashes.is_null())
        .unwrap_or(json!([]));
    let hashes: Vec<SecretHash> =
        input::typed(&hashes).map_err(|error| invalid(format!("secret_hashes: {error}")))?;
    item.remove("secrets");
    let expiries: Vec<Option<u64>> = match item.remove("secret_expiries") {
        None | Some(Value::Null) => vec![None; hashes.len()],
        Some(list) => {
            input::typed(&list).map_err(|error| invalid(format!("secret_expiries: {error}")))?
        }
    };
    if expiries.len() != hashes.len() {
        return Err(invalid(
            "secret_expiries needs one item for each of secret_hashes.",
        ));
    }
    let mut secrets = Vec::new();
    for (hash, expires_at) in hashes.into_iter().zip(expiries) {
        secrets.push(ClientSecret {
            expires_at,
            ..stored_secret(ctx, hash)?
        });
    }
    Ok(Client {
        secrets,
        ..input::typed(&*item)?
    })
}

/// A record's kind, its name, and its write or what is wrong with it.
type Prepared = (&'static str, String, Result<Write>);

fn prepare<T: Resource>(
    ctx: &Context,
    items: &[Object],
    name: &str,
    read: impl Fn(&mut Object) -> Result<T>,
) -> Vec<Prepared> {
    let write = |mut item: Object| {
        let id = input::take_text(&mut item, "id")?;
        let created_at = item.remove("created_at").and_then(|time| time.as_u64());
        let ever_revoked = item
            .remove("ever_revoked")
            .is_some_and(|mark| mark != false);
        let fields = read(&mut item)?;
        let id = match (fields.own_id(), id) {
            (Some(own), _) => own.to_owned(),
            (None, Some(id)) if is_user_id(&id) => id,
            (None, Some(_)) => {
                return Err(invalid(
                    "id must be one that Edgewarden made, or be left out.",
                ));
            }
            (None, None) => User::new_id(ctx.random()?),
        };
        let mut write = Write::create(&id, &fields)?;
        write.created_at = created_at;
        write.ever_revoked = ever_revoked;
        Ok(write)
    };
    items
        .iter()
        .map(|item| {
            (
                T::KIND,
                item.get(name)
                    .and_then(Value::as_str)
                    .unwrap_or_default()
                    .to_owned(),
                write(item.clone()),
            )
        })
        .collect()
}

async fn apply(ctx: &Context, prepared: Vec<Prepared>, results: &mut Vec<Value>) -> Result<()> {
    let mut writes = Vec::new();
    let mut records = Vec::new();
    for (kind, name, write) in prepared {
        match write {
            Ok(write) => {
                writes.push(write);
                records.push((kind, name, None));
            }
            Err(error) => records.push((kind, name, Some(Imported::Failed(error)))),
        }
    }
    let mut outcomes = Vec::new();
    if !writes.is_empty() {
        outcomes = directory_call::send(ctx, &Import(writes)).await?;
    }
    let mut outcomes = outcomes.into_iter();
    for (kind, name, refused) in records {
        results.push(match refused.or_else(|| outcomes.next()) {
            Some(Imported::Created) => json!({ "kind": kind, "name": name, "outcome": "created" }),
            Some(Imported::Exists) => json!({ "kind": kind, "name": name, "outcome": "exists" }),
            Some(Imported::Failed(error)) => {
                json!({ "kind": kind, "name": name, "outcome": "failed", "reason": error.reason() })
            }
            None => return Err(Kind::Unavailable.because("the directory left records out")),
        });
    }
    Ok(())
}
