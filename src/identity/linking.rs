//! From an identity at another provider to a user. Only provider and subject link them, never an
//! e-mail address.

use crate::{
    config::Enrolment,
    directory::{Entity, Link, User, audit::Category},
    edge::{Context, Shared},
    error::{Kind, Result},
    secret::sha256,
};

/// What the provider says of a person.
pub struct Outsider {
    pub link: Link,
    pub name: Option<String>,
    /// Only an address that the provider has verified, since it becomes a name to sign in with.
    pub verified_email: Option<String>,
}

pub async fn linked_user(ctx: &Context, link: &Link) -> Result<Option<Shared<User>>> {
    let user = ctx.user_by(&link.key()).await?;
    user.iter().try_for_each(|user| user.check_usable())?;
    Ok(user)
}

pub async fn find_or_enrol(
    ctx: &Context,
    outsider: &Outsider,
    enrolment: Option<&Enrolment>,
) -> Result<Shared<User>> {
    let mut user = linked_user(ctx, &outsider.link).await?;
    if let (None, Some(enrolment)) = (&user, enrolment) {
        enrol(ctx, outsider, enrolment).await?;
        user = linked_user(ctx, &outsider.link).await?;
    }
    user.ok_or_else(|| {
        Kind::BadCredentials.because(format!(
            "no user is linked to this identity at {}",
            outsider.link.provider
        ))
    })
}

/// People choose their names elsewhere, so a new login name always ends in `@provider` and cannot
/// pose as a local one.
async fn enrol(ctx: &Context, outsider: &Outsider, enrolment: &Enrolment) -> Result<()> {
    let Link { provider, subject } = &outsider.link;
    let unique: String = hex::encode(sha256(subject.as_bytes()))
        .chars()
        .take(16)
        .collect();
    let names = outsider.name.iter().chain([&unique]);
    let emails = || outsider.verified_email.iter().map(Some).chain([None]);
    for (name, email) in names.flat_map(|name| emails().map(move |email| (name, email))) {
        let user = User {
            username: format!("{name}@{provider}"),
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
        let event = ctx.event(
            Category::Security,
            "user_enrolled",
            provider,
            &user.username,
        );
        match ctx.create_user(user, event).await {
            Err(error) if error.kind() == Kind::Conflict => {}
            outcome => return outcome.map(drop),
        }
    }
    // Every form conflicts if a parallel sign-in has just made this user, and the caller then finds
    // it.
    Ok(())
}
