//! Finds clients, users and roles.

use std::collections::BTreeSet;

use super::{
    built_in_clients, feed_sync, records,
    records::{ChosenBy, Shared},
    self_registered,
};
use crate::{
    context::Context,
    directory::{Client, Entity, Record, Role, User, is_user_id},
    error::Result,
    limits,
    store::format,
};

/// A client that exists and is enabled, by an id that the caller gave.
pub(crate) async fn client(ctx: &Context, id: &str) -> Result<Option<Shared<Client>>> {
    if built_in_clients::is_built_in(id) {
        return Ok(built_in_clients::named(ctx, id));
    }
    if !could_be_client_id(id) {
        return Ok(None);
    }
    let client = records::read::<Client>(ctx, id, ChosenBy::Caller).await?;
    Ok(client.and_then(|client| usable(ctx, client)))
}

fn usable(ctx: &Context, client: Shared<Client>) -> Option<Shared<Client>> {
    if !client.enabled {
        return None;
    }
    if client.self_registered {
        return self_registered::confined(ctx, &client);
    }
    Some(client)
}

/// Those of several clients that exist and are enabled. A caller is charged only if none exists.
pub(crate) async fn clients(
    ctx: &Context,
    ids: &[&str],
    chosen_by: ChosenBy,
) -> Result<Vec<Shared<Client>>> {
    let mut stored = ids.to_vec();
    stored.retain(|id| !built_in_clients::is_built_in(id) && could_be_client_id(id));
    let records = records::read_all::<Client>(ctx, &stored, chosen_by).await?;
    let mut clients: Vec<_> = records
        .into_iter()
        .filter_map(|client| usable(ctx, client))
        .collect();
    clients.extend(ids.iter().filter_map(|id| built_in_clients::named(ctx, id)));
    Ok(clients)
}

fn could_be_client_id(id: &str) -> bool {
    !id.is_empty() && id.len() <= limits::NAME_BYTES && !id.contains(char::is_control)
}

pub(crate) async fn user(
    ctx: &Context,
    id: &str,
    chosen_by: ChosenBy,
) -> Result<Option<Shared<User>>> {
    if !is_user_id(id) {
        return Ok(None);
    }
    records::read(ctx, id, chosen_by).await
}

/// Finds a user by a login key or a link's key.
pub(crate) async fn user_by_alias(ctx: &Context, alias: &str) -> Result<Option<Shared<User>>> {
    if let Ok(Some(pointer)) = ctx.host.kv_get(alias).await
        && let Some(user) = holder_of(ctx, alias, &pointer).await?
    {
        return Ok(Some(user));
    }
    let Some(pointer) = records::read_source(ctx, alias.to_owned()).await? else {
        return Ok(None);
    };
    // The alias may be newer than this isolate's view of its user.
    feed_sync::catch_up(ctx).await?;
    holder_of(ctx, alias, &pointer).await
}

/// A stored alias counts only if the user that it points at still has it.
async fn holder_of(ctx: &Context, alias: &str, pointer: &str) -> Result<Option<Shared<User>>> {
    let id: String = format::decode(pointer)?;
    let found = user(ctx, &id, ChosenBy::Storage).await?;
    Ok(found.filter(|user| user.aliases().iter().any(|own| own == alias)))
}

/// The roles that a user is a member of.
pub(crate) async fn roles_of(ctx: &Context, user: &Record<User>) -> Result<Vec<Shared<Role>>> {
    let names: Vec<&str> = user.roles.iter().map(String::as_str).collect();
    let mut roles = records::read_all::<Role>(ctx, &names, ChosenBy::Storage).await?;
    roles.retain(|role| role.is_known_to(user));
    Ok(roles)
}

/// A user's roles, their permissions, and the user's own authorities.
pub(crate) fn authorities_from(roles: &[Shared<Role>], user: &User) -> Vec<String> {
    let names = roles.iter().map(|role| &role.name);
    let permissions = roles.iter().flat_map(|role| &role.permissions);
    let mut seen = BTreeSet::new();
    let mut authorities = Vec::new();
    for name in names.chain(permissions).chain(&user.authorities) {
        if seen.insert(name) {
            authorities.push(name.clone());
        }
    }
    authorities
}
