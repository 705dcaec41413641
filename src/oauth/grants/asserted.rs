//! A custom grant in which a trusted client names a linked identity, and is believed.

use crate::{
    directory::{Link, User},
    edge::Shared,
    error::{Kind, Result},
    identity::linking,
    oauth::clients::ClientRequest,
};

pub async fn user(
    request: &ClientRequest<'_>,
    provider: &str,
    parameter: &str,
) -> Result<Shared<User>> {
    // Listing the grant is not enough: imports carry grant types over, and trust must be given on
    // purpose.
    if !request
        .client
        .asserts
        .iter()
        .any(|trusted| trusted == provider)
    {
        return Err(Kind::GrantNotListed.because(format!(
            "the client is not trusted to assert identities of {provider}"
        )));
    }
    let link = Link {
        provider: provider.to_owned(),
        subject: request.params.require(parameter)?.to_owned(),
    };
    linking::linked_user(request.ctx, &link)
        .await?
        .ok_or_else(|| Kind::BadCredentials.because("no user is linked to this identity"))
}
