//! RFC 6749 §4.4: a client's own token. As a JWT it writes nothing.

use crate::{
    directory::{LoginPolicy, TokenFormat},
    error::Result,
    http::Response,
    oauth::{clients::ClientRequest, issue::Issue},
};

pub async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let client = &request.client;
    if client.token_format == TokenFormat::Opaque || client.login_policy != LoginPolicy::Any {
        request.charge().await?;
    }
    Issue::prepare(request.ctx, client, None)
        .await?
        .sign_in(request.scopes()?, "client_credentials")
        .await
}
