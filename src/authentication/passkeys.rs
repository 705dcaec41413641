//! Passkeys: their challenges, and the two ceremonies of Web Authentication §7.

use url::Url;

use super::progress::Progress;
use crate::{
    account::{
        factor_use::UsePasskey,
        once::Spend,
        sign_in::{Assurance, Method},
    },
    context::Context,
    directory::factors::Passkey,
    error::{Error, Kind, Result},
    host::{Algorithm, KeyMaterial},
    http::Params,
    limits::MINUTE,
    secret::{Purpose, digest, from_base64url, sha256},
    state::{account_call, lookup, records::ChosenBy},
    webauthn,
    webauthn::{AuthenticatorData, ClientData},
};

/// A sign-in page may stand open for a while before its autofill is used.
const CHALLENGE_TTL: u64 = 30 * MINUTE;

/// The issuer's host. Browsers take no IP address for one.
pub(crate) fn relying_party(ctx: &Context) -> Option<String> {
    Url::parse(ctx.issuer()).ok()?.domain().map(str::to_owned)
}

/// Nothing is stored until it has been signed. `browser` ties it to the page's forms.
pub(crate) fn challenge(ctx: &Context, browser: &str) -> Result<String> {
    ctx.seal(Purpose::Challenge, &(browser, ctx.now() + CHALLENGE_TTL))
}

fn refused(reason: &str) -> Error {
    Kind::BadCredentials.because(format!("a passkey was refused: {reason}"))
}

/// What the page's script posted.
pub(crate) struct Answer<'a> {
    pub form: &'a Params,
    pub browser: String,
}

/// A passkey that has just been made.
pub(crate) struct Registered {
    pub(super) passkey: Passkey,
    pub(super) user_verified: bool,
}

impl Answer<'_> {
    fn bytes(&self, name: &str) -> Result<Vec<u8>> {
        let text = self.form.get(name).unwrap_or_default();
        from_base64url(text).ok_or_else(|| refused("its answer is not base64url"))
    }

    /// What both ceremonies check. Returns the challenge, to be spent.
    fn check(&self, ctx: &Context, kind: &str, data: &AuthenticatorData<'_>) -> Result<Spend> {
        let client = ClientData::parse(&self.bytes("client_data")?);
        let client = client.ok_or_else(|| refused("the client data is malformed"))?;
        if client.kind != kind || client.origin != ctx.issuer() || client.cross_origin {
            return Err(refused("it was made for another page or purpose"));
        }
        if relying_party(ctx).is_none_or(|id| sha256(id.as_bytes()) != *data.rp_id_hash)
            || !data.user_present
        {
            return Err(refused("it is for another site, or nobody was present"));
        }
        match ctx.open::<(String, u64)>(Purpose::Challenge, &client.challenge) {
            Some((browser, expires)) if browser == self.browser && expires > ctx.now() => {
                Ok(Spend {
                    digest: digest(&client.challenge),
                    expires,
                })
            }
            _ => Err(refused(
                "the challenge has expired, or is not this browser's",
            )),
        }
    }

    /// §7.1.
    pub(crate) async fn register(
        &self,
        ctx: &Context,
        user_id: &str,
        name: String,
    ) -> Result<Registered> {
        let attestation = self.bytes("attestation")?;
        let malformed = || refused("its key is malformed, or of an algorithm that was not offered");
        let data = AuthenticatorData::of_attestation(&attestation).ok_or_else(malformed)?;
        let challenge = self.check(ctx, "webauthn.create", &data)?;
        let credential = data.new_credential().ok_or_else(malformed)?;
        let jwk = credential.jwk.to_string();
        let imported = ctx
            .host
            .import_key(credential.algorithm, KeyMaterial::PublicJwk(&jwk));
        imported.await.map_err(|_| malformed())?;
        spend(ctx, user_id, challenge, &credential.id, data.counter).await?;
        let passkey = Passkey {
            id: credential.id,
            name,
            algorithm: credential.algorithm,
            public_key: credential.jwk,
            created_at: ctx.now(),
        };
        Ok(Registered {
            passkey,
            user_verified: data.user_verified,
        })
    }

    /// §7.2. Without `earlier` the passkey is the whole sign-in, and so must have verified the user.
    pub(crate) async fn sign_in(
        &self,
        ctx: &Context,
        earlier: Option<Progress>,
    ) -> Result<Progress> {
        let signed = self.bytes("authenticator_data")?;
        let data =
            AuthenticatorData::parse(&signed).ok_or_else(|| refused("its data is malformed"))?;
        let challenge = self.check(ctx, "webauthn.get", &data)?;
        let handle = String::from_utf8_lossy(&self.bytes("user_handle")?).into_owned();
        let user = match &earlier {
            Some(progress) if handle.is_empty() || handle == progress.user_id => {
                Some(progress.user(ctx).await?)
            }
            Some(_) => None,
            None if data.user_verified => lookup::user(ctx, &handle, ChosenBy::Caller).await?,
            None => return Err(refused("it did not verify the user")),
        };
        // The key is looked for in this user's record only.
        let unknown = || refused("it is not this user's");
        let user = user.ok_or_else(unknown)?;
        let passkey = user
            .factors
            .passkey(self.form.get("credential_id").unwrap_or_default());
        let passkey = passkey.ok_or_else(unknown)?;

        let mut signature = self.bytes("signature")?;
        if passkey.algorithm == Algorithm::ES256 {
            signature = webauthn::es256_signature(&signature).unwrap_or_default();
        }
        let message = [signed.as_slice(), &sha256(&self.bytes("client_data")?)].concat();
        let jwk = passkey.public_key.to_string();
        let key = ctx
            .host
            .import_key(passkey.algorithm, KeyMaterial::PublicJwk(&jwk))
            .await?;
        if !ctx.host.verify(&key, &message, &signature).await {
            return Err(refused("the signature is wrong"));
        }
        if earlier.is_none() && user.belongs_to_a_provider() {
            return Err(refused(
                "its user must sign in through their provider first",
            ));
        }
        spend(ctx, &user.id, challenge, &passkey.id, data.counter).await?;
        let progress = earlier.unwrap_or_else(|| Progress::begun(&user, Assurance::default()));
        Ok(progress.with_factor(Method::Passkey))
    }
}

async fn spend(
    ctx: &Context,
    user_id: &str,
    challenge: Spend,
    id: &str,
    counter: u32,
) -> Result<()> {
    let used = UsePasskey {
        challenge,
        credential: digest(id),
        counter,
    };
    if !account_call::send(ctx, user_id, &used).await? {
        return Err(refused(
            "the challenge was used before, or the counter went back",
        ));
    }
    Ok(())
}
