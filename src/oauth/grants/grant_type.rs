//! Which grant a request asks for, and whether its client may use it.

use crate::{
    config::{CustomGrant, DEVICE_CODE, TOKEN_EXCHANGE},
    error::{Kind, Result},
    oauth::client_auth::ClientRequest,
};

pub(super) enum GrantType<'a> {
    AuthorizationCode,
    ClientCredentials,
    Password,
    RefreshToken,
    TokenExchange,
    DeviceCode,
    Custom(&'a CustomGrant),
}

impl<'a> GrantType<'a> {
    pub(super) fn of(request: &ClientRequest<'a>) -> Result<Self> {
        let client = &request.client;
        if client.profile.checks_scope_first() {
            request.scopes()?;
        }
        let name = request.params.require("grant_type")?;
        let grant_type = match name {
            "authorization_code" => Self::AuthorizationCode,
            "client_credentials" => Self::ClientCredentials,
            "password" => Self::Password,
            "refresh_token" => Self::RefreshToken,
            TOKEN_EXCHANGE => Self::TokenExchange,
            DEVICE_CODE => Self::DeviceCode,
            "implicit" => {
                let kind = client.profile.implicit_at_token_endpoint();
                return Err(kind.saying("The implicit flow has no token request."));
            }
            // RFC 6749 §4.5.
            _ => match request.ctx.config().custom_grant(name) {
                Some(custom) => Self::Custom(custom),
                None => return Err(Kind::UnsupportedGrant.because("the grant type is unknown")),
            },
        };
        // RFC 6749 §5.2: unauthorized_client.
        if !client.lists(name) {
            let reason = format!("the client {} does not list {name}", client.id);
            return Err(Kind::GrantNotListed.because(reason));
        }
        Ok(grant_type)
    }
}
