//! OpenID Connect Core §2: the ID token.

use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use super::issuer::Issue;
use crate::{
    authentication::AuthenticatedUser,
    config::Carrier,
    directory::Profile,
    error::Result,
    host::Algorithm,
    identity::mapping,
    limits,
    oauth::{
        scopes::{OPENID, has},
        userinfo::Described,
    },
    secret::{base64url, sha256},
    signing,
    token::jwt::PLAIN_TYPE,
};

/// `None` without the scope `openid`. It is signed with a key that only Edgewarden holds, whatever
/// the client's profile.
pub(crate) async fn id_token(
    issue: &Issue<'_>,
    user: &AuthenticatedUser,
    scopes: &[String],
    nonce: Option<&str>,
    access_token: Option<&str>,
) -> Result<Option<String>> {
    if !has(scopes, OPENID) {
        return Ok(None);
    }
    let ctx = issue.ctx;
    let signer = signing::signer(ctx, Profile::Standard).await?;
    let at_hash = access_token.map(|token| half_hash(signer.key.algorithm(), token));
    let described = Described {
        user: user.user(),
        roles: user.roles(),
        client: Some(issue.client),
        scopes,
    };
    let mut claims = described.claims(ctx.config(), Carrier::IdToken);
    let protocol = [
        ("iss", json!(ctx.issuer())),
        ("aud", json!(issue.client.id)),
        ("iat", json!(ctx.now())),
        ("exp", json!(issue.expires.min(ctx.now() + limits::HOUR))),
        ("auth_time", json!(user.auth_time())),
        ("acr", json!(user.assurance().acr())),
        ("amr", json!(mapping::amr_of(user))),
        ("sid", json!(user.session())),
        ("nonce", json!(nonce)),
        ("at_hash", json!(at_hash)),
    ];
    mapping::add_present(&mut claims, protocol);
    let claims = Value::Object(claims).to_string();
    Ok(Some(signer.sign(&*ctx.host, PLAIN_TYPE, &claims).await?))
}

/// OpenID Connect Core §3.1.3.6: the left half of the hash that the signature uses.
fn half_hash(algorithm: Algorithm, token: &str) -> String {
    let hash = if algorithm == Algorithm::EdDSA {
        Sha512::digest(token).to_vec()
    } else {
        sha256(token.as_bytes()).to_vec()
    };
    base64url(hash.get(..hash.len() / 2).unwrap_or_default())
}
