//! Rotation, grace and reuse of refresh tokens.

use super::*;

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
