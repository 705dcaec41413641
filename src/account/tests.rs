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

#[test]
fn a_retry_within_the_grace_gets_the_live_successor() {
    let table = signed_in();
    let second = refresh(&table, "family.first", 1).unwrap();
    assert_eq!(refresh(&table, "family.first", 2), Some(second.clone()));
    let third = refresh(&table, &second, 3).unwrap();
    assert_eq!(refresh(&table, "family.first", 11), Some(third.clone()));
    assert!(third != second && table.count(OUTBOX) == 0);
}

#[test]
fn reuse_after_the_grace_revokes_the_family() {
    let table = signed_in();
    let second = refresh(&table, "family.first", 1).unwrap();
    assert_eq!(refresh(&table, "family.first", 12), None);
    assert_eq!(
        (refresh(&table, &second, 13), table.count(OUTBOX)),
        (None, 1)
    );
}

#[test]
fn a_made_up_generation_is_no_retry_even_within_the_grace() {
    let table = signed_in();
    refresh(&table, "family.first", 1).unwrap();
    assert_eq!(refresh(&table, "family.guess", 2), None);
}

#[test]
fn with_no_grace_even_a_retry_in_the_same_second_is_reuse() {
    let table = signed_in();
    let present = || {
        table.apply(
            1,
            Refresh {
                grace: 0,
                ..refreshing("family.first", 1)
            },
        )
    };
    assert!(matches!(
        [present(), present()],
        [Refreshed::Renewed { .. }, Refreshed::Reused]
    ));
}

#[test]
fn a_replaced_or_expired_refresh_token_is_not_described() {
    let table = signed_in();
    let second = refresh(&table, "family.first", 1).unwrap();
    let is_active = |token: &str, now| {
        table
            .apply(now, InspectRefresh(Secret::new(token)))
            .is_some()
    };
    assert_eq!(
        [
            is_active("family.first", 2),
            is_active(&second, 300),
            is_active(&second, 301)
        ],
        [false, true, false]
    );
}

#[test]
fn a_refresh_is_refused_without_being_consumed_if_it_is_foreign_wider_ended_or_expired() {
    let table = signed_in();
    let kind = |now, change: fn(&mut Refresh)| {
        let mut operation = refreshing("family.first", now);
        change(&mut operation);
        attempt(&table, now, operation).unwrap_err().kind()
    };
    assert_eq!(
        kind(1, |it| it.client_id = "other".into()),
        Kind::InvalidGrant
    );
    assert_eq!(
        kind(1, |it| it.scopes = vec!["admin".into()]),
        Kind::InvalidScope
    );
    assert_eq!(kind(1, |it| it.sessions_from = 6), Kind::InvalidGrant);
    assert_eq!(kind(300, |_| ()), Kind::ExpiredRefreshToken);
    assert!(refresh(&table, "family.first", 299).is_some());
}

#[test]
fn use_extends_the_idle_lifetime_but_not_the_absolute_one() {
    let table = signed_in();
    let last = [250, 500, 750, 999]
        .iter()
        .fold("family.first".to_owned(), |token, now| {
            refresh(&table, &token, *now).unwrap()
        });
    assert_eq!(refresh(&table, &last, 1000), None);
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

#[test]
fn a_code_is_bound_to_client_uri_verifier_and_minute() {
    let table = with_code();
    let changes: [fn(&mut RedeemCode); 6] = [
        |it| it.client_id = "other".into(),
        |it| it.redirect_uri = None,
        |it| it.redirect_uri = Some("https://app/other".into()),
        |it| it.challenge = None,
        |it| it.challenge = Some("another".into()),
        |it| it.sessions_from = 6,
    ];
    assert!(
        changes
            .iter()
            .all(|change| attempt(&table, 1, redeeming(*change)).is_err())
    );
    assert!(attempt(&table, 60, redeeming(|_| ())).is_err());
    assert!(matches!(
        table.apply(59, redeeming(|_| ())),
        Redeemed::Once(_)
    ));
}

#[test]
fn a_replayed_code_revokes_its_tokens_and_no_others() {
    let table = with_code();
    table.apply(1, redeeming(|_| ()));
    assert!(attempt(&table, 2, redeeming(|it| it.challenge = None)).is_err());
    assert!(refresh(&table, "from-code.first", 2).is_some());
    assert!(matches!(
        table.apply(3, redeeming(|_| ())),
        Redeemed::Replayed
    ));
    assert!(
        refresh(&table, "from-code.first", 4).is_none()
            && refresh(&table, "family.first", 4).is_some()
    );
}

#[test]
fn another_client_cannot_end_a_grant_by_replaying_its_code() {
    let table = with_code();
    table.apply(1, redeeming(|_| ()));
    assert!(attempt(&table, 2, redeeming(|it| it.client_id = "other".into())).is_err());
    assert!(refresh(&table, "from-code.first", 3).is_some());
}

#[test]
fn where_tokens_are_shared_a_replayed_code_revokes_all_that_the_login_gave_its_client() {
    let table = with_code();
    table.apply(0, grant("other", "other.first", 0));
    for now in [1, 2] {
        table.apply(now, redeeming(|it| it.shares_tokens = true));
    }
    let left = table.apply(3, ListGrants { sessions_from: 0 });
    assert_eq!(
        left.iter()
            .map(|grant| &grant.terms.client_id)
            .collect::<Vec<_>>(),
        ["other"]
    );
}

#[test]
fn signing_out_ends_the_login_its_grants_and_its_codes() {
    let table = with_code();
    let check = |secret: &str| {
        table.apply(
            1,
            CheckLogin {
                id: "login".into(),
                digest: Some(digest(secret)),
                sessions_from: 5,
            },
        )
    };
    assert!(check("cookie").is_some() && check("guess").is_none());
    assert!(table.apply(
        1,
        EndSession {
            user_id: "user".into(),
            id: "login".into()
        }
    ));
    assert!(check("cookie").is_none() && refresh(&table, "family.first", 1).is_none());
    assert!(attempt(&table, 1, redeeming(|_| ())).is_err() && table.count(OUTBOX) == 1);
}

#[test]
fn the_newest_policy_ends_that_client_s_grants_only() {
    let table = signed_in();
    table.apply(0, grant("other", "other.first", 0));
    table.apply(
        0,
        OpenGrant {
            only_newest: true,
            ..grant("app", "new.first", 0)
        },
    );
    assert_eq!(table.apply(0, ListGrants { sessions_from: 0 }).len(), 2);
    assert!(
        refresh(&table, "family.first", 1).is_none() && refresh(&table, "new.first", 1).is_some()
    );
}

#[test]
fn one_client_s_sign_ins_are_bounded_and_do_not_push_out_another_s() {
    let table = signed_in();
    for n in 0..limits::GRANTS_PER_CLIENT + 100 {
        table.apply(1, grant("busy", &format!("{n}.first"), 1));
        assert!(table.count("grant/") <= limits::GRANTS_PER_CLIENT + 1);
    }
    assert!(refresh(&table, "family.first", 2).is_some());
}

#[test]
fn signing_out_revokes_for_as_long_as_a_pushed_out_grant_s_token_lives() {
    let table = signed_in();
    let mut lasting = grant("busy", "lasting.first", 0);
    lasting.grant.access_until = limits::DAY;
    table.apply(0, lasting);
    (0..limits::GRANTS_PER_CLIENT + 20)
        .for_each(|n| table.apply(1, grant("busy", &format!("{n}.first"), 1)));
    assert!(
        table
            .apply(1, InspectRefresh(Secret::new("lasting.first")))
            .is_none()
    );
    table.apply(
        1,
        EndSession {
            user_id: "user".into(),
            id: "login".into(),
        },
    );
    assert!(matches!(
        queued(&table)[..],
        [Revocation::One {
            until: limits::DAY,
            ..
        }]
    ));
}

#[test]
fn withdrawing_an_approval_revokes_the_tokens_of_idle_grants_too() {
    let table = signed_in();
    table.apply(
        100,
        Withdraw {
            user_id: "user".into(),
            client_id: "app".into(),
        },
    );
    assert!(
        matches!(queued(&table)[..], [Revocation::SoFar(topic)] if topic == Topic::holder("app", "user"))
    );
}

#[test]
fn a_new_approval_does_not_revive_one_from_before_the_client_s_sessions_ended() {
    let table = Memory::default();
    for (scope, stamp) in [("write", 5), ("read", 6)] {
        let asked = vec![scope.to_owned()];
        let approved = vec![scope.to_owned()];
        table.apply(
            0,
            Approve {
                client_id: "app".into(),
                sessions_from: stamp,
                stamp,
                asked,
                approved,
                ttl: 100,
            },
        );
    }
    assert_eq!(
        table.apply(0, ListApprovals { client_id: None })[0].scope_names(),
        ["read"]
    );
}

#[test]
fn withdrawing_an_approval_ends_the_client_s_grants_and_codes() {
    let table = with_code();
    let scopes = vec!["read".to_owned()];
    table.apply(
        0,
        Approve {
            client_id: "app".into(),
            sessions_from: 0,
            stamp: 5,
            asked: scopes.clone(),
            approved: scopes,
            ttl: 100,
        },
    );
    assert_eq!(
        table.apply(99, ListApprovals { client_id: None })[0].scope_names(),
        ["read"]
    );
    assert!(
        table
            .apply(100, ListApprovals { client_id: None })
            .is_empty()
    );
    assert!(table.apply(
        1,
        Withdraw {
            user_id: "user".into(),
            client_id: "app".into()
        }
    ));
    assert!(
        refresh(&table, "family.first", 1).is_none()
            && attempt(&table, 1, redeeming(|_| ())).is_err()
    );
}

#[test]
fn a_lockout_stops_checks_until_it_lapses_and_a_success_resets_the_count() {
    let table = Memory::default();
    let hash = PasswordHash::create("right", [1; 16]).unwrap();
    let check = |now, password: &str| {
        table.apply(
            now,
            CheckPassword {
                hash: Some(hash.clone()),
                password: Secret::new(password),
                attempts: 2,
                duration: Some(100),
            },
        )
    };
    let outcomes = [
        check(0, "wrong"),
        check(0, "right"),
        check(0, "wrong"),
        check(0, "wrong"),
        check(99, "right"),
        check(100, "right"),
    ];
    assert_eq!(
        outcomes,
        [
            Checked::Wrong,
            Checked::Right,
            Checked::Wrong,
            Checked::WrongAndNowLocked,
            Checked::Locked,
            Checked::Right
        ]
    );
}

#[test]
fn a_guess_at_an_unknown_name_stores_nothing() {
    let table = Memory::default();
    let guess = CheckPassword {
        hash: None,
        password: Secret::new("guess"),
        attempts: 1,
        duration: None,
    };
    assert_eq!(
        (table.apply(0, guess), table.count("")),
        (Checked::Wrong, 0)
    );
}

#[test]
fn a_one_time_code_has_few_sends_few_guesses_and_one_use() {
    let table = Memory::default();
    let send = |now| {
        let sent = Sent {
            tag: "right".into(),
            guesses_left: 2,
            expires: now + 300,
        };
        attempt(
            &table,
            now,
            StoreOneTimeCode {
                sent,
                resend_after: 60,
                sends_per_hour: 2,
            },
        )
        .is_ok()
    };
    let guess = |tag: &str| table.apply(61, CheckOneTimeCode { tag: tag.into() });
    assert!(send(0) && !send(59) && guess("right") && !guess("right"));
    assert!(send(60) && !guess("a") && !guess("b") && !guess("right"));
    assert!(!send(3599) && send(3600));
}

#[test]
fn of_two_parallel_sign_ins_the_first_keeps_its_tokens() {
    let table = Memory::default();
    let keep = |seen: Option<&str>, sealed: &str| {
        table.apply(
            0,
            KeepTokens {
                slot: "slot".into(),
                seen: seen.map(Into::into),
                sealed: sealed.into(),
                expires: 60,
            },
        )
    };
    assert_eq!(
        [keep(None, "a"), keep(None, "b"), keep(Some("a"), "c")],
        ["a", "a", "c"]
    );
}
