//! Access tokens that the old Spring server issued, with no issuer, key id, subject or stamp.

use serde_json::{Map, Value, json};

use super::{Identity, Source};
use crate::{
    directory::login_key,
    edge::{Context, keys},
    error::Result,
    feed::Topic,
    secret::digest,
    token::{
        AccessClaims,
        jwt::{Untrusted, invalid},
    },
};

pub async fn verify(ctx: &Context, token: &Untrusted<'_>, claims: AccessClaims) -> Result<Identity> {
    let until = ctx.config().spring.accept_legacy_until.map(|day| day.0).filter(|until| *until > ctx.now());
    let until = until.filter(|_| token.is_plain()).ok_or_else(|| invalid("the token names no issuer"))?;
    let (mut candidates, mut topics) = (Vec::new(), Vec::new());
    let stamp = ctx.stamp().await?;
    let ring = keys::keyring(ctx).await?;
    for key in ring.iter().flat_map(|ring| ring.live(ctx.now())).filter(|key| key.imported) {
        candidates.push(keys::verifier(ctx, key).await?);
        topics.push(Topic::signing_key(&key.kid));
    }
    let signed = token.verify_any(&*ctx.host, &candidates).await?.into_json();

    // With no stamp to compare, any revocation since the import counts against the token.
    let client =
        ctx.client(claims.client_id.as_deref().unwrap_or_default()).await?.filter(|client| !client.ever_revoked);
    let client = client.ok_or_else(|| invalid("the legacy token's client is unknown or has lost access"))?;
    let mut written: Map<String, Value> = token.peek()?;
    let (subject, user_type) = match &claims.user_name {
        None => (client.id.clone(), None),
        Some(name) => user_of(ctx, name, &written).await?,
    };
    // Whatever the old server put under the names that we give a meaning is not believed.
    written.retain(|name, _| {
        !name.starts_with("ew_") && !matches!(name.as_str(), "preferred_username" | "sid" | "user_type")
    });
    let exp = if written.contains_key("exp") { claims.exp.min(until) } else { until };
    let jti = if claims.jti.is_empty() { digest(&signed) } else { claims.jti };
    let added = [("iss", json!(ctx.issuer())), ("sub", json!(subject)), ("exp", json!(exp)), ("jti", json!(jti))];
    written.extend(
        added
            .into_iter()
            .chain(user_type.map(|it| ("user_type", json!(it))))
            .map(|(name, value)| (name.to_owned(), value)),
    );

    let json = Value::Object(written).to_string();
    let claims: AccessClaims = serde_json::from_str(&json).map_err(|_| invalid("a claim has the wrong type"))?;
    Ok(Identity::new(Source::ImportedKey, claims, json, ctx.now()).resting_on(topics, stamp))
}

async fn user_of(ctx: &Context, name: &str, claims: &Map<String, Value>) -> Result<(String, Option<String>)> {
    let user_type = ["user_type", "userType"].iter().find_map(|claim| claims.get(*claim)).map(|value| match value {
        Value::String(text) => text.clone(),
        other => other.to_string(),
    });
    let user = match login_key(user_type.as_deref(), name) {
        Some(key) => ctx.user_by(&key).await?,
        None => None,
    };
    let user = user.filter(|user| !user.ever_revoked && user.check_usable().is_ok());
    let user = user.ok_or_else(|| invalid("the legacy token's user is unknown or has lost access"))?;
    let roles = ctx.roles_of(&user).await?;
    if roles.len() < user.roles.len() || roles.iter().any(|role| role.ever_revoked) {
        return Err(invalid("a role of the legacy token's user has lost access"));
    }
    Ok((user.id.clone(), user_type))
}
