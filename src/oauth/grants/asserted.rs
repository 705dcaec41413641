//! A custom grant in which a trusted client names a linked identity, and is believed.

use crate::{
    account::sign_in::Method,
    authentication::{Evidence, linking::Outsider},
    directory::Link,
    error::{Kind, Result},
    oauth::{client_auth::ClientRequest, scopes::has},
};

pub(super) fn evidence(
    request: &ClientRequest<'_>,
    provider: &str,
    parameter: &str,
) -> Result<Evidence<'static>> {
    // Listing the grant is not enough: imports carry grant types over, and trust must be given on
    // purpose.
    if !has(&request.client.asserts, provider) {
        let reason = format!("the client is not trusted to assert identities of {provider}");
        return Err(Kind::GrantNotListed.because(reason));
    }
    let link = Link {
        provider: provider.to_owned(),
        subject: request.params.require(parameter)?.to_owned(),
    };
    Ok(Evidence::Vouched {
        by: Method::Asserted,
        outsider: Outsider {
            link,
            name: None,
            verified_email: None,
        },
        enrolment: None,
    })
}
