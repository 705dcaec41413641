//! Limits on guessing passwords and one-time codes.

use super::*;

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
