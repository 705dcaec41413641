//! Users in the management API, with their logins, approvals and lockout.

use serde_json::{Value, json};

use super::{
    access::Admin,
    input,
    input::{Object, invalid},
    recovery, resources,
    resources::{Resource, find, present, update},
};
use crate::{
    account::{
        factor_use::UnlockCodes,
        lockout::{ReadLockout, Unlock},
    },
    authentication::session,
    context::Context,
    directory::{
        Entity, Record, Role, User, is_user_id, login_key, normalise, reads::Read, writes::Write,
    },
    error::{Kind, Result},
    http::{Params, Response},
    mail,
    oauth::sessions,
    state::{account_call, changes, directory_call, records},
    store::format,
};

impl Resource for User {
    fn label(&self) -> &str {
        &self.username
    }

    fn own_id(&self) -> Option<&str> {
        None
    }

    fn conceal(record: &Record<Self>, shown: &mut Object) {
        shown.remove("password_hash");
        shown.insert("factors".to_owned(), recovery::describe(&record.factors));
        shown.insert("id".to_owned(), json!(record.id));
        shown.insert(
            "password_scheme".to_owned(),
            json!(record.password_hash.as_ref().map(|hash| hash.scheme())),
        );
    }

    async fn read(
        ctx: &Context,
        mut body: Object,
        current: Option<&Self>,
    ) -> Result<(Self, Option<String>)> {
        if body.contains_key("password_hash") {
            return Err(invalid("A password_hash comes in by import only."));
        }
        let password = input::take_text(&mut body, "password")?;
        let mut user: Self = input::typed(&body)?;
        user.validate()?;
        if let Some(current) = current
            && current.email_verified
            && is_new_address(current, &user)
        {
            user.email_verified = user.email.is_some() && says_verified(ctx)?;
        }
        let added: Vec<&String> = user
            .roles
            .iter()
            .filter(|role| current.is_none_or(|it| !it.roles.contains(role)))
            .collect();
        if let Some((name, _)) = roles(ctx, &added)
            .await?
            .into_iter()
            .find(|(_, role)| role.is_none())
        {
            return Err(invalid(format!(
                "The role {name} does not exist. Create it first."
            )));
        }
        user.password_hash = match password {
            Some(password) => Some(input::hash_chosen(ctx, &password).await?),
            None => current.and_then(|current| current.password_hash.clone()),
        };
        if let Some(current) = current {
            user.factors.clone_from(&current.factors);
        }
        Ok((user, None))
    }

    async fn commit(
        ctx: &Context,
        write: &Write,
        before: &Self,
        after: Option<&Self>,
    ) -> Result<Record<()>> {
        let written = changes::write_user(ctx, write).await?;
        if let Some(after) = after {
            mail::tell_of_change(ctx, before, after);
        }
        // Failures against an old password say nothing about the new one, and a deleted user leaves
        // no state.
        if after.is_none_or(|after| after.password_hash != before.password_hash) {
            account_call::send_unstamped(ctx, &written.id, &Unlock)
                .await
                .ok();
        }
        Ok(written)
    }
}

fn is_new_address(before: &User, after: &User) -> bool {
    before.email.as_deref().map(normalise) != after.email.as_deref().map(normalise)
}

/// Only a patch can say that a new address is verified. A whole record carries the mark over from
/// the old address.
fn says_verified(ctx: &Context) -> Result<bool> {
    let body = input::body(&ctx.request)?;
    Ok(ctx.request.method == "PATCH" && body.get("email_verified") == Some(&json!(true)))
}

/// Each name with its role, as the directory has it now.
pub(super) async fn roles<'n>(
    ctx: &Context,
    names: &[&'n String],
) -> Result<Vec<(&'n String, Option<Role>)>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let stored = directory_call::send(
        ctx,
        &Read(names.iter().map(|name| Role::key(name)).collect()),
    )
    .await?;
    let role = |text: Option<String>| {
        text.map(|text| format::decode::<Record<Role>>(&text).map(|record| record.fields))
            .transpose()
    };
    names
        .iter()
        .zip(stored)
        .map(|(name, text)| Ok((*name, role(text)?)))
        .collect()
}

/// The user with this login name, e-mail address or phone number, as the directory has them now.
async fn find_by_name(
    ctx: &Context,
    user_type: Option<&str>,
    name: &str,
) -> Result<Option<Record<User>>> {
    let read = Read(login_key(user_type, name).into_iter().collect());
    match directory_call::send(ctx, &read).await?.pop().flatten() {
        Some(pointer) => records::read_latest(ctx, &format::decode::<String>(&pointer)?).await,
        None => Ok(None),
    }
}

pub(super) async fn find_by_name_or_id(
    ctx: &Context,
    user_type: Option<&str>,
    name: &str,
) -> Result<Option<Record<User>>> {
    if is_user_id(name) {
        return records::read_latest(ctx, name).await;
    }
    find_by_name(ctx, user_type, name).await
}

pub(super) async fn collection(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    let params = Params::of_query(&admin.ctx.request)?;
    let Some(name) = params.get("username").filter(|_| ctx.request.is_read()) else {
        return resources::serve::<User>(admin, None).await;
    };
    let user = find_by_name(ctx, params.get("user_type"), name).await?;
    Ok(input::page(
        user.iter()
            .map(|user| Value::Object(present(user)))
            .collect(),
        None,
    ))
}

/// What the user's account object holds.
pub(super) async fn state(
    admin: &Admin<'_>,
    id: &str,
    part: &str,
    item: Option<&str>,
) -> Result<Response> {
    let ctx = admin.ctx;
    let request = &admin.ctx.request;
    request.allow(match (part, item) {
        ("logins", None) => "GET, DELETE",
        ("approvals" | "lockout", None) => "GET",
        ("logins" | "approvals", Some(_)) => "DELETE",
        ("unlock", None) => "POST",
        _ => return Err(Kind::NotFound.saying("The management API has no such path.")),
    })?;
    let user = find::<User>(ctx, id).await?;
    let (event, found) = match (part, item) {
        ("logins", None) if request.is_read() => {
            return Ok(input::page(json!(sessions::list(ctx, &user).await?), None));
        }
        ("approvals", None) => {
            return Ok(input::page(
                json!(sessions::approvals(ctx, &user).await?),
                None,
            ));
        }
        ("lockout", _) => {
            return Ok(Response::json(
                200,
                &account_call::send_unstamped(ctx, id, &ReadLockout).await?,
            ));
        }
        ("logins", None) => {
            sessions::end_all(ctx, id, admin.event("user_signed_out", &user.username)).await?;
            return Ok(Response::empty(204));
        }
        ("logins", Some(login)) => ("login_ended", session::end(ctx, id, login).await?),
        ("approvals", Some(client)) => (
            "approval_withdrawn",
            sessions::withdraw(ctx, id, client).await?,
        ),
        _ => {
            if user.locked {
                update(
                    admin,
                    &user,
                    User {
                        locked: false,
                        ..user.fields.clone()
                    },
                    "changed",
                )
                .await?;
            }
            account_call::send_unstamped(ctx, id, &Unlock).await?;
            account_call::send_unstamped(ctx, id, &UnlockCodes).await?;
            ("user_unlocked", true)
        }
    };
    if !found {
        return Err(Kind::NotFound.saying("The user has no such login or approval."));
    }
    admin.record_about(event, &user).await?;
    Ok(Response::empty(204))
}
