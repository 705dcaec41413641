//! Lists the records that pass a test. No index leads to them, so all are read in order.

use serde_json::Value;

use super::{
    input,
    input::Paging,
    resources::{Resource, present},
};
use crate::{
    context::Context,
    directory::{Record, normalise, reads::List},
    error::Result,
    http::Response,
    limits,
    state::directory_call,
    store::format,
};

/// A page can be short or empty and still have a `next`, since each call reads a bounded number.
pub(super) async fn page<T: Resource>(
    ctx: &Context,
    is_wanted: impl Fn(&T) -> bool,
) -> Result<Response> {
    let paging = Paging::of(&ctx.request)?;
    let mut after = paging.after;
    let mut found = Vec::new();
    for _ in 0..limits::USERS_SEARCHED / limits::PAGE_ITEMS {
        let page = List {
            kind: T::KIND.to_owned(),
            prefix: normalise(&paging.prefix),
            after,
            limit: limits::PAGE_ITEMS,
        };
        let (stored, next) = directory_call::send(ctx, &page).await?;
        for text in &stored {
            let record: Record<T> = format::decode(text)?;
            if !is_wanted(&record.fields) {
                continue;
            }
            found.push(Value::Object(present(&record)));
            if found.len() == paging.limit {
                return Ok(input::page(found.into(), record.sort_name()));
            }
        }
        after = next;
        if after.is_none() {
            break;
        }
    }
    Ok(input::page(found.into(), after))
}
