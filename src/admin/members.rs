//! The members of a role.

use super::{access::Admin, resources::find, search};
use crate::{
    directory::{Role, User},
    error::Result,
    http::Response,
};

pub(super) async fn list(admin: &Admin<'_>, name: &str) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("GET")?;
    let role = find::<Role>(ctx, name).await?;
    search::page(ctx, |user: &User| user.roles.contains(&role.name)).await
}
