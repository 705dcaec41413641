//! A custom grant by a code that is sent to a phone or an e-mail address, and the endpoint that
//! sends it.

use serde_json::json;

use super::grant_type::GrantType;
use crate::{
    authentication::{
        Evidence,
        one_time_code::{Address, CodeUse},
    },
    config::{CustomGrant, GrantKind, OneTimeCode},
    context::Context,
    error::{Kind, Result},
    host::Pending,
    http::Response,
    oauth::client_auth::ClientRequest,
    outbound,
    state::restart,
};

fn address(
    request: &ClientRequest<'_>,
    grant_type: &str,
    settings: &OneTimeCode,
) -> Result<Address> {
    let purpose = CodeUse {
        grant_type,
        client_id: &request.client.id,
        user_type: request.user_type(),
        settings,
    };
    let text = request.params.require(&settings.address_parameter)?;
    Address::parse(request.ctx, text, &purpose)
}

pub(super) async fn evidence(
    request: &ClientRequest<'_>,
    grant_type: &str,
    settings: &OneTimeCode,
) -> Result<Evidence<'static>> {
    let address = address(request, grant_type, settings)?;
    let code = request.params.require(&settings.code_parameter)?;
    Ok(Evidence::OneTimeCode(
        address.prove(request.ctx, code).await?,
    ))
}

/// Answers alike for every address: the user is looked up, and the code delivered, after the
/// response.
pub(crate) fn send_code<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let GrantType::Custom(CustomGrant {
            grant_type,
            kind: GrantKind::OneTimeCode(settings),
            ..
        }) = GrantType::of(request)?
        else {
            return Err(Kind::UnsupportedGrant.saying("This grant type has no code to send."));
        };
        let address = address(request, grant_type, settings)?;
        request.charge().await?;
        let code = address.new_code(request.ctx, settings).await?;
        let grant_type = grant_type.clone();
        let client_id = request.client.id.clone();
        request
            .ctx
            .later(async move |ctx| deliver(ctx, &address, &grant_type, &client_id, &code).await);
        let body = json!({ "expires_in": settings.ttl, "resend_after": settings.resend_after });
        Ok(Response::json(202, &body))
    })
}

async fn deliver(
    ctx: &Context,
    address: &Address,
    grant_type: &str,
    client_id: &str,
    code: &str,
) -> Result<()> {
    let custom = ctx.config().custom_grant(grant_type);
    let Some(GrantKind::OneTimeCode(settings)) = custom.map(|custom| &custom.kind) else {
        return Ok(());
    };
    let holder = restart::on_stale(ctx, async || address.holder(ctx).await).await?;
    let Some((user, to)) = holder.filter(|(user, _)| user.check_usable().is_ok()) else {
        let reason = "no usable user has this address";
        ctx.log(
            "code_not_sent",
            &[("client", client_id), ("reason", reason)],
        );
        return Ok(());
    };
    let message = json!({
        "grant_type": grant_type,
        "client_id": client_id,
        "channel": settings.channel.name(),
        "to": to,
        "code": code,
        "expires_in": settings.ttl,
    });
    let status = outbound::post(ctx, &settings.webhook, &message)
        .await?
        .status;
    if !(200..300).contains(&status) {
        return Err(Kind::Unavailable.because(format!("the delivery webhook answered {status}")));
    }
    ctx.log("code_sent", &[("client", client_id), ("user", &user.id)]);
    Ok(())
}
