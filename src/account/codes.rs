//! Authorization codes, and the tickets that carry a login to a site. Each is redeemed exactly
//! once.

use serde::{Deserialize, Serialize};

use super::{
    grants,
    grants::{Grant, OpenGrant, Terms},
    logins,
};
use crate::{
    error::{Kind, Result},
    limits,
    secret::same,
    store::{Operation, Store},
};

const CODES: &str = "code/";
/// How long a used code is remembered, so that a replay can still revoke what it gave.
const REPLAY_MEMORY: u64 = limits::HOUR;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Code {
    /// A ticket's `client_id` is empty, which no client's is.
    pub terms: Terms,
    pub redirect_uri: String,
    /// Whether the request named the redirect URI, in which case the redemption must too.
    pub uri_was_sent: bool,
    pub challenge: Option<String>,
    pub nonce: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Row {
    Open(Box<Code>),
    Used {
        client_id: String,
        challenge: Option<String>,
        sid: Option<String>,
        grant: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        proof_key: Option<String>,
    },
}

fn used_key(digest: &str) -> String {
    format!("used-{CODES}{digest}")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct IssueCode {
    pub digest: String,
    pub code: Code,
    /// A device may poll slowly, so its code lasts longer than usual.
    #[serde(default)]
    pub expires: Option<u64>,
}

impl Operation for IssueCode {
    const NAME: &'static str = "issue_code";
    type Reply = ();

    fn apply(self, store: &Store<'_>) -> Result<()> {
        // A device's approval can be posted twice, and must not open its code again.
        if store.get_text(&used_key(&self.digest))?.is_some() {
            return Ok(());
        }
        store.make_room(CODES, limits::CODES_PER_ACCOUNT)?;
        store.put(
            &format!("{CODES}{}", self.digest),
            &Row::Open(Box::new(self.code)),
            self.expires.unwrap_or(store.now + limits::CODE_TTL),
        )
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RedeemCode {
    pub digest: String,
    pub client_id: String,
    pub redirect_uri: Option<String>,
    /// The S256 transform of the verifier.
    pub challenge: Option<String>,
    pub sessions_from: u64,
    /// The grant to open in the same step. Its terms, but for the key, are taken from the code.
    pub open: Option<OpenGrant>,
    /// Whether the client may have been handed an earlier grant's tokens for this code.
    pub shares_tokens: bool,
    /// The key that the request proves.
    #[serde(default)]
    pub proof_key: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Redeemed {
    Once(Box<Code>),
    Replayed,
}

impl RedeemCode {
    /// RFC 7636 §4.6; and RFC 9700 §2.1.1, a verifier without a challenge is a downgrade.
    fn answers(&self, challenge: Option<&str>) -> bool {
        same(
            challenge.unwrap_or_default(),
            self.challenge.as_deref().unwrap_or_default(),
        )
    }

    /// RFC 9449 §10.
    fn proves(&self, key: Option<&str>) -> bool {
        key.is_none() || key == self.proof_key.as_deref()
    }

    fn check(&self, code: &Code, store: &Store<'_>) -> Result<()> {
        let refuse = |reason: &str| Err(Kind::InvalidGrant.because(reason));
        // RFC 6749 §4.1.3: the code must have been issued to this client.
        if code.terms.client_id != self.client_id {
            return Err(Kind::ForeignCode.because("the code is another client's"));
        }
        // RFC 6749 §4.1.3: the redirect URI must be the one that the code was issued for.
        let uri_fits = match &self.redirect_uri {
            Some(uri) => *uri == code.redirect_uri,
            None => !code.uri_was_sent,
        };
        if !uri_fits {
            return refuse("the redirect URI is not the code's");
        }
        if !self.answers(code.challenge.as_deref()) {
            return refuse("the PKCE verifier does not match");
        }
        if !self.proves(code.terms.proof_key.as_deref()) {
            return refuse("the code is bound to another DPoP key");
        }
        let login = match &code.terms.sid {
            Some(sid) => logins::find(store, sid)?,
            None => None,
        };
        if login.is_none() || code.terms.stamp < self.sessions_from {
            return refuse("the login that gave the code has ended");
        }
        Ok(())
    }
}

impl Operation for RedeemCode {
    const NAME: &'static str = "redeem_code";
    type Reply = Redeemed;

    fn apply(self, store: &Store<'_>) -> Result<Redeemed> {
        let open_key = format!("{CODES}{}", self.digest);
        let used_key = used_key(&self.digest);
        let row = match store.get(&open_key)? {
            Some(row) => Some(row),
            None => store.get(&used_key)?,
        };
        match row {
            Some(Row::Open(code)) => {
                self.check(&code, store)?;
                let grant = self.open.as_ref().map(|open| open.grant.id.clone());
                if let Some(mut open) = self.open {
                    open.grant.terms = Terms {
                        proof_key: open.grant.terms.proof_key,
                        ..code.terms.clone()
                    };
                    open.apply(store)?;
                }
                let used = Row::Used {
                    client_id: self.client_id,
                    challenge: self.challenge,
                    sid: code.terms.sid.clone(),
                    grant,
                    proof_key: code.terms.proof_key.clone(),
                };
                store.delete(&open_key)?;
                store.make_room(&format!("used-{CODES}"), limits::CODES_PER_ACCOUNT)?;
                store.put(&used_key, &used, store.now + REPLAY_MEMORY)?;
                Ok(Redeemed::Once(code))
            }
            // RFC 6749 §4.1.2: a second use revokes what the first gave. Only one that could have
            // succeeded counts, or anyone who found a spent code in a browser's history could end
            // the session.
            Some(Row::Used {
                client_id,
                challenge,
                sid,
                grant,
                proof_key,
            }) if client_id == self.client_id
                && self.answers(challenge.as_deref())
                && self.proves(proof_key.as_deref()) =>
            {
                let shared = |other: &Grant| {
                    self.shares_tokens
                        && other.terms.client_id == client_id
                        && other.terms.sid == sid
                };
                for other in grants::all(store)? {
                    if Some(&other.id) == grant.as_ref() || shared(&other) {
                        other.end(store)?;
                    }
                }
                Ok(Redeemed::Replayed)
            }
            _ => Err(Kind::InvalidGrant.because("the code is unknown, expired or spent")),
        }
    }
}

/// Drops the codes that a client has not redeemed yet.
pub(super) fn withdraw(store: &Store<'_>, client_id: &str) -> Result<()> {
    for (digest, row) in store.scan::<Row>(CODES, limits::CODES_PER_ACCOUNT)? {
        if matches!(row, Row::Open(code) if code.terms.client_id == client_id) {
            store.delete(&format!("{CODES}{digest}"))?;
        }
    }
    Ok(())
}
