//! RFC 7662: tells a resource server whether a token is good, and what it says.

use serde_json::{Map, Value, json};

use super::{client_auth::ClientRequest, profile::Lifetimes};
use crate::{
    account::{grants::Grant, refresh::InspectRefresh},
    context::Context,
    credential_guard,
    credential_guard::Verdict,
    directory::User,
    error::{Kind, Result, unless_refused},
    host::Pending,
    http::Response,
    identity,
    identity::{Identity, Trust, mapping},
    state::{
        account_call, lookup,
        records::{ChosenBy, Shared},
    },
    token::{Opaque, OpaqueKind, jwt::invalid},
};

pub(crate) fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        // RFC 7662 §2.1: the caller must authenticate.
        if !request.client.may_inspect_tokens() {
            return Err(
                Kind::BadClient.because("a public or self-registered client may not introspect")
            );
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
pub(crate) fn public_claims(identity: &Identity) -> Map<String, Value> {
    let mut claims = identity.all_claims();
    claims.retain(|name, _| !name.starts_with("ew_"));
    claims.insert("active".to_owned(), json!(true));
    claims
}

/// A refresh token is described only to its own client; `asker` is `None` for an administrator.
pub(crate) async fn describe(
    ctx: &Context,
    token: &str,
    asker: Option<&str>,
) -> Result<Map<String, Value>> {
    if let Some(refresh) = Opaque::parse(OpaqueKind::Refresh, token) {
        return describe_refresh(ctx, token, refresh, asker).await;
    }
    let identity = identity::describe(ctx, token, Trust::OWN).await?;
    let mut claims = public_claims(&identity);
    let standard = [
        ("scope", json!(identity.scopes.join(" "))),
        ("username", json!(identity.user)),
        (
            "token_type",
            json!(if identity.is_bound { "DPoP" } else { "Bearer" }),
        ),
    ];
    mapping::add_present(&mut claims, standard);
    Ok(claims)
}

const INACTIVE: &str =
    "the refresh token is unknown, replaced, expired, revoked or another client's";

async fn find_grant(ctx: &Context, token: &Opaque) -> Result<Verdict<(Shared<User>, Grant)>> {
    let Some(user) = lookup::user(ctx, &token.account, ChosenBy::Storage).await? else {
        return Ok(Verdict::Dead(INACTIVE));
    };
    match account_call::send(ctx, &user.id, &InspectRefresh(token.secret.clone())).await? {
        Some((grant, _)) if grant.terms.stamp >= user.sessions_from => {
            Ok(Verdict::Live((user, grant)))
        }
        _ => Ok(Verdict::Dead(INACTIVE)),
    }
}

async fn describe_refresh(
    ctx: &Context,
    text: &str,
    token: Opaque,
    asker: Option<&str>,
) -> Result<Map<String, Value>> {
    let family = token.secret.expose().split('.').next().unwrap_or_default();
    let binding = OpaqueKind::Refresh.binding(&token.account);
    let genuine = credential_guard::has_checksum(ctx, &binding, family);
    let found = credential_guard::guarded(ctx, text, genuine, find_grant(ctx, &token)).await?;
    let Verdict::Live((user, grant)) = found else {
        return Err(invalid(INACTIVE));
    };
    let client_id = grant.terms.client_id.as_str();
    let client = lookup::clients(ctx, &[client_id], ChosenBy::Storage)
        .await?
        .pop();
    let client = client.ok_or_else(|| invalid(INACTIVE))?;
    let grant = grant.within(Lifetimes::of(&client, &ctx.config().tokens).refresh);
    let expires = grant
        .refresh
        .as_ref()
        .map_or(0, |family| family.expires(grant.last_used_at));
    // RFC 7662 §4: a token that the caller may not know of is inactive.
    let is_another_s = asker.is_some_and(|asker| asker != client.id);
    if is_another_s || grant.terms.stamp < client.sessions_from || expires <= ctx.now() {
        return Err(invalid(INACTIVE));
    }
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
