//! Access tokens that the old Spring server issued, with no issuer, key id, subject or stamp.

use serde_json::{Map, Value, json};

use super::{
    Identity, Source,
    mapping::{add_present, pick_text},
};
use crate::{
    directory::{login_key, normalise},
    edge::{Context, keys},
    error::Result,
    feed::Topic,
    secret::digest,
    token::{
        AccessClaims,
        jwt::{Untrusted, invalid},
    },
};

pub async fn verify(ctx: &Context, token: &Untrusted<'_>) -> Result<Identity> {
    let until = ctx
        .config()
        .spring
        .accept_legacy_until
        .map(|day| day.0)
        .filter(|until| *until > ctx.now());
    let until = until
        .filter(|_| token.is_plain())
        .ok_or_else(|| invalid("the token names no issuer, or a claim has the wrong type"))?;
    let (mut candidates, mut topics) = (Vec::new(), Vec::new());
    let stamp = ctx.stamp().await?;
    let ring = keys::keyring(ctx).await?;
    for key in ring
        .iter()
        .flat_map(|ring| ring.live(ctx.now()))
        .filter(|key| key.imported)
    {
        candidates.push(keys::verifier(ctx, key).await?);
        topics.push(Topic::signing_key(&key.kid));
    }
    let signed = token.verify_any(&*ctx.host, &candidates).await?.into_json();

    // Whatever the old server's enhancers put under the names that we give a meaning is not
    // believed.
    let mut written: Map<String, Value> = token.peek()?;
    let user_type = ["user_type", "userType"]
        .iter()
        .find_map(|claim| pick_text(&written, claim));
    let ours = [
        "preferred_username",
        "sid",
        "sub",
        "user_type",
        "iat",
        "auth_time",
    ];
    written.retain(|name, value| {
        !name.starts_with("ew_")
            && !ours.contains(&name.as_str())
            && (name != "email" || value.is_string())
    });
    let parse =
        |json: &str| AccessClaims::parse(json).ok_or_else(|| invalid("a claim has the wrong type"));
    let claims = parse(&json!(written).to_string())?;
    check_use(&claims, ctx.now())?;
    if claims.iss.is_some() {
        return Err(invalid("the token names an issuer"));
    }

    // With no stamp to compare, any revocation since the import counts against the token.
    let client = ctx
        .client(claims.client_id.as_deref().unwrap_or_default())
        .await?
        .filter(|client| !client.ever_revoked);
    let client =
        client.ok_or_else(|| invalid("the legacy token's client is unknown or has lost access"))?;
    let subject = match &claims.user_name {
        None => client.id.clone(),
        Some(name) => user_id(ctx, user_type.as_deref(), name).await?,
    };
    let exp = if written.contains_key("exp") {
        claims.exp.min(until)
    } else {
        until
    };
    let jti = if claims.jti.is_empty() {
        digest(&signed)
    } else {
        claims.jti
    };
    let added = [
        ("iss", json!(ctx.issuer())),
        ("sub", json!(subject)),
        ("exp", json!(exp)),
        ("jti", json!(jti)),
    ];
    add_present(
        &mut written,
        added.into_iter().chain([("user_type", json!(user_type))]),
    );
    let json = Value::Object(written).to_string();
    Ok(
        Identity::new(Source::ImportedKey, parse(&json)?, json, ctx.now())
            .resting_on(topics, stamp),
    )
}

/// What holds for the old server's tokens and for ours alike.
pub fn check_use(claims: &AccessClaims, now: u64) -> Result<()> {
    if claims.ati {
        return Err(invalid("the token is a refresh token"));
    }
    if claims.nbf.is_some_and(|nbf| nbf > now) {
        Err(invalid("the token is not valid yet"))
    } else {
        Ok(())
    }
}

async fn user_id(ctx: &Context, user_type: Option<&str>, name: &str) -> Result<String> {
    let user = match login_key(user_type, name) {
        Some(key) => ctx.user_by(&key).await?,
        None => None,
    };
    // An address or a number can pass from one person to another, so only the login name counts.
    let user = user.filter(|user| {
        normalise(&user.username) == normalise(name)
            && !user.ever_revoked
            && user.check_usable().is_ok()
    });
    let user =
        user.ok_or_else(|| invalid("the legacy token's user is unknown or has lost access"))?;
    let roles = ctx.roles_of(&user).await?;
    if roles.len() < user.roles.len() || roles.iter().any(|role| role.ever_revoked) {
        return Err(invalid("a role of the legacy token's user has lost access"));
    }
    Ok(user.id.clone())
}
