//! Listing, creating, reading, changing and deleting: the same for clients, users and roles.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{
    access::Admin,
    input,
    input::{Object, Paging, invalid},
    list_edits::ListEdits,
};
use crate::{
    context::Context,
    directory::{
        Effect, Entity, Record, Role, User, near_miss::role_name_warning, normalise, reads::List,
        writes::Write,
    },
    error::{Error, Kind, Result},
    http::Response,
    state::{changes, directory_call, feed_sync, records},
    store::format,
};

const READ_ONLY: [&str; 8] = [
    "factors",
    "id",
    "revision",
    "created_at",
    "updated_at",
    "secrets",
    "password_scheme",
    "warning",
];

/// What differs between the kinds.
pub(super) trait Resource: Entity {
    /// The name that people know it by.
    fn label(&self) -> &str;

    /// Its id, if the fields decide it.
    fn own_id(&self) -> Option<&str> {
        Some(self.label())
    }

    /// Replaces whatever must not be shown, and adds what is shown but not stored.
    fn conceal(_record: &Record<Self>, _shown: &mut Object) {}

    /// Reads the fields from a body, keeping what `current` has that a body cannot hold. Also
    /// returns a secret that was generated, to be shown this once.
    async fn read(
        _ctx: &Context,
        body: Object,
        _current: Option<&Self>,
    ) -> Result<(Self, Option<String>)> {
        Ok((input::typed(&body)?, None))
    }

    /// Commits a change to an existing record, and returns when every isolate honours it.
    async fn commit(
        ctx: &Context,
        write: &Write,
        _before: &Self,
        _after: Option<&Self>,
    ) -> Result<Record<()>> {
        let written = changes::write(ctx, write).await?;
        if write.effect > Effect::None {
            feed_sync::let_change_settle(ctx).await;
        }
        Ok(written)
    }
}

impl Resource for Role {
    fn label(&self) -> &str {
        &self.name
    }

    fn conceal(record: &Record<Self>, shown: &mut Object) {
        if let Some(warning) = role_name_warning(&record.name) {
            shown.insert("warning".to_owned(), json!(warning));
        }
    }
}

pub(super) fn present<T: Resource>(record: &Record<T>) -> Object {
    let mut shown = input::to_object(&record.fields);
    T::conceal(record, &mut shown);
    let stamps = [
        ("revision", record.revision),
        ("created_at", record.created_at),
        ("updated_at", record.updated_at),
    ];
    shown.extend(stamps.map(|(name, value)| (name.to_owned(), json!(value))));
    shown
}

fn respond<T: Resource>(status: u16, record: &Record<T>, secret: Option<String>) -> Response {
    let mut shown = present(record);
    if let Some(secret) = secret {
        shown.insert("secret".to_owned(), json!(secret));
    }
    Response::json(status, &shown).with("etag", &format!("\"{}\"", record.revision))
}

pub(super) async fn find<T: Resource>(ctx: &Context, id: &str) -> Result<Record<T>> {
    records::read_latest(ctx, id)
        .await?
        .ok_or_else(|| Kind::NotFound.saying(format!("There is no such {}.", T::KIND)))
}

/// From the directory, not KV, so that a listing shows a change at once.
pub(super) async fn list<T: Resource>(ctx: &Context) -> Result<(Vec<Record<T>>, Option<String>)> {
    let Paging {
        prefix,
        after,
        limit,
    } = Paging::of(&ctx.request)?;
    let (stored, next) = directory_call::send(
        ctx,
        &List {
            kind: T::KIND.to_owned(),
            prefix: normalise(&prefix),
            after,
            limit,
        },
    )
    .await?;
    Ok((
        stored
            .iter()
            .map(|text| format::decode(text))
            .collect::<Result<_>>()?,
        next,
    ))
}

pub(super) async fn serve<T: Resource>(admin: &Admin<'_>, id: Option<&str>) -> Result<Response> {
    let ctx = admin.ctx;
    let request = &admin.ctx.request;
    request.allow(if id.is_some() {
        "GET, PUT, PATCH, DELETE"
    } else {
        "GET, POST"
    })?;
    let Some(id) = id else {
        if !request.is_read() {
            return create::<T>(admin).await;
        }
        let (records, next) = list::<T>(ctx).await?;
        return Ok(input::page(
            records
                .iter()
                .map(|record| Value::Object(present(record)))
                .collect(),
            next,
        ));
    };
    let current = find::<T>(ctx, id).await?;
    if request.is_read() {
        return Ok(respond(200, &current, None));
    }
    check_precondition(ctx, current.revision)?;
    if request.method == "DELETE" {
        let write = Write::delete(&current)?
            .audited(admin.event(&format!("{}_deleted", T::KIND), current.label()));
        T::commit(ctx, &write, &current, None)
            .await
            .map_err(Error::or_start_again)?;
        return Ok(Response::empty(204));
    }
    let mut body = input::body(request)?;
    if request.method == "PATCH" {
        let edits = ListEdits::take_from(&mut body)?;
        let patch = std::mem::replace(&mut body, present(&current));
        input::merge_patch(&mut body, patch);
        edits.apply(&mut body)?;
    }
    let (fields, _) = T::read(ctx, writable(body), Some(&current)).await?;
    Ok(respond(
        200,
        &update(admin, &current, fields, "changed").await?,
        None,
    ))
}

/// A member that is null takes its default.
fn writable(mut body: Object) -> Object {
    body.retain(|name, value| !value.is_null() && !READ_ONLY.contains(&name.as_str()));
    body
}

fn check_precondition(ctx: &Context, revision: u64) -> Result<()> {
    // Cloudflare weakens an ETag when it compresses the response, and clients send it back so.
    let matches = |tag: &str| {
        tag == "*" || tag.trim_start_matches("W/").trim_matches('"') == revision.to_string()
    };
    match ctx.request.header("if-match") {
        Some(tags) if tags.split(',').any(|tag| matches(tag.trim())) => Ok(()),
        Some(_) => Err(Kind::PreconditionFailed
            .saying("The record has changed since it was read. Read it again.")),
        None if ctx.request.method == "PUT" => Err(Kind::PreconditionRequired
            .saying("PUT replaces the whole record, so it needs If-Match.")),
        None => Ok(()),
    }
}

/// If another write wins the race, the request starts again and meets its precondition anew.
pub(super) async fn update<T: Resource>(
    admin: &Admin<'_>,
    current: &Record<T>,
    fields: T,
    verb: &str,
) -> Result<Record<T>> {
    if fields.own_id().is_some_and(|id| id != current.id) {
        return Err(invalid(format!(
            "A {}'s id cannot change, or be left out of a PUT.",
            T::KIND
        )));
    }
    let write = Write::replace(current, &fields)?
        .audited(admin.event(&format!("{}_{verb}", T::KIND), fields.label()));
    let written = T::commit(admin.ctx, &write, current, Some(&fields))
        .await
        .map_err(Error::or_start_again)?;
    Ok(written.with(fields))
}

async fn create<T: Resource>(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    let (fields, secret) = T::read(ctx, writable(input::body(&ctx.request)?), None).await?;
    let id = match fields.own_id() {
        Some(id) => id.to_owned(),
        None => User::new_id(ctx.random()?),
    };
    let write = Write::create(&id, &fields)?
        .audited(admin.event(&format!("{}_created", T::KIND), fields.label()));
    let record = changes::write(ctx, &write).await?.with(fields);
    let location = format!(
        "{}/{}",
        ctx.request.path(),
        utf8_percent_encode(&id, NON_ALPHANUMERIC)
    );
    Ok(respond(201, &record, secret).with("location", &location))
}
