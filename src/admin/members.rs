//! The members of a role. No index leads from a role to them, so users are read in order.

use serde_json::Value;

use super::{
    access::Admin,
    input,
    input::Paging,
    resources::{find, present},
};
use crate::{
    directory::{Entity, Record, Role, User, normalise, reads::List},
    error::Result,
    http::Response,
    limits,
    state::directory_call,
    store::format,
};

/// A page can be short or empty and still have a `next`, since each call reads a bounded number.
pub(super) async fn list(admin: &Admin<'_>, name: &str) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("GET")?;
    let role = find::<Role>(ctx, name).await?;
    let paging = Paging::of(&ctx.request)?;
    let mut after = paging.after;
    let mut members = Vec::new();
    for _ in 0..limits::USERS_SEARCHED / limits::PAGE_ITEMS {
        let page = List {
            kind: User::KIND.to_owned(),
            prefix: normalise(&paging.prefix),
            after,
            limit: limits::PAGE_ITEMS,
        };
        let (stored, next) = directory_call::send(ctx, &page).await?;
        for text in &stored {
            let user: Record<User> = format::decode(text)?;
            if !user.roles.contains(&role.name) {
                continue;
            }
            members.push(Value::Object(present(&user)));
            if members.len() == paging.limit {
                return Ok(input::page(members.into(), user.sort_name()));
            }
        }
        after = next;
        if after.is_none() {
            break;
        }
    }
    Ok(input::page(members.into(), after))
}
