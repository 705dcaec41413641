//! Export and import: the only way that hashes leave or enter.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::Admin,
    clients::stored_secret,
    input::{self, Object, invalid},
    resources::{self, Resource},
    users,
};
use crate::{
    directory::{
        Client, Role, SecretHash, User, is_user_id,
        writes::{Import, Imported, Write},
    },
    edge::Context,
    error::{Kind, Result},
    http::Response,
    limits,
    oauth::scopes::has,
    store::format,
    token::{ADMIN_AUTHORITY, ADMIN_SCOPE},
};

pub async fn export(admin: &Admin<'_>, kind: &str) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    let (items, next) = match kind {
        "clients" => exported::<Client>(admin.ctx).await?,
        "users" => exported::<User>(admin.ctx).await?,
        "roles" => exported::<Role>(admin.ctx).await?,
        _ => return Err(Kind::NotFound.saying("Export clients, users or roles.")),
    };
    admin
        .record("exported", &format!("{} {kind}", items.len()))
        .await?;
    Ok(Response::json(
        200,
        &json!({ "format": format::VERSION, "items": items, "next": next }),
    ))
}

async fn exported<T: Resource>(ctx: &Context) -> Result<(Vec<Object>, Option<String>)> {
    let (records, next) = resources::list::<T>(ctx).await?;
    let items = records.iter().map(|record| {
        let mut item = input::to_object(&record.fields);
        item.insert("created_at".to_owned(), json!(record.created_at));
        item.extend(
            record
                .own_id()
                .is_none()
                .then(|| ("id".to_owned(), json!(record.id))),
        );
        if let Some(Value::Array(secrets)) = item.remove("secrets") {
            item.insert(
                "secret_hashes".to_owned(),
                secrets
                    .iter()
                    .filter_map(|secret| secret.get("hash").cloned())
                    .collect(),
            );
        }
        item
    });
    Ok((items.collect(), next))
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Batch {
    /// The records are this product's own export, so administrators among them stay administrators.
    restore: bool,
    roles: Vec<Object>,
    clients: Vec<Object>,
    users: Vec<Object>,
}

pub async fn import(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let batch: Batch = input::typed(&input::body(&ctx.request)?)?;
    if batch.roles.len() + batch.clients.len() + batch.users.len() > limits::IMPORT_RECORDS {
        return Err(invalid(format!(
            "Send at most {} records in one call.",
            limits::IMPORT_RECORDS
        )));
    }
    let guard = |grants_management: bool| match grants_management && !batch.restore {
        true => Err(invalid(format!(
            "An import never grants {ADMIN_SCOPE} or {ADMIN_AUTHORITY}."
        ))),
        false => Ok(()),
    };
    let mut results = Vec::new();
    let roles = prepare(ctx, &batch.roles, "name", |item| {
        let role: Role = input::typed(&*item)?;
        guard(is_admin_role(&role)).map(|()| role)
    });
    let clients = prepare(ctx, &batch.clients, "client_id", |item| {
        let client = client(ctx, item)?;
        guard(has(&client.scopes, ADMIN_SCOPE)).map(|()| client)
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
        guard(has(&user.authorities, ADMIN_AUTHORITY)).map(|()| user)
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
    admin
        .record(
            "imported",
            &format!("{created} of {} records", results.len()),
        )
        .await?;
    ctx.catch_up().await.ok();
    Ok(Response::json(200, &json!({ "results": results })))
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
    let secrets = hashes
        .into_iter()
        .map(|hash| stored_secret(ctx, hash))
        .collect::<Result<_>>()?;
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
        let (id, created_at) = (
            input::take_text(&mut item, "id")?,
            item.remove("created_at").and_then(|time| time.as_u64()),
        );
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
    let checked: Vec<_> = prepared
        .into_iter()
        .map(|(kind, name, write)| (kind, name, write.map(|write| writes.push(write))))
        .collect();
    let mut outcomes = if writes.is_empty() {
        Vec::new()
    } else {
        ctx.directory(&Import(writes)).await?
    }
    .into_iter();
    for (kind, name, check) in checked {
        results.push(match check.map_or_else(|error| Some(Imported::Failed(error)), |()| outcomes.next()) {
            Some(Imported::Created) => json!({ "kind": kind, "name": name, "outcome": "created" }),
            Some(Imported::Exists) => json!({ "kind": kind, "name": name, "outcome": "exists" }),
            Some(Imported::Failed(error)) => {
                json!({ "kind": kind, "name": name, "outcome": "failed", "reason": error.reason() })
            }
            None => return Err(Kind::Unavailable.because("the directory answered for too few records")),
        });
    }
    Ok(())
}
