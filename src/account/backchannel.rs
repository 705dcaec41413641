//! Delivers logout tokens from the account's alarm, so that nobody waits for a client.

use futures_util::future::join_all;
use serde_json::json;

use super::{
    outbox::RETRY,
    relying_parties::{LogoutNotice, RelyingParty},
};
use crate::{
    directory::{Client, Entity, Record, reads::Read},
    error::{Kind, Result},
    host::{Host, KeyMaterial, Outbound},
    limits::{HOUR, MINUTE},
    secret::{Purpose, Sealer, base64url},
    store::{Call, Storage, Store, format, schedule, transact},
    token::{
        jwt::{Key, LOGOUT_TYPE, Signer},
        keyring::{Keyring, RING},
    },
};

/// The pauses between one attempt and the next.
const PAUSES: [u64; 6] = [10, MINUTE, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 6 * HOUR];
/// An invocation may await six answers at once.
const PER_ALARM: usize = 6;
const TIMEOUT: u64 = 5;
const TOKEN_TTL: u64 = 2 * MINUTE;

pub(super) async fn deliver_due(host: &dyn Host, storage: &dyn Storage) -> Result<()> {
    let notices = transact(storage, host.now(), RETRY, take_due)?;
    let outcomes = join_all(notices.iter().map(|(_, it)| deliver(host, &it.party))).await;
    for ((retry_at, notice), outcome) in notices.iter().zip(outcomes) {
        let party = &notice.party;
        let (event, reason) = match &outcome {
            Ok(()) => ("logout_sent", None),
            Err(error) => ("logout_failed", Some(error.reason())),
        };
        let will_retry =
            retry_at.is_some() && outcome.as_ref().is_err_and(|it| it.kind().is_fault());
        let line = json!({
            "event": event,
            "client": party.client_id,
            "subject": party.user_id,
            "reason": reason,
            "will_retry": will_retry,
        });
        host.log(&line.to_string());
        if let Some(at) = retry_at
            && !will_retry
        {
            transact(storage, host.now(), RETRY, |store| {
                schedule::cancel(store, *at, &party.name())
            })?;
        }
    }
    Ok(())
}

/// Each notice, and when it will be tried again. That is settled first, so a crash loses nothing.
fn take_due(store: &Store<'_>) -> Result<Vec<(Option<u64>, LogoutNotice)>> {
    let mut notices = Vec::new();
    for mut notice in schedule::take_due::<LogoutNotice>(store, PER_ALARM)? {
        let retry_at = PAUSES.get(notice.attempts).map(|pause| store.now + pause);
        notice.attempts += 1;
        if let Some(at) = retry_at {
            schedule::add(store, at, &notice.party.name(), &notice)?;
        }
        notices.push((retry_at, notice));
    }
    Ok(notices)
}

/// Back-Channel Logout §2.5.
async fn deliver(host: &dyn Host, party: &RelyingParty) -> Result<()> {
    let read = Read(vec![Client::key(&party.client_id), Keyring::key(RING)]);
    let answer = Call::of(&read, None).ask_directory(host).await?;
    let gone = || Kind::NotFound.because("the client no longer takes logout tokens");
    let [Some(client), Some(ring)]: [Option<String>; 2] = format::parse(&answer)? else {
        return Err(gone());
    };
    let client: Record<Client> = format::decode(&client)?;
    let url = client.backchannel_logout_uri.as_deref().ok_or_else(gone)?;
    // A later client of the same id knows nothing of this user.
    if client.created_revision > party.stamp {
        return Err(gone());
    }
    let ring: Record<Keyring> = format::decode(&ring)?;
    let token = logout_token(host, &ring, party).await?;
    let request = Outbound {
        url,
        service: None,
        headers: vec![
            (
                "content-type",
                "application/x-www-form-urlencoded".to_owned(),
            ),
            ("user-agent", "Edgewarden".to_owned()),
        ],
        body: Some(format!("logout_token={token}")),
        timeout_seconds: TIMEOUT,
    };
    // §2.8: 400 is the client's last word.
    match host.fetch(request).await?.status {
        200..300 => Ok(()),
        400 => Err(Kind::InvalidRequest.because("the client answered 400")),
        status => Err(Kind::Unavailable.because(format!("the client answered {status}"))),
    }
}

/// §2.4. Each attempt has a token of its own, so that none arrives expired.
async fn logout_token(host: &dyn Host, ring: &Keyring, party: &RelyingParty) -> Result<String> {
    let now = host.now();
    let no_key = || Kind::Unavailable.because("no signing key can be opened");
    let key = ring.active(now).ok_or_else(no_key)?;
    let sealer = Sealer::of(host)?;
    let jwk = sealer
        .open(Purpose::SigningKey, &key.sealed)
        .ok_or_else(no_key)?;
    let handle = host
        .import_key(key.alg, KeyMaterial::PrivateJwk(&jwk))
        .await?;
    let signer = Signer {
        kid: key.kid.clone(),
        key: Key::Asymmetric(key.alg, handle),
        expires: key.expires,
    };
    let mut id = [0; 16];
    host.fill_random(&mut id)?;
    let mut claims = json!({
        "iss": party.issuer,
        "sub": party.user_id,
        "aud": party.client_id,
        "iat": now,
        "exp": now + TOKEN_TTL,
        "jti": base64url(&id),
        "events": { "http://schemas.openid.net/event/backchannel-logout": {} },
    });
    if let (Some(claims), Some(sid)) = (claims.as_object_mut(), &party.sid) {
        claims.insert("sid".to_owned(), json!(sid));
    }
    signer.sign(host, LOGOUT_TYPE, &claims.to_string()).await
}
