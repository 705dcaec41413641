//! RFC 7662: tells a resource server whether a token is good, and what it says.

use serde_json::{Map, Value, json};

use super::clients::ClientRequest;
use crate::{
    account::refresh::InspectRefresh,
    edge::Context,
    error::{Kind, Result, unless_refused},
    host::Pending,
    http::Response,
    identity::{self, Identity, Trust, mapping},
    token::{Opaque, OpaqueKind, jwt::invalid},
};

pub fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        if request.client.public {
            return Err(Kind::BadClient.because("a public client may not introspect"));
        }
        let described = describe(
            request.ctx,
            request.params.require("token")?,
            Some(&request.client.id),
        )
        .await;
        Ok(Response::json(
            200,
            &unless_refused(described)?.map_or_else(|| json!({ "active": false }), Value::Object),
        ))
    })
}

/// A token's claims, without those that are for Edgewarden alone.
pub fn public_claims(identity: &Identity) -> Map<String, Value> {
    let mut claims = identity.all_claims();
    claims.retain(|name, _| !name.starts_with("ew_"));
    claims.insert("active".to_owned(), json!(true));
    claims
}

/// A refresh token is described only to its own client; `asker` is `None` for an administrator.
pub async fn describe(
    ctx: &Context,
    token: &str,
    asker: Option<&str>,
) -> Result<Map<String, Value>> {
    if let Some(token) = Opaque::parse(OpaqueKind::Refresh, token) {
        return describe_refresh(ctx, token, asker).await;
    }
    let identity = identity::verify(ctx, token, Trust::OWN).await?;
    let mut claims = public_claims(&identity);
    let standard = [
        ("scope", json!(identity.scopes.join(" "))),
        ("username", json!(identity.user)),
        ("token_type", json!("Bearer")),
    ];
    mapping::add_present(&mut claims, standard);
    Ok(claims)
}

async fn describe_refresh(
    ctx: &Context,
    token: Opaque,
    asker: Option<&str>,
) -> Result<Map<String, Value>> {
    let inactive =
        || invalid("the refresh token is unknown, replaced, expired, revoked or another client's");
    let user = ctx.user(&token.account).await?.ok_or_else(inactive)?;
    let (grant, expires) = ctx
        .account(&user.id, &InspectRefresh(token.secret))
        .await?
        .ok_or_else(inactive)?;
    let client = ctx
        .client(&grant.terms.client_id)
        .await?
        .filter(|client| asker.is_none_or(|asker| asker == client.id));
    let client = client
        .filter(|client| grant.terms.stamp >= client.sessions_from.max(user.sessions_from))
        .ok_or_else(inactive)?;
    let mut claims = Map::new();
    mapping::add_present(
        &mut claims,
        [
            ("active", json!(true)),
            ("token_type", json!("refresh_token")),
            ("iss", json!(ctx.issuer())),
            ("sub", json!(user.id)),
            ("username", json!(user.username)),
            ("client_id", json!(client.id)),
            ("scope", json!(grant.terms.scopes.join(" "))),
            ("iat", json!(grant.last_used_at)),
            ("exp", json!(expires)),
        ],
    );
    Ok(claims)
}
