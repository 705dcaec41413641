//! Asks the operator's decision service, after the route's own rule has passed.

use serde_json::{Map, Value, json};

use super::{permit::Permitted, target::query_of};
use crate::{
    config::Service,
    context::Context,
    error::{Kind, Result},
    http::Request,
    outbound,
};

/// Only 200 with `{"allow": true}` allows.
pub(super) async fn ask(
    ctx: &Context,
    request: &Request,
    service: &Service,
    permitted: &Permitted<'_>,
) -> Result<()> {
    let identity = permitted.identity().map(|identity| {
        json!({
            "issuer": identity.issuer,
            "subject": identity.subject,
            "user": identity.user,
            "user_type": identity.user_type,
            "client": identity.client,
            "scopes": identity.scopes,
            "authorities": identity.authorities,
            "claims": identity.all_claims(),
        })
    });
    let variables: Map<String, Value> = permitted
        .matched()
        .variables
        .iter()
        .map(|(name, value)| (name.clone(), json!(value)))
        .collect();
    let question = json!({
        "method": request.method,
        "host": request.host(),
        "path": request.path(),
        "query": query_of(request, permitted.matched().route),
        "address": request.address().map(|address| address.to_string()),
        "variables": variables,
        "identity": identity,
    });
    let reply = outbound::post(ctx, service, &question).await?;
    let allowed = !matches!(reply.status, 401 | 403)
        && outbound::json_of(&reply, "the decision service")?.get("allow") == Some(&json!(true));
    match (allowed, permitted.identity()) {
        (true, _) => Ok(()),
        (false, Some(identity)) => Err(Kind::Forbidden
            .because("the decision service refused")
            .with_user(identity.user.clone())),
        (false, None) => {
            Err(Kind::NoToken.because("the decision service refused an anonymous caller"))
        }
    }
}
