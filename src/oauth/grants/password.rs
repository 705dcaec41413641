//! RFC 6749 §4.3: a user's name and password, through a client that is trusted with them.

use super::new_grant;
use crate::{
    authentication::{Evidence, passwords::Credentials},
    error::Result,
    http::Response,
    oauth::client_auth::ClientRequest,
};

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    request.scopes()?;
    // RFC 6749 §4.3.2: the endpoint must be protected against guessing.
    request.charge().await?;
    new_grant::for_user(request, &evidence(request)?, "password").await
}

pub(super) fn evidence<'a>(request: &'a ClientRequest<'_>) -> Result<Evidence<'a>> {
    let profile = request.client.profile;
    Ok(Evidence::Password(Credentials {
        user_type: request.user_type(),
        name: profile.credential(request.params, "username")?,
        password: profile.credential(request.params, "password")?,
    }))
}
