//! Access tokens of the outside issuers that a route names.

use serde_json::{Map, Value};

use super::{
    issuer_keys::Publisher,
    mapping::{pick_list, pick_text},
    verified::{Identity, Source},
};
use crate::{
    config::{Issuer, Trusted},
    context::Context,
    error::Result,
    limits::MINUTE,
    token::{
        AccessClaims, Words,
        jwt::{ACCESS_TYPE, Untrusted, invalid},
    },
};

/// A key that the issuer has withdrawn stops working this long after we learn of it.
const RECHECK_AFTER: u64 = 5 * MINUTE;

/// Which of the trusted outside issuers the token says it is from. Two may share a name and differ
/// in audience.
pub(super) fn claimed_issuer(
    ctx: &Context,
    token: &Untrusted<'_>,
    trusted: &[Trusted],
) -> Result<Option<usize>> {
    if trusted == [Trusted::Own] {
        return Ok(None);
    }
    let iss = token.claimed_origin()?.iss;
    let issuers = ctx.config().issuers.iter().enumerate();
    let named = issuers.filter(|(index, it)| {
        trusted.contains(&Trusted::Outside(*index)) && iss.as_ref() == Some(&it.issuer)
    });
    Ok(named
        .min_by_key(|(_, issuer)| !token.claims_audience(&issuer.audience_claim, &issuer.audience))
        .map(|(index, _)| index))
}

/// RFC 7519 §2: a date is any JSON number.
fn date(claims: &Map<String, Value>, name: &str) -> Result<Option<u64>> {
    let seconds = |value: &Value| {
        value
            .as_f64()
            .map(|seconds| seconds as u64)
            .ok_or_else(|| invalid("a date is not a number"))
    };
    claims.get(name).map(seconds).transpose()
}

pub(super) async fn verify(ctx: &Context, token: &Untrusted<'_>, index: usize) -> Result<Identity> {
    let issuer = ctx
        .config()
        .issuers
        .get(index)
        .ok_or_else(|| invalid("the issuer is not configured"))?;
    let name = format!("issuer {}", issuer.name);
    let publisher = Publisher {
        name: &name,
        issuer: &issuer.issuer,
        source: &issuer.keys,
        algorithm: issuer.algorithm,
        tenants: &[],
    };
    let signed = token
        .verify_any(&*ctx.host, &publisher.keys(ctx, token.kid()).await?)
        .await?;
    let written: Map<String, Value> = signed.claims()?;
    // RFC 8725 §3.11 and §3.12.
    if !(token.is_plain() || token.has_type(ACCESS_TYPE)) || is_another_kind(&written) {
        return Err(invalid("the token is not an access token"));
    }

    // RFC 7519 §4.1.5.
    if date(&written, "nbf")?.is_some_and(|nbf| nbf > ctx.now() + issuer.early_leeway) {
        return Err(invalid("the token is not valid yet"));
    }
    let mut identity = Identity::new(
        Source::Outside(index),
        map(issuer, &written)?,
        signed.into_json(),
        ctx.now(),
    );
    identity.trusted_until = ctx.now() + RECHECK_AFTER;
    Ok(identity)
}

/// The marks by which Spring, OpenID Connect, Keycloak and Cognito tell refresh and ID tokens.
fn is_another_kind(claims: &Map<String, Value>) -> bool {
    let says = |name: &str, kinds: &[&str]| {
        pick_text(claims, name).is_some_and(|kind| kinds.contains(&kind.as_str()))
    };
    ["ati", "at_hash", "c_hash", "events"]
        .iter()
        .any(|name| claims.contains_key(*name))
        || says("typ", &["ID", "Refresh", "Offline"])
        || says("token_use", &["id", "refresh"])
}

fn map(issuer: &Issuer, written: &Map<String, Value>) -> Result<AccessClaims> {
    let names = &issuer.claims;
    let first = |chosen: &Option<String>, usual: &[&str]| match chosen {
        Some(name) => pick_text(written, name),
        None => usual.iter().find_map(|name| pick_text(written, name)),
    };
    let audience = pick_list(written, &issuer.audience_claim, &[])
        .filter(|audience| audience.contains(&issuer.audience));
    let sub =
        pick_text(written, &names.subject).ok_or_else(|| invalid("the token has no subject"))?;
    let client_id = first(&names.client, &["client_id", "azp", "cid", "appid"]);
    // With no name claim, a subject that is not the client itself is taken to be a person.
    let is_client = client_id
        .as_ref()
        .is_some_and(|id| *id == sub || sub.strip_suffix("@clients") == Some(id));
    let mut user = first(
        &names.user,
        &["preferred_username", "user_name", "username"],
    );
    if user.is_none() && names.user.is_none() && !is_client {
        user = Some(sub.clone());
    }
    let scopes = match &names.scope {
        Some(name) => pick_list(written, name, &[' ']),
        None => pick_list(written, "scope", &[' ']).or_else(|| pick_list(written, "scp", &[' '])),
    };
    let authorities = pick_list(written, &names.authorities, &[' ', ',']).unwrap_or_default();
    Ok(AccessClaims {
        iss: Some(issuer.issuer.clone()),
        aud: Some(Words::Many(
            audience.ok_or_else(|| invalid("the token is for another audience"))?,
        )),
        exp: date(written, "exp")?
            .ok_or_else(|| invalid("the token never expires"))?
            .saturating_add(issuer.late_leeway),
        preferred_username: user,
        email: pick_text(written, &names.email),
        scope: scopes.map(Words::Many),
        authorities: authorities
            .iter()
            .map(|name| format!("{}{name}", issuer.authority_prefix))
            .collect(),
        client_id,
        sub,
        cnf: written.contains_key("cnf"),
        ..AccessClaims::default()
    })
}
