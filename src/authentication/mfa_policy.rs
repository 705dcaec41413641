//! `[mfa] required`: which users must have a second factor.

use serde_json::json;

use crate::{
    config::ClaimSource,
    context::Context,
    directory::{Record, User},
    policy::{Caller, Facts, Verdict},
    tree::pick,
};

/// The rule sees the user alone, so that it says the same at a sign-in and at every later use.
pub(crate) fn requires_factor(ctx: &Context, user: &Record<User>, authorities: &[String]) -> bool {
    let Some(rule) = &ctx.config().mfa.required else {
        return false;
    };
    let claim = |name: &str| match name {
        "sub" => Some(json!(user.id)),
        "preferred_username" => Some(json!(user.username)),
        "email" => Some(json!(user.email)),
        "user_type" => Some(json!(user.user_type)),
        _ => match &ctx
            .config()
            .claims
            .iter()
            .find(|claim| claim.name == name)?
            .source
        {
            ClaimSource::User(attribute) => pick(&user.attributes, attribute).cloned(),
            ClaimSource::Value(value) => Some(value.clone()),
            ClaimSource::Client(_) => None,
        },
    };
    let name = match &user.user_type {
        Some(user_type) => format!("{user_type}:{}", user.username),
        None => user.username.clone(),
    };
    let caller = Caller {
        name: Some(&name),
        subject: &user.id,
        client_id: None,
        is_user: true,
        remembered: false,
        scopes: &[],
        authorities,
        claim: &claim,
    };
    let facts = Facts {
        caller: Some(caller),
        ..Facts::default()
    };
    rule.0.evaluate(&facts) == Verdict::Allow
}
