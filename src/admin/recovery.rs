//! Helping a user in: invitations, and their second factors.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    access::Admin,
    input, resources,
    resources::{find, update},
};
use crate::{
    account::factor_use::UnlockCodes,
    authentication::{
        emailed_link::{EmailedLink, LinkKind},
        second_factor,
    },
    directory::{User, factors::Factors, writes::Write},
    error::{Error, Result},
    http::Response,
    mail,
    mail::Letter,
    secret::Purpose,
    state::{account_call, changes},
};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Invitation {
    send: bool,
}

pub(super) async fn invite(admin: &Admin<'_>, id: &str) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let Invitation { send } = input::typed(&input::body(&ctx.request)?)?;
    let user = find::<User>(ctx, id).await?;
    let mut address = None;
    if send {
        mail::check_links_are_safe(ctx)?;
        let missing = || input::invalid("The user has no e-mail address.");
        address = Some(user.email.clone().ok_or_else(missing)?);
    }
    let link = EmailedLink::new(ctx, LinkKind::Invitation, &user, address)?;
    let url = link.url(ctx)?;
    admin.record_about("user_invited", &user).await?;
    let Some(address) = &link.address else {
        return Ok(Response::json(
            201,
            &json!({ "url": url, "expires_at": link.expires }),
        ));
    };
    let letter = Letter::Invitation {
        username: user.username.clone(),
        url,
    };
    mail::send(ctx, address, &letter, mail::is_chinese(ctx, &user)).await?;
    Ok(Response::json(
        201,
        &json!({ "sent_to": address, "expires_at": link.expires }),
    ))
}

pub(super) fn describe(factors: &Factors) -> Value {
    let passkeys = factors
        .passkeys
        .iter()
        .map(|it| json!({ "name": it.name, "created_at": it.created_at }));
    json!({
        "passkeys": passkeys.collect::<Vec<_>>(),
        "authenticator": factors.authenticator.is_some(),
        "recovery_codes": factors.recovery_codes.len(),
    })
}

pub(super) async fn reset_factors(admin: &Admin<'_>, id: &str) -> Result<Response> {
    admin.ctx.request.allow("DELETE")?;
    let user = find::<User>(admin.ctx, id).await?;
    let next = User {
        factors: Factors::default(),
        ..user.fields.clone()
    };
    update(admin, &user, next, "factors_reset").await?;
    account_call::send_unstamped(admin.ctx, id, &UnlockCodes).await?;
    Ok(Response::empty(204))
}

/// Seals the authenticator secrets of one page of users with the present secret.
pub(super) async fn reseal(admin: &Admin<'_>) -> Result<Response> {
    let ctx = admin.ctx;
    ctx.request.allow("POST")?;
    let (users, next) = resources::list::<User>(ctx).await?;
    let mut unreadable = Vec::new();
    for user in users {
        let mut fields = user.fields.clone();
        let Some(app) = &mut fields.factors.authenticator else {
            continue;
        };
        if ctx.isolate.sealer()?.is_current(Purpose::Totp, &app.sealed) {
            continue;
        }
        let Some(secret) = second_factor::unseal(ctx, app) else {
            unreadable.push(user.fields.username);
            continue;
        };
        app.sealed = ctx.seal(Purpose::Totp, &secret)?;
        changes::commit(ctx, &Write::replace(&user, &fields)?)
            .await
            .map_err(Error::or_start_again)?;
    }
    Ok(Response::json(
        200,
        &json!({ "unreadable": unreadable, "next": next }),
    ))
}
