//! The token endpoint. Each grant tells its whole story in one file.

mod asserted;
mod authorization_code;
mod client_credentials;
pub mod one_time_code;
mod password;
mod refresh_token;
mod token_exchange;
mod verifier;

use super::{clients::ClientRequest, issue::Issue, scopes::Scopes};
use crate::{
    config::{CustomGrant, GrantKind, TOKEN_EXCHANGE},
    directory::User,
    edge::Shared,
    error::{Kind, Result},
    host::Pending,
    http::Response,
};

enum GrantType<'a> {
    AuthorizationCode,
    ClientCredentials,
    Password,
    RefreshToken,
    TokenExchange,
    Custom(&'a CustomGrant),
}

pub fn token<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    match grant_type(request) {
        Ok(GrantType::AuthorizationCode) => Box::pin(authorization_code::grant(request)),
        Ok(GrantType::ClientCredentials) => Box::pin(client_credentials::grant(request)),
        Ok(GrantType::Password) => Box::pin(password::grant(request)),
        Ok(GrantType::RefreshToken) => Box::pin(refresh_token::grant(request)),
        Ok(GrantType::TokenExchange) => Box::pin(token_exchange::grant(request)),
        Ok(GrantType::Custom(custom)) => Box::pin(custom_grant(request, custom)),
        Err(error) => Box::pin(async { Err(error) }),
    }
}

fn grant_type<'a>(request: &ClientRequest<'a>) -> Result<GrantType<'a>> {
    let client = &request.client;
    if client.profile.checks_scope_first() {
        request.scopes()?;
    }
    let name = request.params.require("grant_type")?;
    let grant_type = match name {
        "authorization_code" => GrantType::AuthorizationCode,
        "client_credentials" => GrantType::ClientCredentials,
        "password" => GrantType::Password,
        "refresh_token" => GrantType::RefreshToken,
        TOKEN_EXCHANGE => GrantType::TokenExchange,
        "implicit" => {
            return Err(client
                .profile
                .implicit_at_token_endpoint()
                .saying("The implicit flow has no token request."));
        }
        _ => {
            let custom = request
                .ctx
                .config()
                .grants
                .iter()
                .find(|custom| custom.grant_type == name);
            GrantType::Custom(
                custom
                    .ok_or_else(|| Kind::UnsupportedGrant.because("the grant type is unknown"))?,
            )
        }
    };
    if !client.lists(name) {
        return Err(
            Kind::GrantNotListed.because(format!("the client {} does not list {name}", client.id))
        );
    }
    Ok(grant_type)
}

async fn custom_grant(request: &ClientRequest<'_>, custom: &CustomGrant) -> Result<Response> {
    let scopes = request.scopes()?;
    request.charge().await?;
    let user = match &custom.kind {
        GrantKind::OneTimeCode(settings) => {
            one_time_code::user(request, &custom.grant_type, settings).await?
        }
        GrantKind::Verifier(settings) => {
            verifier::user(request, &custom.grant_type, settings).await?
        }
        GrantKind::Asserted {
            provider,
            parameter,
        } => asserted::user(request, provider, parameter).await?,
    };
    Issue::prepare(request.ctx, &request.client, Some(user))
        .await?
        .sign_in(scopes, &custom.grant_type)
        .await
}

impl ClientRequest<'_> {
    fn scopes(&self) -> Result<Scopes> {
        Scopes::requested(&self.client, self.params.get("scope"))
    }

    fn user_type(&self) -> Option<&str> {
        self.params
            .get("userType")
            .or_else(|| self.params.get("user_type"))
    }

    /// For a request that will hash or write.
    pub(super) async fn charge(&self) -> Result<()> {
        self.ctx.spend_for(&self.client.id).await
    }

    /// The user that a code or a refresh token names. Its holder is not told what became of the
    /// account.
    async fn user_behind(&self, id: &str) -> Result<Shared<User>> {
        let user = self
            .ctx
            .user(id)
            .await?
            .ok_or_else(|| Kind::InvalidGrant.because("the user does not exist"))?;
        user.check_usable()
            .map_err(|error| Kind::InvalidGrant.because(error.reason()))
            .map(|()| user)
    }
}
