//! Keeps a linked user's roles, name and address in step with the provider, at each sign-in.

use serde_json::json;

use super::linking::{Outsider, login_names};
use crate::{
    config::Provider,
    context::Context,
    directory::{Entity, Record, Role, User, audit::Category, writes::Write},
    error::{Error, Kind, Result},
    state::{
        audit, changes, lookup, records,
        records::{ChosenBy, Shared},
        restart,
    },
};

/// What a provider says of a person beyond who they are.
pub(crate) struct Standing<'a> {
    pub provider: &'a Provider,
    pub groups: Vec<String>,
    pub display_name: Option<String>,
    /// False if part of the provider's answer is missing, so that no address may just mean unknown.
    pub is_complete: bool,
}

/// Returns the user as they are afterwards.
pub(super) async fn follow(
    ctx: &Context,
    user: Shared<User>,
    outsider: &Outsider,
    standing: &Standing<'_>,
) -> Result<Shared<User>> {
    let roles = mapped_roles(ctx, standing).await?;
    let mut known = user.fields.clone();
    known.roles = lookup::roles_of(ctx, &user)
        .await?
        .iter()
        .map(|role| role.name.clone())
        .collect();
    if candidates(&known, outsider, standing, &roles)
        .first()
        .is_none_or(|next| is_same(&known, next))
    {
        return Ok(user);
    }
    let gone = || Kind::BadCredentials.because("the user was deleted or unlinked");
    let latest = records::read_latest::<User>(ctx, &user.id).await?;
    let latest = latest
        .filter(|it| it.links.contains(&outsider.link))
        .ok_or_else(gone)?;
    let options = candidates(&latest, outsider, standing, &roles);
    restart::harmless_to_repeat(
        ctx,
        store_first_free(ctx, &latest, options, standing.provider),
    )
    .await?;
    let user = lookup::user(ctx, &user.id, ChosenBy::Storage).await?;
    user.filter(|it| it.links.contains(&outsider.link))
        .ok_or_else(gone)
}

/// The roles of the person's groups. One that does not exist is passed over.
async fn mapped_roles(ctx: &Context, standing: &Standing<'_>) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for (group, role) in &standing.provider.group_roles {
        if standing.groups.contains(group) && !names.contains(&role.as_str()) {
            names.push(role.as_str());
        }
    }
    let existing = records::read_all::<Role>(ctx, &names, ChosenBy::Storage).await?;
    for name in names {
        if existing.iter().all(|role| role.name != name) {
            ctx.log(
                "role_missing",
                &[("provider", &standing.provider.name), ("role", name)],
            );
        }
    }
    Ok(existing.iter().map(|role| role.name.clone()).collect())
}

/// What the user should become, best first: another user may have the name or the address.
fn candidates(
    user: &User,
    outsider: &Outsider,
    standing: &Standing<'_>,
    roles: &[String],
) -> Vec<User> {
    let provider = standing.provider;
    let mut next = user.clone();
    next.roles
        .retain(|role| !provider.manages(role) || roles.contains(role));
    for role in roles {
        if !next.roles.contains(role) {
            next.roles.push(role.clone());
        }
    }
    if !user.is_created_by(&provider.name) {
        return vec![next];
    }
    if let Some(name) = &standing.display_name {
        let mut named = next.clone();
        named.attributes.insert("name".to_owned(), json!(name));
        if named.validate().is_ok() {
            next = named;
        }
    }
    let names = match outsider.name {
        Some(_) => login_names(outsider),
        None => vec![user.username.clone()],
    };
    let addresses = match &outsider.verified_email {
        Some(address) => vec![(Some(address.clone()), true), (None, false)],
        // An address that was never marked as verified did not come from the provider.
        None if standing.is_complete && user.email_verified => vec![(None, false)],
        None => vec![(user.email.clone(), user.email_verified)],
    };
    let mut candidates = Vec::new();
    for username in &names {
        for (email, email_verified) in &addresses {
            candidates.push(User {
                username: username.clone(),
                email: email.clone(),
                email_verified: *email_verified,
                ..next.clone()
            });
        }
    }
    candidates.retain(|user| user.validate().is_ok());
    candidates
}

fn is_same(a: &User, b: &User) -> bool {
    json!(a) == json!(b)
}

async fn store_first_free(
    ctx: &Context,
    user: &Record<User>,
    candidates: Vec<User>,
    provider: &Provider,
) -> Result<()> {
    for next in candidates {
        if is_same(user, &next) {
            return Ok(());
        }
        let event = audit::event(
            ctx,
            Category::Security,
            "user_synced",
            &provider.name,
            &next.username,
        );
        let write = Write::replace(user, &next)?.audited(event);
        match changes::write_user(ctx, &write).await {
            Err(error) if error.kind() == Kind::Conflict => {}
            outcome => return outcome.map(drop).map_err(Error::or_start_again),
        }
    }
    // Roles that should have gone must not be used.
    Err(Kind::Unavailable.because("another user has every name that this one could take"))
}
