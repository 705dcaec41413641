//! The management API and the console's files.

mod access;
mod clients;
mod console;
mod deployment;
mod export;
mod import;
mod input;
mod keys;
mod list_edits;
mod members;
mod real_caller;
mod recovery;
mod resources;
mod search;
mod tools;
mod users;

use percent_encoding::percent_decode_str;

use self::access::Admin;
use crate::{
    context::Context,
    directory::{Client, Role, User},
    error::{Kind, Result},
    host::Pending,
    http::Response,
    limits,
};

const API: &str = "/oauth/admin/api/";

pub(crate) fn is_api(path: &str) -> bool {
    path.starts_with(API)
}

pub(crate) fn body_limit(path: &str) -> Option<usize> {
    path.strip_prefix(API).map(|rest| {
        if rest == "import" {
            limits::IMPORT_BODY_BYTES
        } else {
            limits::ADMIN_BODY_BYTES
        }
    })
}

/// Checks the caller before a large body is read.
pub(crate) async fn admit(ctx: &Context) -> Result<()> {
    Admin::authenticate(ctx).await.map(drop)
}

pub(crate) async fn serve(ctx: &Context) -> Result<Response> {
    let Some(rest) = ctx.request.path().strip_prefix(API) else {
        return console::serve(ctx);
    };
    let admin = Admin::authenticate(ctx).await?;
    let segments: Vec<String> = rest
        .split('/')
        .map(|segment| percent_decode_str(segment).decode_utf8_lossy().into_owned())
        .collect();
    if segments
        .iter()
        .any(|segment| segment.len() > limits::NAME_BYTES || segment.contains(char::is_control))
    {
        return Err(Kind::NotFound.saying("No record has such a name."));
    }
    route(
        &admin,
        &segments.iter().map(String::as_str).collect::<Vec<_>>(),
    )
    .await
}

fn route<'a>(admin: &'a Admin<'a>, path: &[&'a str]) -> Pending<'a, Result<Response>> {
    match *path {
        ["clients"] => Box::pin(clients::collection(admin)),
        ["clients", id] => Box::pin(resources::serve::<Client>(admin, Some(id))),
        ["clients", id, "secrets"] => Box::pin(clients::add_secret(admin, id)),
        ["clients", id, "secrets", secret] => Box::pin(clients::delete_secret(admin, id, secret)),
        ["roles"] => Box::pin(resources::serve::<Role>(admin, None)),
        ["roles", name] => Box::pin(resources::serve::<Role>(admin, Some(name))),
        ["roles", name, "members"] => Box::pin(members::list(admin, name)),
        ["users"] => Box::pin(users::collection(admin)),
        ["users", id] => Box::pin(resources::serve::<User>(admin, Some(id))),
        ["users", id, "invitations"] => Box::pin(recovery::invite(admin, id)),
        ["users", id, "factors"] => Box::pin(recovery::reset_factors(admin, id)),
        ["factors", "reseal"] => Box::pin(recovery::reseal(admin)),
        ["users", id, part] => Box::pin(users::state(admin, id, part, None)),
        ["users", id, part, item] => Box::pin(users::state(admin, id, part, Some(item))),
        ["keys"] => Box::pin(keys::list(admin)),
        ["keys", action] => Box::pin(keys::change(admin, action)),
        ["tokens", "inspect"] => Box::pin(tools::inspect(admin)),
        ["tokens", "revoke"] => Box::pin(tools::revoke(admin)),
        ["audit"] => Box::pin(tools::audit(admin)),
        ["deployment"] => Box::pin(deployment::describe(admin)),
        ["explain"] => Box::pin(tools::explain(admin)),
        ["export", "revocations"] => Box::pin(export::revocations(admin)),
        ["export", kind] => Box::pin(export::records(admin, kind)),
        ["import"] => Box::pin(import::serve(admin)),
        ["openapi.json"] => {
            Box::pin(async { console::file(admin.ctx, "openapi.json", "application/json") })
        }
        _ => Box::pin(async { Err(Kind::NotFound.saying("The management API has no such path.")) }),
    }
}
