//! A client's `access` expression, which says which users may get its tokens.

use serde_json::{Map, Value};

use crate::{
    context::Context,
    directory::Client,
    error::{Kind, Result},
    identity::mapping,
    policy::{Caller, Expression, Facts, Verdict},
    token::AccessClaims,
};

/// Judges the token that a user would get, as a route's rule would judge it.
pub(super) fn check(
    ctx: &Context,
    client: &Client,
    claims: &AccessClaims,
    custom: &Map<String, Value>,
    scopes: &[String],
) -> Result<()> {
    let Some(source) = &client.access else {
        return Ok(());
    };
    let rule = Expression::compile(source, &[])
        .map_err(|_| Kind::Misconfigured.because("the client's stored rule does not compile"))?;
    let own: Map<String, Value> =
        serde_json::from_str(&mapping::to_json(claims, &Map::new())).unwrap_or_default();
    let login_name = claims.preferred_username.as_deref().unwrap_or_default();
    let name = match &claims.user_type {
        Some(user_type) => format!("{user_type}:{login_name}"),
        None => login_name.to_owned(),
    };
    let caller = Caller {
        name: Some(&name),
        subject: &claims.sub,
        client_id: Some(&client.client_id),
        is_user: true,
        remembered: claims.ew_remembered,
        scopes,
        authorities: &claims.authorities,
        claim: &|name| own.get(name).or(custom.get(name)).cloned(),
    };
    let facts = Facts {
        caller: Some(caller),
        address: ctx.request.address(),
        variables: &[],
        document: None,
    };
    if rule.evaluate(&facts) == Verdict::Allow {
        return Ok(());
    }
    let reason = format!(
        "the client {} does not allow {}",
        client.client_id, claims.sub
    );
    Err(Kind::InvalidGrant
        .saying("This user may not use this client.")
        .because(reason))
}
