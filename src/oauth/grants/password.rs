//! RFC 6749 §4.3: a user's name and password, through a client that is trusted with them.

use crate::{
    directory::User,
    edge::Shared,
    error::Result,
    http::Response,
    identity::passwords,
    oauth::{clients::ClientRequest, issue::Issue},
};

pub async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let scopes = request.scopes()?;
    request.charge().await?;
    Issue::prepare(request.ctx, &request.client, Some(user(request).await?))
        .await?
        .sign_in(scopes, "password")
        .await
}

pub(super) async fn user(request: &ClientRequest<'_>) -> Result<Shared<User>> {
    let credential = |name: &str| request.client.profile.credential(&request.params, name);
    passwords::sign_in_directly(
        request.ctx,
        request.user_type(),
        credential("username")?,
        credential("password")?,
    )
    .await
}
