//! A custom grant by a code that is sent to a phone or an e-mail address, and the endpoint that
//! sends it.

use serde_json::json;

use super::{GrantType, grant_type};
use crate::{
    account::one_time_codes::{CheckOneTimeCode, Sent, StoreOneTimeCode},
    config::{Channel, CustomGrant, GrantKind, OneTimeCode},
    directory::{User, login_key, normalise},
    edge::{Context, Shared, services},
    error::{Kind, Result},
    host::Pending,
    http::Response,
    oauth::clients::ClientRequest,
    secret::Purpose,
};

/// The address that a request names.
struct Address {
    /// Its login key.
    key: String,
    /// The object that counts its sends and guesses. User types share it, as they share the phone.
    object: String,
    normalised: String,
    channel: Channel,
}

impl Address {
    fn of(request: &ClientRequest<'_>, settings: &OneTimeCode) -> Result<Self> {
        let text = request.params.require(&settings.address_parameter)?;
        let key = login_key(request.user_type(), text)
            .ok_or_else(|| Kind::InvalidRequest.saying("The address or user type is malformed."))?;
        let normalised = normalise(text);
        let object = format!(
            "code:{}",
            request.ctx.tag(Purpose::ObjectName, &[&normalised])?
        );
        Ok(Self {
            key,
            object,
            normalised,
            channel: settings.channel,
        })
    }

    /// The user, and the address as it is stored. A login name that looks like a number is no
    /// phone.
    async fn holder(&self, ctx: &Context) -> Result<Option<(Shared<User>, String)>> {
        Ok(ctx.user_by(&self.key).await?.and_then(|user| {
            let stored = if self.channel == Channel::Phone {
                user.phone.clone()
            } else {
                user.email.clone()
            };
            stored
                .filter(|stored| normalise(stored) == self.normalised)
                .map(|stored| (user, stored))
        }))
    }

    /// A code is good for the grant, client and user type that it was sent for.
    fn tag(&self, request: &ClientRequest<'_>, grant_type: &str, code: &str) -> Result<String> {
        request.ctx.tag(
            Purpose::OneTimeCode,
            &[grant_type, &request.client.id, &self.key, code],
        )
    }
}

pub async fn user(
    request: &ClientRequest<'_>,
    grant_type: &str,
    settings: &OneTimeCode,
) -> Result<Shared<User>> {
    let (ctx, address) = (request.ctx, Address::of(request, settings)?);
    let check = CheckOneTimeCode {
        tag: address.tag(
            request,
            grant_type,
            request.params.require(&settings.code_parameter)?,
        )?,
    };
    if !ctx.account_regardless(&address.object, &check).await? {
        return Err(Kind::BadCredentials.because("the one-time code is wrong, spent or expired"));
    }
    let (user, _) = address
        .holder(ctx)
        .await?
        .ok_or_else(|| Kind::BadCredentials.because("no user has this address"))?;
    user.check_usable().map(|()| user)
}

/// Answers alike for every address: the user is looked up, and the code delivered, after the
/// response.
pub fn send_code<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let GrantType::Custom(CustomGrant {
            grant_type,
            kind: GrantKind::OneTimeCode(settings),
        }) = grant_type(request)?
        else {
            return Err(Kind::UnsupportedGrant.saying("This grant type has no code to send."));
        };
        let (ctx, address) = (request.ctx, Address::of(request, settings)?);
        request.charge().await?;
        // 128 random bits leave no measurable bias in ten digits.
        let number = u128::from_le_bytes(ctx.random()?) % 10u128.pow(settings.digits);
        let code = format!("{number:0width$}", width = settings.digits as usize);
        let sent = Sent {
            tag: address.tag(request, grant_type, &code)?,
            guesses_left: settings.guesses,
            expires: ctx.now() + settings.ttl,
        };
        let store = StoreOneTimeCode {
            sent,
            resend_after: settings.resend_after,
            sends_per_hour: settings.sends_per_hour,
        };
        ctx.account_regardless(&address.object, &store).await?;
        let (grant_type, client_id) = (grant_type.clone(), request.client.id.clone());
        ctx.later(async move |ctx| deliver(ctx, &address, &grant_type, &client_id, &code).await);
        Ok(Response::json(
            202,
            &json!({ "expires_in": settings.ttl, "resend_after": settings.resend_after }),
        ))
    })
}

async fn deliver(
    ctx: &Context,
    address: &Address,
    grant_type: &str,
    client_id: &str,
    code: &str,
) -> Result<()> {
    let custom = ctx
        .config()
        .grants
        .iter()
        .find(|custom| custom.grant_type == grant_type);
    let holder = address
        .holder(ctx)
        .await?
        .filter(|(user, _)| user.check_usable().is_ok());
    let (Some(GrantKind::OneTimeCode(settings)), Some((user, to))) =
        (custom.map(|custom| &custom.kind), holder)
    else {
        ctx.log(
            "code_not_sent",
            &[
                ("client", client_id),
                ("reason", "no usable user has this address"),
            ],
        );
        return Ok(());
    };
    let channel = if address.channel == Channel::Phone {
        "phone"
    } else {
        "email"
    };
    let message = json!({ "grant_type": grant_type, "client_id": client_id, "channel": channel, "to": to, "code": code, "expires_in": settings.ttl });
    match services::post(ctx, &settings.webhook, &message)
        .await?
        .status
    {
        200..300 => ctx.log("code_sent", &[("client", client_id), ("user", &user.id)]),
        status => {
            return Err(
                Kind::Unavailable.because(format!("the delivery webhook answered {status}"))
            );
        }
    }
    Ok(())
}
