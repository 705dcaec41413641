//! RFC 8628 §3.4 and §3.5: a device polls until its user has answered.

use super::authorization_code::{Presented, redeem};
use crate::{
    account::device::{DeviceState, PollDevice},
    config::DEVICE_CODE,
    error::{Kind, Result},
    http::Response,
    oauth::{client_auth::ClientRequest, device},
    state::account_call,
    token::{Opaque, OpaqueKind},
};

pub(super) async fn grant(request: &ClientRequest<'_>) -> Result<Response> {
    let unknown = || Kind::InvalidGrant.because("the device code is unknown, or another client's");
    let code = Opaque::parse(OpaqueKind::Device, request.params.require("device_code")?);
    let code = code
        .filter(|code| code.account.starts_with(device::OBJECT_PREFIX))
        .ok_or_else(unknown)?;
    request.charge().await?;
    let poll = PollDevice {
        digest: code.secret.digest(),
        client_id: request.client.id.clone(),
    };
    let kind = match account_call::send_unstamped(request.ctx, &code.account, &poll).await? {
        DeviceState::Approved(account) => {
            let presented = Presented {
                redirect_uri: None,
                challenge: Some(device::CHALLENGE.to_owned()),
                grant_type: DEVICE_CODE,
            };
            return redeem(
                request,
                &Opaque {
                    account,
                    secret: code.secret,
                },
                presented,
            )
            .await;
        }
        DeviceState::Waiting => Kind::AuthorizationPending,
        DeviceState::PolledTooSoon => Kind::SlowDown,
        DeviceState::Denied => Kind::AccessDenied,
        DeviceState::Expired => Kind::ExpiredDeviceCode,
        DeviceState::Unknown => return Err(unknown()),
    };
    Err(kind.because("the device has no approval"))
}
