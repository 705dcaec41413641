//! Users in the management API, with their logins, approvals and lockout.

use serde_json::{Value, json};

use super::{
    access::Admin,
    input::{self, Object, invalid},
    resources::{self, Resource, find, present, update},
};
use crate::{
    account::lockout::{ReadLockout, Unlock},
    directory::{
        Entity, Record, Role, User, check_new_password, login_key, object::Read, writes::Write,
    },
    edge::Context,
    error::{Kind, Result},
    http::{Params, Response},
    identity::passwords,
    oauth::sessions,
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
            Some(password) => {
                Some(check_new_password(&password).and_then(|()| passwords::hash(ctx, &password))?)
            }
            None => current.and_then(|current| current.password_hash.clone()),
        };
        Ok((user, None))
    }

    async fn commit(
        ctx: &Context,
        write: &Write,
        before: &Self,
        after: Option<&Self>,
    ) -> Result<Record<()>> {
        let written = ctx.write_user(write).await?;
        // Failures against an old password say nothing about the new one, and a deleted user leaves
        // no state.
        if after.is_none_or(|after| after.password_hash != before.password_hash) {
            ctx.account_regardless(&written.id, &Unlock).await.ok();
        }
        Ok(written)
    }
}

/// Each name with its role, as the directory has it now.
pub async fn roles<'n>(
    ctx: &Context,
    names: &[&'n String],
) -> Result<Vec<(&'n String, Option<Role>)>> {
    if names.is_empty() {
        return Ok(Vec::new());
    }
    let stored = ctx
        .directory(&Read(names.iter().map(|name| Role::key(name)).collect()))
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

pub async fn collection(admin: &Admin<'_>) -> Result<Response> {
    let (ctx, params) = (admin.ctx, Params::of_query(&admin.ctx.request)?);
    let Some(name) = params.get("username").filter(|_| ctx.request.is_read()) else {
        return resources::serve::<User>(admin, None).await;
    };
    let pointer = ctx
        .directory(&Read(
            login_key(params.get("user_type"), name)
                .into_iter()
                .collect(),
        ))
        .await?
        .pop()
        .flatten();
    let user = match pointer {
        Some(text) => {
            ctx.read_latest::<User>(&format::decode::<String>(&text)?)
                .await?
        }
        None => None,
    };
    Ok(input::page(
        user.iter()
            .map(|user| Value::Object(present(user)))
            .collect(),
        None,
    ))
}

/// What the user's account object holds.
pub async fn state(
    admin: &Admin<'_>,
    id: &str,
    part: &str,
    item: Option<&str>,
) -> Result<Response> {
    let (ctx, request) = (admin.ctx, &admin.ctx.request);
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
                &ctx.account_regardless(id, &ReadLockout).await?,
            ));
        }
        ("logins", None) => {
            sessions::end_all(ctx, id, admin.event("user_signed_out", &user.username)).await?;
            return Ok(Response::empty(204));
        }
        ("logins", Some(login)) => ("login_ended", sessions::end(ctx, id, login).await?),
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
            (
                "user_unlocked",
                ctx.account_regardless(id, &Unlock).await.map(|()| true)?,
            )
        }
    };
    if !found {
        return Err(Kind::NotFound.saying("The user has no such login or approval."));
    }
    admin
        .record(event, &user.username)
        .await
        .map(|()| Response::empty(204))
}
