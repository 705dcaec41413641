//! Sends a token request to its grant.

use super::{
    asserted, authorization_code, client_credentials, device_code, grant_type::GrantType,
    new_grant, one_time_code, password, refresh_token, token_exchange, verifier,
};
use crate::{
    authentication::Evidence,
    config::{CustomGrant, GrantKind},
    error::{Kind, Result},
    host::Pending,
    http::Response,
    oauth::client_auth::ClientRequest,
    state::restart,
};

pub(crate) fn token<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    // RFC 9449 §5.2.
    if request.client.require_dpop && request.client.proof_key().is_none() {
        return Box::pin(async {
            Err(Kind::InvalidProof.saying("This client must send a DPoP proof."))
        });
    }
    match GrantType::of(request) {
        Ok(GrantType::DeviceCode) => Box::pin(device_code::grant(request)),
        Ok(GrantType::AuthorizationCode) => Box::pin(authorization_code::grant(request)),
        Ok(GrantType::ClientCredentials) => Box::pin(client_credentials::grant(request)),
        Ok(GrantType::Password) => Box::pin(password::grant(request)),
        Ok(GrantType::RefreshToken) => Box::pin(refresh_token::grant(request)),
        Ok(GrantType::TokenExchange) => Box::pin(token_exchange::grant(request)),
        Ok(GrantType::Custom(custom)) => Box::pin(custom_grant(request, custom)),
        Err(error) => Box::pin(async { Err(error) }),
    }
}

async fn custom_grant(request: &ClientRequest<'_>, custom: &CustomGrant) -> Result<Response> {
    let name = &custom.grant_type;
    request.scopes()?;
    request.charge().await?;
    let evidence = match &custom.kind {
        GrantKind::OneTimeCode(settings) => {
            one_time_code::evidence(request, name, settings).await?
        }
        GrantKind::Verifier(settings) => verifier::evidence(request, name, settings).await?,
        GrantKind::Asserted {
            provider,
            parameter,
        } => asserted::evidence(request, provider, parameter)?,
    };
    let counted = Evidence::MultiFactor(&evidence);
    let evidence = if custom.multi_factor {
        &counted
    } else {
        &evidence
    };
    // A code may have been spent, so only what follows may start again.
    restart::on_stale(request.ctx, async || {
        let request = request.reloaded().await?;
        GrantType::of(&request)?;
        new_grant::for_user(&request, evidence, name).await
    })
    .await
}
