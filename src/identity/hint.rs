//! An ID token of ours that comes back as `id_token_hint`. It may have expired, and it grants
//! nothing.

use serde::Deserialize;

use crate::{
    edge::{Context, keys},
    error::{Kind, Result},
    token::jwt::{PLAIN_TYPE, Untrusted, invalid},
};

#[derive(Deserialize)]
pub struct Hint {
    iss: String,
    pub sub: String,
    pub aud: String,
    pub sid: Option<String>,
    ew_rev: Option<u64>,
}

pub async fn verify(ctx: &Context, text: &str) -> Result<Hint> {
    let verified = async {
        let token = Untrusted::parse(text)?;
        let (hint, ring) = (token.peek::<Hint>()?, keys::keyring(ctx).await?);
        let key = ring
            .as_ref()
            .and_then(|ring| ring.find(token.kid()?, ctx.now()))
            .filter(|key| !key.imported);
        token
            .verify(
                &*ctx.host,
                &keys::verifier(ctx, key.ok_or_else(|| invalid("the key is unknown"))?).await?,
            )
            .await?;
        let is_id_token =
            token.has_type(PLAIN_TYPE) && hint.ew_rev.is_none() && hint.iss == ctx.issuer();
        is_id_token
            .then_some(hint)
            .ok_or_else(|| invalid("it is not an ID token of this issuer"))
    };
    verified
        .await
        .map_err(|error| match error.kind().is_fault() {
            true => error,
            false => Kind::InvalidRequest
                .saying("The id_token_hint is not an ID token of this server.")
                .because(error.reason()),
        })
}
