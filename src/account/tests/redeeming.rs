//! Authorization codes, and what replaying one ends.

use super::*;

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
