//! What a sign-out, a withdrawn approval or another sign-in ends.

use super::*;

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
