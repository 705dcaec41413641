//! The device authorization grant (RFC 8628): the codes, and the user's answer.

use serde_json::json;

use super::{
    client_auth::{AuthenticatedClient, ClientRequest},
    issue::{Draft, Issue, Subject},
    resources,
    scopes::Scopes,
};
use crate::{
    account::{
        codes::{Code, IssueCode},
        device::{AnswerDevice, DeviceRequest, DeviceState, INTERVAL, ReadDevice},
        once::TakeHourly,
    },
    authentication::AuthenticatedUser,
    config::DEVICE_CODE,
    context::Context,
    error::{Error, Kind, Result},
    host::Pending,
    http::{Response, with_query},
    limits,
    secret::Purpose,
    state::{account_call, lookup, restart},
    token::{Opaque, OpaqueKind},
};

pub(crate) const PAGE: &str = "/oauth/device";
/// Begins the name of each object that holds a device's request.
pub(super) const OBJECT_PREFIX: &str = "dev_";
const LIFETIME: u64 = 10 * limits::MINUTE;
/// §6.1: no vowels, so no words, and no digits to mistake for letters.
const ALPHABET: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
const CODE_LETTERS: usize = 8;
/// §5.1. A sign-in takes two: one to see the request, and one to answer it.
const LOOK_UPS_PER_HOUR: u32 = 30;
/// In the place of a code's PKCE challenge. No verifier gives it, so the authorization code grant
/// cannot redeem a device's code.
pub(super) const CHALLENGE: &str = "device";

/// A user code is short, so only a keyed digest of it is stored.
fn object_of(ctx: &Context, letters: &str) -> Result<String> {
    Ok(format!(
        "{OBJECT_PREFIX}{:.22}",
        ctx.tag(Purpose::ObjectName, &["device", letters])?
    ))
}

/// Chinese and Japanese keyboards type letters in their full-width forms.
fn narrowed(letter: char) -> char {
    match letter {
        'Ａ'..='ｚ' => char::from_u32(u32::from(letter) - 0xFEE0).unwrap_or(letter),
        _ => letter,
    }
}

fn grouped(letters: &str) -> String {
    let (first, second) = letters
        .split_at_checked(CODE_LETTERS / 2)
        .unwrap_or_default();
    format!("{first}-{second}")
}

/// §3.1 and §3.2.
pub(crate) fn serve<'a>(request: &'a ClientRequest<'a>) -> Pending<'a, Result<Response>> {
    Box::pin(async move {
        let ClientRequest {
            ctx,
            client,
            params,
        } = request;
        if !client.lists(DEVICE_CODE) {
            return Err(Kind::GrantNotListed.because(format!(
                "the client {} does not list the device grant",
                client.id
            )));
        }
        request.charge().await?;
        let mut letters = String::new();
        let mut random = u128::from_le_bytes(ctx.random()?);
        for _ in 0..CODE_LETTERS {
            letters.extend(
                ALPHABET
                    .get((random % 20) as usize)
                    .map(|byte| char::from(*byte)),
            );
            random /= 20;
        }
        let secret = ctx.new_secret()?;
        let open = DeviceRequest {
            digest: secret.digest(),
            client_id: client.id.clone(),
            scopes: request.scopes()?.list,
            resources: resources::requested(ctx, client, params)?,
            expires: ctx.now() + LIFETIME,
            state: DeviceState::Waiting,
            interval: INTERVAL,
            polled_at: 0,
        };
        let object = object_of(ctx, &letters)?;
        if !account_call::send_unstamped(ctx, &object, &open).await? {
            return Err(Kind::Unavailable.because("another device has the same user code"));
        }
        let page = ctx.endpoint(PAGE);
        let user_code = grouped(&letters);
        Ok(Response::json(
            200,
            &json!({
                "device_code": Opaque::write(OpaqueKind::Device, &object, &secret),
                "user_code": user_code,
                "verification_uri_complete": with_query(&page, &[("user_code", &user_code)]),
                "verification_uri": page,
                "expires_in": LIFETIME,
                "interval": INTERVAL,
            }),
        ))
    })
}

/// A device's request, as a signed-in person has named it.
pub(crate) struct Waiting {
    pub client: AuthenticatedClient,
    pub user_code: String,
    object: String,
    request: DeviceRequest,
}

impl Waiting {
    /// §6.1: in any letter case, and with any spaces or dashes.
    pub(crate) async fn find(
        ctx: &Context,
        user: &AuthenticatedUser,
        typed: &str,
    ) -> Result<Option<Self>> {
        let letters: String = typed
            .chars()
            .map(narrowed)
            .filter(char::is_ascii_alphanumeric)
            .map(|c| c.to_ascii_uppercase())
            .collect();
        if letters.len() != CODE_LETTERS {
            return Ok(None);
        }
        let take = TakeHourly {
            name: "device-codes".to_owned(),
            most: LOOK_UPS_PER_HOUR,
        };
        if !restart::harmless_to_repeat(ctx, account_call::send_unstamped(ctx, user.id(), &take))
            .await?
        {
            return Err(Error::too_many(
                "one user tried too many device codes",
                limits::HOUR,
            ));
        }
        let object = object_of(ctx, &letters)?;
        let Some(request) = account_call::send_unstamped(ctx, &object, &ReadDevice).await? else {
            return Ok(None);
        };
        let client = lookup::client(ctx, &request.client_id).await?;
        Ok(client.map(|client| Self {
            client: AuthenticatedClient::by_device_code(client),
            user_code: grouped(&letters),
            object,
            request,
        }))
    }

    /// Fails if the user may not have what the device asks for.
    pub(crate) fn draft(&self, ctx: &Context, user: &AuthenticatedUser) -> Result<Draft> {
        let scopes = Scopes::still_allowed(
            self.request.scopes.clone(),
            &self.client,
            user.authorities(),
        )?;
        if scopes.is_empty() && !self.request.scopes.is_empty() {
            return Err(Kind::Forbidden.because("the user may have none of the device's scopes"));
        }
        Draft::new(
            ctx,
            &self.client,
            Subject::User(user),
            scopes,
            self.request.resources.clone(),
        )
    }

    /// From here on, the device code is a code in the user's account.
    pub(crate) async fn approve(
        &self,
        ctx: &Context,
        user: &AuthenticatedUser,
        draft: &Draft,
    ) -> Result<()> {
        let issue = Issue::prepare(ctx, &self.client).await?;
        issue
            .expect_logout(Subject::User(user), draft.scopes())
            .await?;
        let code = Code {
            terms: issue.terms(Subject::User(user), draft).await?,
            challenge: Some(CHALLENGE.to_owned()),
            ..Code::default()
        };
        let store = IssueCode {
            digest: self.request.digest.clone(),
            code,
            expires: Some(self.request.expires),
        };
        account_call::send(ctx, user.id(), &store).await?;
        self.answer(ctx, DeviceState::Approved(user.id().to_owned()))
            .await
    }

    pub(crate) async fn deny(&self, ctx: &Context) -> Result<()> {
        self.answer(ctx, DeviceState::Denied).await
    }

    async fn answer(&self, ctx: &Context, state: DeviceState) -> Result<()> {
        if !account_call::send_unstamped(ctx, &self.object, &AnswerDevice(state)).await? {
            return Err(Kind::InvalidGrant.because("the device has been answered already"));
        }
        Ok(())
    }
}
