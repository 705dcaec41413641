//! An access expression and, on a second line, a path variable: evaluation, explanation and
//! negation agree.
#![no_main]

use edgewarden::policy::{Caller, Expression, Facts, Verdict};
use edgewarden_fuzz::assert_placed;
use serde_json::json;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (source, id) = text.split_once('\n').unwrap_or((text, "42"));
    let compile = |source: &str| {
        Expression::compile(source, &["id"]).inspect_err(|error| assert_placed(source, error))
    };
    let Ok(expression) = compile(source) else {
        return;
    };
    // The brackets may take it past a limit.
    let negation = compile(&format!("not ({source})")).ok();

    let claims = json!({ "n": 7, "text": "a", "list": ["a", 1, null], "deep": { "flag": true } });
    let user = Caller {
        name: Some("demo-user"),
        subject: "42",
        client_id: Some("web"),
        is_user: true,
        remembered: false,
        scopes: &["read".into()],
        authorities: &["ROLE_USER".into(), "photo:read".into()],
        claim: &|name| claims.get(name).cloned(),
    };
    let variables = [("id".into(), id.into())];
    for caller in [
        None,
        Some(user),
        Some(Caller {
            name: None,
            is_user: false,
            ..user
        }),
    ] {
        let facts = Facts {
            caller,
            address: caller.map(|_| [192, 0, 2, 1].into()),
            variables: &variables,
            document: None,
        };
        let value = expression.explain(&facts)[0].value;
        match expression.evaluate(&facts) {
            Verdict::Allow => assert_eq!(value, Some(true)),
            Verdict::Deny { missing_scopes } => {
                assert!(value != Some(true) && !expression.is_permit_all());
                let fits_a_header =
                    |byte: u8| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\';
                assert!(missing_scopes.concat().bytes().all(fits_a_header));
            }
        }
        if let Some(negation) = &negation {
            assert_eq!(
                negation.evaluate(&facts) == Verdict::Allow,
                value == Some(false)
            );
        }
    }
});
