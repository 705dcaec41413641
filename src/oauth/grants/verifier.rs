//! A custom grant that the operator's service judges: a WeChat code, a captcha, anything else.

use serde_json::{Map, Value, json};

use super::password;
use crate::{
    account::sign_in::Method,
    authentication::{Evidence, linking::Outsider},
    config::Verifier,
    directory::Link,
    error::{Error, Kind, Result},
    identity::mapping::pick_text,
    oauth::client_auth::ClientRequest,
    outbound,
};

pub(super) async fn evidence<'a>(
    request: &'a ClientRequest<'_>,
    grant_type: &str,
    settings: &'a Verifier,
) -> Result<Evidence<'a>> {
    let ctx = request.ctx;
    let mut parameters = Map::new();
    for name in &settings.parameters {
        request.params.require(name)?;
        parameters.insert(name.clone(), json!(request.params.short(name)?));
    }
    let question = json!({
        "grant_type": grant_type,
        "client_id": request.client.id,
        "address": ctx.address(),
        "parameters": parameters,
    });
    let reply = outbound::post(ctx, &settings.webhook, &question).await?;
    if (400..500).contains(&reply.status) {
        return Err(Kind::BadCredentials.because(format!("the verifier answered {}", reply.status)));
    }
    let Value::Object(answer) = outbound::json_of(&reply, "the verifier")? else {
        return Err(refused());
    };
    let Some(provider) = &settings.provider else {
        return if answer.get("allow") == Some(&json!(true)) {
            password::evidence(request)
        } else {
            Err(refused())
        };
    };
    let link = Link {
        provider: provider.clone(),
        subject: pick_text(&answer, "subject").ok_or_else(refused)?,
    };
    let outsider = Outsider {
        link,
        name: pick_text(&answer, "name"),
        verified_email: pick_text(&answer, "email"),
    };
    Ok(Evidence::Vouched {
        by: Method::Verifier,
        outsider,
        enrolment: settings.enrolment.as_ref(),
    })
}

fn refused() -> Error {
    Kind::BadCredentials.because("the verifier's answer neither allows nor names a subject")
}
