//! An ID token of ours that comes back as `id_token_hint`. It may have expired, and it grants
//! nothing.

use serde::Deserialize;

use crate::{
    context::Context,
    error::{Kind, Result},
    signing,
    token::jwt::{PLAIN_TYPE, Untrusted, invalid},
};

#[derive(Deserialize)]
pub(crate) struct IdTokenHint {
    iss: String,
    pub sub: String,
    pub aud: String,
    pub sid: Option<String>,
    ew_rev: Option<u64>,
}

pub(crate) async fn verify(ctx: &Context, text: &str) -> Result<IdTokenHint> {
    match read(ctx, text).await {
        Err(error) if !error.kind().is_fault() => Err(Kind::InvalidRequest
            .saying("The id_token_hint is not an ID token of this server.")
            .because(error.reason())),
        outcome => outcome,
    }
}

async fn read(ctx: &Context, text: &str) -> Result<IdTokenHint> {
    let token = Untrusted::parse(text)?;
    let ring = signing::keyring(ctx).await?;
    let key = match ring
        .as_ref()
        .and_then(|ring| ring.find(token.kid()?, ctx.now()))
    {
        Some(key) if !key.imported => signing::verifier(ctx, key).await?,
        _ => return Err(invalid("the key is unknown")),
    };
    let hint: IdTokenHint = token.verify(&*ctx.host, &key).await?.claims()?;
    // RP-Initiated Logout §2: it must have been issued here. An access token has a stamp.
    if !token.has_type(PLAIN_TYPE) || hint.ew_rev.is_some() || hint.iss != ctx.issuer() {
        return Err(invalid("it is not an ID token of this issuer"));
    }
    Ok(hint)
}
