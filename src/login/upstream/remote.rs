//! A configured provider, and where its endpoints and keys are.

use crate::{
    config::{KeySource, Provider},
    context::Context,
    error::{Error, Kind, Result},
    identity::issuer_keys::Publisher,
};

/// Each provider has a callback of its own, so that one's answer cannot pass for another's (RFC
/// 9700 §4.4.2.2).
pub(crate) const CALLBACK: &str = "/oauth/callback/";

#[derive(Clone, Copy)]
pub(super) enum Endpoint {
    Authorization,
    Token,
    Userinfo,
}

pub(super) struct Remote<'a> {
    pub ctx: &'a Context,
    pub provider: &'a Provider,
    /// Its name among the publishers of keys.
    name: String,
}

pub(super) fn failed(reason: impl Into<String>) -> Error {
    Kind::BadGateway.because(reason)
}

impl<'a> Remote<'a> {
    pub(super) fn named(ctx: &'a Context, name: &str) -> Result<Self> {
        let Some(provider) = ctx.config().provider(name) else {
            return Err(Kind::NotFound.saying("There is no such provider."));
        };
        Ok(Self {
            ctx,
            provider,
            name: format!("provider {name}"),
        })
    }

    pub(super) fn redirect_uri(&self) -> String {
        self.ctx
            .endpoint(&format!("{CALLBACK}{}", self.provider.name))
    }

    pub(super) fn publisher(&self) -> Publisher<'_> {
        Publisher {
            name: &self.name,
            issuer: self.provider.issuer.as_deref().unwrap_or_default(),
            source: &KeySource::Discovery,
            algorithm: None,
            tenants: &self.provider.tenants,
        }
    }

    pub(super) async fn url_of(&self, endpoint: Endpoint) -> Result<String> {
        if let Some([authorization, token, userinfo]) = &self.provider.endpoints {
            let url = match endpoint {
                Endpoint::Authorization => authorization,
                Endpoint::Token => token,
                Endpoint::Userinfo => userinfo,
            };
            return Ok(url.clone());
        }
        let member = match endpoint {
            Endpoint::Authorization => "authorization_endpoint",
            Endpoint::Token => "token_endpoint",
            Endpoint::Userinfo => "userinfo_endpoint",
        };
        let published = self.publisher().published(self.ctx).await?;
        published.endpoint(member).map(str::to_owned)
    }
}
