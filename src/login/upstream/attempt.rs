//! A sign-in that is under way at a provider. It is kept in a cookie that is named after `state`,
//! so that each tab has its own and nothing is stored here.

use serde::{Deserialize, Serialize};

use crate::{
    context::Context,
    error::{Kind, Result},
    http::cookies,
    limits::MINUTE,
    secret::{Purpose, digest},
};

const PATIENCE: u64 = 10 * MINUTE;
const COOKIE_BYTES: usize = 4000;

#[derive(Serialize, Deserialize)]
pub(super) struct Attempt {
    pub provider: String,
    pub state: String,
    pub nonce: String,
    pub verifier: String,
    pub return_to: String,
    /// The user who asked to link the identity, if it is not a sign-in.
    #[serde(default)]
    pub link_to: Option<String>,
    expires: u64,
}

fn cookie_name(state: &str) -> String {
    format!("upstream_{:.8}", digest(state))
}

impl Attempt {
    pub(super) fn new(ctx: &Context, provider: &str, return_to: String) -> Result<Self> {
        Ok(Self {
            provider: provider.to_owned(),
            state: ctx.new_id()?,
            nonce: ctx.new_id()?,
            verifier: ctx.new_secret()?.expose().to_owned(),
            return_to,
            link_to: None,
            expires: ctx.now() + PATIENCE,
        })
    }

    pub(super) fn find(ctx: &Context, provider: &str, state: &str) -> Result<Self> {
        let sealed = cookies::get(&ctx.request, &cookie_name(state)).unwrap_or_default();
        match ctx.open::<Self>(Purpose::UpstreamRequest, &sealed) {
            Some(it) if it.state == state && it.provider == provider && it.expires > ctx.now() => {
                Ok(it)
            }
            _ => Err(Kind::InvalidGrant
                .because("this browser did not begin such a sign-in, or took too long")),
        }
    }

    pub(super) fn set_cookie(&self, ctx: &Context) -> Result<String> {
        let sealed = ctx.seal(Purpose::UpstreamRequest, self)?;
        let cookie = cookies::set(
            &ctx.request,
            &cookie_name(&self.state),
            &sealed,
            Some(PATIENCE),
        );
        if cookie.len() > COOKIE_BYTES {
            return Err(Kind::UrlTooLong
                .saying("The request is too long to come back to from another provider."));
        }
        Ok(cookie)
    }

    pub(super) fn clear_cookie(&self, ctx: &Context) -> String {
        cookies::clear(&ctx.request, &cookie_name(&self.state))
    }
}
