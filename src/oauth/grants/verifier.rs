//! A custom grant that the operator's service judges: a WeChat code, a captcha, anything else.

use serde_json::{Map, Value, json};

use super::password;
use crate::{
    config::Verifier,
    directory::{Link, User},
    edge::{Shared, services},
    error::{Error, Kind, Result},
    identity::{
        linking::{self, Outsider},
        mapping::pick_text,
    },
    oauth::clients::ClientRequest,
};

pub async fn user(
    request: &ClientRequest<'_>,
    grant_type: &str,
    settings: &Verifier,
) -> Result<Shared<User>> {
    let ctx = request.ctx;
    let mut parameters = Map::new();
    for name in &settings.parameters {
        request.params.require(name)?;
        parameters.insert(name.clone(), json!(request.params.short(name)?));
    }
    let question = json!({ "grant_type": grant_type, "client_id": request.client.id, "address": ctx.address(), "parameters": parameters });
    let reply = services::post(ctx, &settings.webhook, &question).await?;
    if (400..500).contains(&reply.status) {
        return Err(Kind::BadCredentials.because(format!("the verifier answered {}", reply.status)));
    }
    let Value::Object(answer) = services::json_of(&reply, "the verifier")? else {
        return Err(refused());
    };
    let Some(provider) = &settings.provider else {
        return if answer.get("allow") == Some(&json!(true)) {
            password::user(request).await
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
    linking::find_or_enrol(ctx, &outsider, settings.enrolment.as_ref()).await
}

fn refused() -> Error {
    Kind::BadCredentials.because("the verifier's answer neither allows nor names a subject")
}
