//! A phone number or an e-mail address, and the code that proves control of it.

use crate::{
    account::one_time_codes::{CheckOneTimeCode, Sent, StoreOneTimeCode},
    config::{Channel, OneTimeCode},
    context::Context,
    directory::{User, login_key, normalise},
    error::{Kind, Result},
    secret::Purpose,
    state::{account_call, lookup, records::Shared},
};

pub(crate) struct Address {
    /// Its login key.
    key: String,
    /// The object that counts its sends and guesses. User types share it, as they share the phone.
    object: String,
    normalised: String,
    channel: Channel,
    must_be_verified: bool,
    /// A code is good for the grant, client and user type that it was sent for.
    grant_type: String,
    client_id: String,
}

/// An address whose code was right, and is now spent.
pub(crate) struct ProvedAddress(Address);

/// Where a code is asked for or used.
pub(crate) struct CodeUse<'a> {
    pub grant_type: &'a str,
    pub client_id: &'a str,
    pub user_type: Option<&'a str>,
    pub settings: &'a OneTimeCode,
}

impl Address {
    pub(crate) fn parse(ctx: &Context, text: &str, purpose: &CodeUse<'_>) -> Result<Self> {
        let key = login_key(purpose.user_type, text)
            .ok_or_else(|| Kind::InvalidRequest.saying("The address or user type is malformed."))?;
        let normalised = normalise(text);
        Ok(Self {
            key,
            object: format!("code:{}", ctx.tag(Purpose::ObjectName, &[&normalised])?),
            normalised,
            channel: purpose.settings.channel,
            must_be_verified: purpose.settings.require_verified_email == Some(true),
            grant_type: purpose.grant_type.to_owned(),
            client_id: purpose.client_id.to_owned(),
        })
    }

    /// The user, and the address as it is stored. A login name that looks like a number is no
    /// phone.
    pub(crate) async fn holder(&self, ctx: &Context) -> Result<Option<(Shared<User>, String)>> {
        let Some(user) = lookup::user_by_alias(ctx, &self.key).await? else {
            return Ok(None);
        };
        let stored = match self.channel {
            Channel::Phone => user.phone.clone(),
            Channel::Email if self.must_be_verified && !user.email_verified => None,
            Channel::Email => user.email.clone(),
        };
        match stored {
            Some(stored) if normalise(&stored) == self.normalised => Ok(Some((user, stored))),
            _ => Ok(None),
        }
    }

    /// Makes a code, in place of any earlier one.
    pub(crate) async fn new_code(&self, ctx: &Context, settings: &OneTimeCode) -> Result<String> {
        // 128 random bits leave no measurable bias in ten digits.
        let number = u128::from_le_bytes(ctx.random()?) % 10u128.pow(settings.digits);
        let code = format!("{number:0width$}", width = settings.digits as usize);
        let store = StoreOneTimeCode {
            sent: Sent {
                tag: self.tag(ctx, &code)?,
                guesses_left: settings.guesses,
                expires: ctx.now() + settings.ttl,
            },
            resend_after: settings.resend_after,
            sends_per_hour: settings.sends_per_hour,
        };
        account_call::send_unstamped(ctx, &self.object, &store).await?;
        Ok(code)
    }

    pub(crate) async fn prove(self, ctx: &Context, code: &str) -> Result<ProvedAddress> {
        let check = CheckOneTimeCode {
            tag: self.tag(ctx, code)?,
        };
        if !account_call::send_unstamped(ctx, &self.object, &check).await? {
            return Err(
                Kind::BadCredentials.because("the one-time code is wrong, spent or expired")
            );
        }
        Ok(ProvedAddress(self))
    }

    fn tag(&self, ctx: &Context, code: &str) -> Result<String> {
        ctx.tag(
            Purpose::OneTimeCode,
            &[&self.grant_type, &self.client_id, &self.key, code],
        )
    }
}

impl ProvedAddress {
    pub(super) async fn user(&self, ctx: &Context) -> Result<Shared<User>> {
        match self.0.holder(ctx).await? {
            Some((user, _)) => Ok(user),
            None => Err(Kind::BadCredentials.because("no user has this address")),
        }
    }
}
