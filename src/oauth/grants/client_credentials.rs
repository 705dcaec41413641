//! RFC 6749 §4.4: a client's own token. As a JWT it writes nothing.

use super::new_grant;
use crate::{
    directory::{LoginPolicy, TokenFormat},
    error::Result,
    http::Response,
    oauth::{client_auth::ClientRequest, issue::Subject},
};

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let client = &request.client;
    if client.token_format == TokenFormat::Opaque || client.login_policy != LoginPolicy::Any {
        request.charge().await?;
    }
    let scopes = request.scopes()?.list;
    new_grant::open(request, Subject::Client, scopes, "client_credentials").await
}
