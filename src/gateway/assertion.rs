//! The signed assertion by which an origin can tell that the identity headers are Edgewarden's.

use std::{cell::RefCell, rc::Rc};

use serde_json::json;

use super::permit::Permitted;
use crate::{
    context::Context,
    directory::Profile,
    error::Result,
    feed::Topic,
    identity::{Assertion, Assertions, mapping},
    limits::MINUTE,
    signing,
    token::jwt::ASSERTION_TYPE,
};

const LIFETIME: u64 = 2 * MINUTE;
/// An assertion is used for the first half of its life, so it never arrives about to expire.
const REUSE: u64 = LIFETIME / 2;

/// The assertions for anonymous requests, and the issuer that they name. That can differ between
/// requests if none is configured.
#[derive(Default)]
struct Anonymous {
    issuer: RefCell<String>,
    kept: RefCell<Rc<Assertions>>,
}

pub(super) async fn for_request(ctx: &Context, permitted: &Permitted<'_>) -> Result<String> {
    let origin = permitted.matched().route.origin;
    let now = ctx.now();
    let for_anonymous;
    let kept = match permitted.identity() {
        Some(identity) => &identity.assertions,
        None => {
            let anonymous = ctx.isolate.memory::<Anonymous>();
            if anonymous.issuer.replace(ctx.issuer().to_owned()) != ctx.issuer() {
                anonymous.kept.take();
            }
            for_anonymous = anonymous.kept.borrow().clone();
            &for_anonymous
        }
    };
    let is_good = |it: &&Assertion| {
        it.origin == origin && it.reuse_until > now && ctx.view().revision_of(it.key) == 0
    };
    if let Some(assertion) = kept.borrow().iter().find(is_good) {
        return Ok(assertion.jwt.clone());
    }
    let (key, jwt) = Box::pin(sign(ctx, permitted)).await?;
    kept.borrow_mut().retain(|old| old.origin != origin);
    kept.borrow_mut().push(Assertion {
        origin,
        reuse_until: now + REUSE,
        key,
        jwt: jwt.clone(),
    });
    Ok(jwt)
}

async fn sign(ctx: &Context, permitted: &Permitted<'_>) -> Result<(Topic, String)> {
    let now = ctx.now();
    let mut claims = json!({
        "iss": ctx.issuer(),
        "aud": permitted.matched().origin.identifier(),
        "iat": now,
        "exp": now + LIFETIME,
    });
    if let (Some(identity), Some(claims)) = (permitted.identity(), claims.as_object_mut()) {
        let all = identity.all_claims();
        let described = [
            ("acr", json!(all.get("acr"))),
            ("amr", json!(all.get("amr"))),
            ("sub", json!(identity.subject)),
            ("user", json!(identity.user)),
            ("user_type", json!(identity.user_type)),
            ("client", json!(identity.client)),
            ("scope", json!(identity.scopes.join(" "))),
            ("authorities", json!(identity.authorities)),
            ("email", json!(identity.email)),
            ("identity_issuer", json!(identity.issuer)),
        ];
        mapping::add_present(claims, described);
    }
    let signer = signing::signer(ctx, Profile::Standard).await?;
    Ok((
        Topic::signing_key(&signer.kid),
        signer
            .sign(&*ctx.host, ASSERTION_TYPE, &claims.to_string())
            .await?,
    ))
}
