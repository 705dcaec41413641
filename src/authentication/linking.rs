//! From an identity at another provider to a user. Only provider and subject link them, never an
//! e-mail address.

use super::{own_change, progress::Progress, proof::AuthenticatedUser};
use crate::{
    config::{Enrolment, Provider},
    context::Context,
    directory::{Entity, Link, User, audit::Category, writes::Write},
    error::{Kind, Result},
    secret::sha256,
    state::{audit, changes, lookup, records::Shared, restart},
};

/// What the provider says of a person.
pub(crate) struct Outsider {
    pub link: Link,
    pub name: Option<String>,
    /// Only an address that the provider has verified, since it becomes a name to sign in with.
    pub verified_email: Option<String>,
}

pub(super) async fn find_or_enrol(
    ctx: &Context,
    outsider: &Outsider,
    enrolment: Option<&Enrolment>,
) -> Result<Shared<User>> {
    let key = outsider.link.key();
    let mut user = lookup::user_by_alias(ctx, &key).await?;
    if user.is_none()
        && let Some(enrolment) = enrolment
    {
        restart::harmless_to_repeat(ctx, enrol(ctx, outsider, enrolment)).await?;
        user = lookup::user_by_alias(ctx, &key).await?;
    }
    user.ok_or_else(|| {
        let provider = &outsider.link.provider;
        Kind::BadCredentials.because(format!("no user is linked to this identity at {provider}"))
    })
}

/// The names that an identity's user may have, best first. People choose their names elsewhere, so
/// each ends in `@provider` and cannot pose as a local one.
pub(super) fn login_names(outsider: &Outsider) -> Vec<String> {
    let Link { provider, subject } = &outsider.link;
    let unique = format!("{:.16}", hex::encode(sha256(subject.as_bytes())));
    let names = outsider.name.iter().chain([&unique]);
    names.map(|name| format!("{name}@{provider}")).collect()
}

async fn enrol(ctx: &Context, outsider: &Outsider, enrolment: &Enrolment) -> Result<()> {
    let provider = &outsider.link.provider;
    let names = login_names(outsider);
    let emails = || outsider.verified_email.iter().map(Some).chain([None]);
    for (name, email) in names
        .iter()
        .flat_map(|name| emails().map(move |email| (name, email)))
    {
        let user = User {
            username: name.clone(),
            email: email.cloned(),
            email_verified: email.is_some(),
            user_type: enrolment.user_type.clone(),
            roles: enrolment.roles.clone(),
            links: vec![outsider.link.clone()],
            ..User::default()
        };
        if user.validate().is_err() {
            continue;
        }
        let event = audit::event(
            ctx,
            Category::Security,
            "user_enrolled",
            provider,
            &user.username,
        );
        // Nothing can rest on an older record of a new user, so nobody needs to be told.
        let write = Write::create(&User::new_id(ctx.random()?), &user)?.audited(event);
        match changes::commit(ctx, &write).await {
            Err(error) if error.kind() == Kind::Conflict => {}
            outcome => return outcome.map(drop),
        }
    }
    // Every form conflicts if a parallel sign-in has just made this user, and the caller then finds
    // it.
    Ok(())
}

/// Links an identity to the user who has just shown that it is theirs. Fails with `Conflict` if it
/// is another user's.
pub(crate) async fn add(ctx: &Context, user: &AuthenticatedUser, link: &Link) -> Result<()> {
    if user.user().links.contains(link) {
        return Ok(());
    }
    let change = |user: &mut User| user.links.push(link.clone());
    own_change::store(ctx, &Progress::of_session(user), "provider_linked", change).await?;
    Ok(())
}

/// Takes away the user's identities at a provider, and the roles that came with them.
pub(crate) async fn remove(
    ctx: &Context,
    user: &AuthenticatedUser,
    provider: &Provider,
) -> Result<()> {
    let change = |user: &mut User| {
        user.links.retain(|link| link.provider != provider.name);
        user.roles.retain(|role| !provider.manages(role));
    };
    own_change::store(
        ctx,
        &Progress::of_session(user),
        "provider_unlinked",
        change,
    )
    .await?;
    Ok(())
}
