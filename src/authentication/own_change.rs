//! A change that a signed-in person makes to their own ways of signing in.

use super::proof::AuthenticatedUser;
use crate::{
    context::Context,
    directory::{User, audit::Category, writes::Write},
    error::{Error, Result},
    state::{audit, changes},
};

pub(crate) async fn store(
    ctx: &Context,
    user: &AuthenticatedUser,
    next: &User,
    event: &str,
) -> Result<()> {
    let name = &user.user().username;
    let event = audit::event(ctx, Category::Security, event, name, name);
    let write = Write::replace(user.user(), next)?.audited(event);
    changes::write_user(ctx, &write)
        .await
        .map_err(Error::or_start_again)?;
    Ok(())
}
