//! Access tokens that the old Spring server issued, with no issuer, key id, subject or stamp.

use serde_json::{Map, Value, json};

use super::{
    mapping::{add_present, pick_text},
    verified::{Identity, Source},
};
use crate::{
    context::Context,
    credential_guard,
    credential_guard::Verdict,
    directory::{Entity, Role, User, login_key, normalise},
    error::{Kind, Result},
    feed::{Topic, lasting::IsAnyMarked},
    secret::digest,
    signing,
    state::{directory_call, feed_sync, lookup, records::Shared},
    token::{
        AccessClaims,
        jwt::{Untrusted, invalid},
    },
};

/// Names that we give a meaning. Whatever the old server's enhancers put under them is not
/// believed.
const OUR_CLAIMS: [&str; 6] = [
    "preferred_username",
    "sid",
    "sub",
    "user_type",
    "iat",
    "auth_time",
];

/// A token with a good signature by an imported key, which says nothing yet of whether it is live.
pub(crate) struct LegacyToken {
    /// Its `jti`, or a digest of its claims if it has none.
    pub id: String,
    pub client_id: String,
    user_name: Option<String>,
    user_type: Option<String>,
    expires: u64,
    claims: Map<String, Value>,
    /// Its claims as they were signed.
    signed: String,
    key_topics: Vec<Topic>,
}

fn parse(json: &str) -> Result<AccessClaims> {
    AccessClaims::parse(json).ok_or_else(|| invalid("a claim has the wrong type"))
}

impl LegacyToken {
    pub(crate) async fn read(ctx: &Context, token: &Untrusted<'_>) -> Result<Self> {
        let mut candidates = Vec::new();
        let mut key_topics = Vec::new();
        if let Some(ring) = signing::keyring(ctx).await? {
            for key in ring.live(ctx.now()).filter(|key| key.imported) {
                candidates.push(signing::verifier(ctx, key).await?);
                key_topics.push(Topic::signing_key(&key.kid));
            }
        }
        let signed = token.verify_any(&*ctx.host, &candidates).await?;
        let mut claims: Map<String, Value> = signed.claims()?;
        let user_type = pick_text(&claims, "user_type").or_else(|| pick_text(&claims, "userType"));
        claims.retain(|name, _| !name.starts_with("ew_") && !OUR_CLAIMS.contains(&name.as_str()));
        claims.retain(|name, value| name != "email" || value.is_string());
        let known = parse(&json!(claims).to_string())?;
        if known.iss.is_some() {
            return Err(invalid("the token names an issuer"));
        }
        let signed = signed.into_json();
        Ok(Self {
            id: if known.jti.is_empty() {
                digest(&signed)
            } else {
                known.jti
            },
            client_id: known.client_id.unwrap_or_default(),
            user_name: known.user_name,
            user_type,
            expires: if claims.contains_key("exp") {
                known.exp
            } else {
                u64::MAX
            },
            claims,
            signed,
            key_topics,
        })
    }
}

pub(super) async fn verify(ctx: &Context, token: &Untrusted<'_>) -> Result<Identity> {
    let accepted_until = ctx
        .config()
        .spring
        .accept_legacy_until
        .map_or(0, |day| day.0);
    if accepted_until <= ctx.now() || !token.is_plain() {
        return Err(invalid(
            "the token names no issuer, or a claim has the wrong type",
        ));
    }
    let stamp = feed_sync::stamp(ctx).await?;
    let mut token = LegacyToken::read(ctx, token).await?;
    parse(&json!(token.claims).to_string())?
        .check_use(ctx.now())
        .map_err(invalid)?;
    token.expires = token.expires.min(accepted_until);
    if token.expires <= ctx.now() {
        return Err(Kind::ExpiredToken.because("the token has expired"));
    }
    match credential_guard::guarded(ctx, &token.signed, true, identify(ctx, &token, stamp)).await? {
        Verdict::Live(identity) => Ok(identity),
        Verdict::Dead(reason) => Err(invalid(reason)),
    }
}

/// With no stamp to compare, any revocation that there has ever been counts against the token.
async fn identify(ctx: &Context, token: &LegacyToken, stamp: u64) -> Result<Verdict<Identity>> {
    let client = lookup::client(ctx, &token.client_id).await?;
    let Some(client) = client.filter(|client| !client.ever_revoked) else {
        return Err(invalid(
            "the legacy token's client is unknown or has lost access",
        ));
    };
    let mut subject = client.id.clone();
    // What can revoke it besides what it names itself.
    let mut holders = Vec::new();
    if let Some(name) = &token.user_name {
        let user = user_named(ctx, token.user_type.as_deref(), name).await?;
        subject = user.id.clone();
        holders.extend(user.legacy_name().map(|key| Topic::login_name(&key)));
        holders.extend(
            user.roles
                .iter()
                .map(|role| Topic::revoked(&Role::key(role))),
        );
    }
    let mut claims = token.claims.clone();
    let added = [
        ("iss", json!(ctx.issuer())),
        ("sub", json!(subject)),
        ("exp", json!(token.expires)),
        ("jti", json!(token.id)),
        ("user_type", json!(token.user_type)),
    ];
    add_present(&mut claims, added);
    let json = Value::Object(claims).to_string();
    let identity = Identity::new(Source::Legacy, parse(&json)?, json, ctx.now());
    let marks = IsAnyMarked([identity.topics(), &holders].concat());
    if directory_call::send(ctx, &marks).await? {
        return Ok(Verdict::Dead("the token was revoked"));
    }
    holders.extend(&token.key_topics);
    Ok(Verdict::Live(identity.resting_on(holders, stamp)))
}

async fn user_named(ctx: &Context, user_type: Option<&str>, name: &str) -> Result<Shared<User>> {
    let no_user = || invalid("the legacy token's user is unknown or has lost access");
    let key = login_key(user_type, name).ok_or_else(no_user)?;
    let user = lookup::user_by_alias(ctx, &key)
        .await?
        .ok_or_else(no_user)?;
    // An address or a number can pass from one person to another, so only the login name counts.
    let is_login_name = normalise(&user.username) == normalise(name);
    if !is_login_name || user.ever_revoked || user.check_usable().is_err() {
        return Err(no_user());
    }
    let roles = lookup::roles_of(ctx, &user).await?;
    if roles.len() < user.roles.len() || roles.iter().any(|role| role.ever_revoked) {
        return Err(invalid("a role of the legacy token's user has lost access"));
    }
    Ok(user)
}
