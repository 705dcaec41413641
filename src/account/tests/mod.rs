//! What the tests of an account's operations share.

mod ending;
mod guessing;
mod redeeming;
mod refreshing;

use super::{
    approvals::*, codes::*, end_session::*, family::*, grants::*, lockout::*, logins::*,
    one_time_codes::*, outbox::OUTBOX, refresh::*, sign_in::*, tokens::*,
};
use crate::{
    error::{Kind, Result},
    feed::{Topic, log::Revocation},
    limits,
    password::PasswordHash,
    secret::{Secret, digest},
    store::{Operation, Store, memory::Memory},
};

fn terms(client_id: &str) -> Terms {
    let scopes = vec!["read".into(), "write".into()];
    Terms {
        client_id: client_id.into(),
        subject: "user".into(),
        scopes,
        sid: Some("login".into()),
        stamp: 5,
        ..Terms::default()
    }
}

fn grant(client_id: &str, token: &str, now: u64) -> OpenGrant {
    let token = Secret::new(token);
    let refresh = Some(Family::new(&token, now + 1000, 300));
    let grant = Grant {
        id: grant_id(&token),
        terms: terms(client_id),
        created_at: now,
        last_used_at: now,
        access_until: now + 60,
        refresh,
    };
    OpenGrant {
        grant,
        only_newest: false,
    }
}

fn signed_in() -> Memory {
    let table = Memory::default();
    let login = Login {
        id: "login".into(),
        digest: digest("cookie"),
        stamp: 5,
        auth_time: 0,
        last_used_at: 0,
        expires: 10_000,
        remember: false,
        device: Device::default(),
        assurance: Assurance::default(),
    };
    table.apply(0, OpenLogin(login));
    table.apply(0, grant("app", "family.first", 0));
    table
}

fn refreshing(token: &str, now: u64) -> Refresh {
    let token = Secret::new(token);
    let salt = Some(format!("salt at {now}"));
    Refresh {
        limits: None,
        proof_key: None,
        resources: vec![],
        token,
        client_id: "app".into(),
        sessions_from: 5,
        scopes: vec![],
        salt,
        grace: 10,
        access_until: now + 60,
    }
}

fn attempt<O: Operation>(table: &Memory, now: u64, operation: O) -> Result<O::Reply> {
    operation.apply(&Store::new(table, now))
}

fn queued(table: &Memory) -> Vec<Revocation> {
    Store::new(table, 0)
        .scan(OUTBOX, 10)
        .unwrap()
        .into_iter()
        .map(|(_, revocation)| revocation)
        .collect()
}

fn refresh(table: &Memory, token: &str, now: u64) -> Option<String> {
    match attempt(table, now, refreshing(token, now)).ok()? {
        Refreshed::Renewed { token, .. } => Some(token.expose().to_owned()),
        Refreshed::Reused | Refreshed::CutShort => None,
    }
}

fn redeeming(change: fn(&mut RedeemCode)) -> RedeemCode {
    let mut redeem = RedeemCode {
        proof_key: None,
        digest: "code".into(),
        client_id: "app".into(),
        redirect_uri: Some("https://app/cb".into()),
        challenge: Some("challenge".into()),
        sessions_from: 5,
        open: Some(grant("", "from-code.first", 0)),
        shares_tokens: false,
    };
    change(&mut redeem);
    redeem
}

fn with_code() -> Memory {
    let table = signed_in();
    let challenge = Some("challenge".into());
    let code = Code {
        terms: terms("app"),
        redirect_uri: "https://app/cb".into(),
        uri_was_sent: true,
        challenge,
        nonce: None,
    };
    table.apply(
        0,
        IssueCode {
            expires: None,
            digest: "code".into(),
            code,
        },
    );
    table
}
