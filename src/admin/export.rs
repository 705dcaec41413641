//! The export: the only way that hashes leave.

use serde_json::{Value, json};

use super::{
    access::Admin,
    input,
    input::{Object, Paging},
    resources,
    resources::Resource,
};
use crate::{
    context::Context,
    directory::{Client, Record, Role, User},
    error::{Kind, Result},
    feed::lasting::ListMarks,
    http::Response,
    state::directory_call,
    store::format,
};

pub(super) async fn records(admin: &Admin<'_>, kind: &str) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    let (items, next) = match kind {
        "clients" => exported::<Client>(admin.ctx).await?,
        "users" => exported::<User>(admin.ctx).await?,
        "roles" => exported::<Role>(admin.ctx).await?,
        _ => return Err(Kind::NotFound.saying("Export clients, users, roles or revocations.")),
    };
    admin
        .record("exported", &format!("{} {kind}", items.len()))
        .await?;
    Ok(page(json!(items), next))
}

/// The lasting revocations, which keep the old server's tokens dead after a restore.
pub(super) async fn revocations(admin: &Admin<'_>) -> Result<Response> {
    admin.ctx.request.allow("GET")?;
    let Paging { after, limit, .. } = Paging::of(&admin.ctx.request)?;
    let list = ListMarks {
        after,
        limit: limit + 1,
    };
    let mut topics = directory_call::send(admin.ctx, &list).await?;
    let mut next = None;
    if topics.len() > limit {
        topics.truncate(limit);
        next = topics.last().cloned();
    }
    Ok(page(json!(topics), next))
}

fn page(items: Value, next: Option<String>) -> Response {
    Response::json(
        200,
        &json!({ "format": format::VERSION, "items": items, "next": next }),
    )
}

async fn exported<T: Resource>(ctx: &Context) -> Result<(Vec<Object>, Option<String>)> {
    let (records, next) = resources::list::<T>(ctx).await?;
    Ok((records.iter().map(item).collect(), next))
}

fn item<T: Resource>(record: &Record<T>) -> Object {
    let mut item = input::to_object(&record.fields);
    item.insert("created_at".to_owned(), json!(record.created_at));
    if record.own_id().is_none() {
        item.insert("id".to_owned(), json!(record.id));
    }
    if record.ever_revoked {
        item.insert("ever_revoked".to_owned(), json!(true));
    }
    if let Some(Value::Array(secrets)) = item.remove("secrets") {
        let each = |member: &str| -> Vec<Value> {
            secrets
                .iter()
                .map(|secret| json!(secret.get(member)))
                .collect()
        };
        item.insert("secret_hashes".to_owned(), each("hash").into());
        if !each("expires_at").iter().all(Value::is_null) {
            item.insert("secret_expiries".to_owned(), each("expires_at").into());
        }
    }
    item
}
