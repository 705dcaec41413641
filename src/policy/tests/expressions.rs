//! Access expressions, as an operator writes them.

use serde_json::{Value, json};

use super::*;

const VARIABLES: [(&str, &str); 5] = [
    ("name", "alice"),
    ("id", "42"),
    ("padded", "042"),
    ("kind", "orders"),
    ("odd", "a\"b 张"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Who {
    Anonymous,
    User,
    Client,
    Remembered,
}
use Who::*;

pub(super) fn compile(source: &str) -> Result<Expression, SyntaxError> {
    Expression::compile(source, &VARIABLES.map(|(name, _)| name))
}

fn claim(name: &str) -> Option<Value> {
    let claims = json!({
        "tenant": "o'neil", "level": 42, "verified": true, "banned": false, "nothing": null,
        "ratio": 0.5, "not": "x", "groups": ["ops", 42], "org": {"unit": {"id": "orders"}},
        "https://a.test/tier": "gold",
    });
    claims.get(name).cloned()
}

/// Only an anonymous request has no address.
pub(super) fn with_facts<T>(
    who: Who,
    source: &str,
    action: impl Fn(&Expression, &Facts) -> T,
) -> T {
    let caller = Caller {
        name: if who == Client { None } else { Some("alice") },
        subject: if who == Client { "alice" } else { "u-1" },
        client_id: if who == Remembered { None } else { Some("web") },
        is_user: who != Client,
        remembered: who == Remembered,
        scopes: &["read".into(), "photos:write".into()],
        authorities: &["ROLE_ADMIN".into(), "AUDITOR".into(), "orders:read".into()],
        claim: &claim,
    };
    let (caller, address) = match who {
        Anonymous => (None, None),
        User => (Some(caller), Some("10.1.2.3")),
        Client | Remembered => (Some(caller), Some("::ffff:10.1.2.3")),
    };
    let facts = Facts {
        caller,
        address: address.map(|text| text.parse().unwrap()),
        variables: &VARIABLES.map(|(name, value)| (name.to_owned(), value.to_owned())),
        document: None,
    };
    action(
        &compile(source).unwrap_or_else(|error| panic!("{source}: {error}")),
        &facts,
    )
}

pub(super) fn allows(who: Who, source: &str) -> bool {
    with_facts(who, source, Expression::evaluate) == Verdict::Allow
}

/// Checks that each of the `;`-separated expressions admits exactly `admitted`.
fn assert_admits(admitted: &[Who], sources: &str) {
    for source in sources.split(';') {
        for who in [Anonymous, User, Client, Remembered] {
            assert_eq!(
                allows(who, source),
                admitted.contains(&who),
                "{who:?}: {source}"
            );
        }
    }
}

const SIGNED_IN: &[Who] = &[User, Client, Remembered];

#[test]
fn callers_are_told_apart() {
    assert_admits(
        &[Anonymous, User, Client, Remembered],
        "permitAll; permitAll(); true",
    );
    assert_admits(&[], "denyAll; denyAll(); FALSE");
    assert_admits(
        &[Anonymous],
        "isAnonymous(); anonymous; hasRole('ANONYMOUS'); hasAuthority('ROLE_ANONYMOUS')",
    );
    assert_admits(SIGNED_IN, "isAuthenticated(); authenticated");
    assert_admits(
        &[User, Client],
        "isFullyAuthenticated(); fullyAuthenticated; #oauth2.isOAuth()",
    );
    assert_admits(&[Remembered], "isRememberMe(); rememberMe");
    assert_admits(&[User, Remembered], "isUser(); #oauth2.isUser()");
    assert_admits(
        &[Client],
        "isClient(); #oauth2.clientHasRole('ROLE_ADMIN'); clientHasAnyRole('X', 'AUDITOR')",
    );
    assert_admits(&[Anonymous, Remembered], "#oauth2.denyOAuthClient()");
}

#[test]
fn roles_authorities_and_scopes_are_matched_whole() {
    assert_admits(
        SIGNED_IN,
        "hasRole('ADMIN'); hasRole(\"ROLE_ADMIN\"); hasAnyRole('X', 'ADMIN');
        hasAuthority('AUDITOR'); hasAnyAuthority('X', 'ROLE_ADMIN');
        hasPermission('orders', 'read'); hasPermission(#kind, 'read'); #oauth2.hasScope('read');
        hasAnyScope('x', 'read'); hasScopeMatching('\\w+:write');
        #oauth2.hasAnyScopeMatching('x', 're|read')",
    );
    assert_admits(
        &[],
        "hasRole('AUDITOR'); hasRole('admin'); hasRole('ADM'); hasAuthority('ADMIN');
        clientHasRole('ADMIN'); hasPermission('orders', 'rea'); hasPermission('order', 'read');
        hasPermission(#name, 'read'); hasScope('rea'); hasScope('AUDITOR'); hasAuthority('read');
        hasScopeMatching('write'); hasScopeMatching('re|x')",
    );
}

#[test]
fn an_address_is_matched_in_either_notation() {
    assert_admits(
        SIGNED_IN,
        "hasIpAddress('10.1.2.3'); hasIpAddress('10.9.9.9/8'); hasIpAddress('::ffff:10.0.0.0/104');
        not hasIpAddress('10.1.2.4'); not hasIpAddress('2001:db8::/32')",
    );
    assert!(
        compile("denyAll or not (permitAll and hasIpAddress('::1'))")
            .unwrap()
            .uses_address()
    );
    assert!(!compile("hasRole('hasIpAddress')").unwrap().uses_address());
}

#[test]
fn only_the_owner_passes_and_never_a_client_of_the_same_name() {
    assert_admits(
        &[User, Remembered],
        "#name == authentication.name; principal.username eq #name;
        authentication.getName() == #name; principal != 'bob'; authentication.subject == 'u-1'",
    );
    assert_admits(
        &[User, Client],
        "client_id == 'web'; clientId != 'other'; authentication.oAuth2Request.clientId == 'web';
        authentication.OAuth2Request.clientId == 'web';
        authentication.getOAuth2Request().getClientId() == 'web'",
    );
}

#[test]
fn claims_are_compared_by_value() {
    assert_admits(
        SIGNED_IN,
        "claims.tenant == 'o''neil'; claims.level == 42; claims.level == #id; claims.level != -1;
        claims.verified; not claims.banned; claims.banned == false; claims.org.unit.id == #kind;
        claims['org'].unit['id'] == 'orders'; claims['https://a.test/tier'] == 'gold';
        principal.claims['not'] == 'x'; claims.not matches '[x-z]';
        claims.level >= 42 and claims.level le #id and claims.level > 5 and claims.level LT 100;
        not (claims.level < 42 or claims.level > 42); claims.groups.contains('ops');
        claims.groups.contains(#id)",
    );
}

#[test]
fn a_missing_or_mistyped_value_never_grants_even_when_negated() {
    let tests =
        "claims.absent == 'x'; claims.absent != 'x'; claims.absent == claims.absent; claims.absent;
        claims.tenant; claims.nothing != 'x'; claims.groups != 'x'; claims.org != 'x';
        claims.org.absent != 'x'; claims.ratio != 1; claims.tenant.deeper != 'x';
        claims.verified != 'true'; claims.tenant != 7; claims.absent < 3; #padded != 42;
        claims.absent matches '.*'; claims.absent.contains('x'); claims.tenant.contains('o');
        hasRole(claims.absent); hasPermission(claims.absent, 'read');
        claims.absent == 1 or denyAll; claims.absent == 1 and permitAll";
    for test in tests.split(';') {
        assert_admits(&[], &format!("{test}; not ({test})"));
    }
    assert_admits(SIGNED_IN, "claims.absent == 1 or hasRole('ADMIN')");
}

#[test]
fn a_refusal_names_the_scopes_that_were_tested_and_lacking() {
    for (who, source, expected) in [
        (
            User,
            "hasAnyScope('a', 'b') or hasScope('a') or hasRole('X')",
            &["a", "b"][..],
        ),
        (User, "hasScope('read') and hasScope('write')", &["write"]),
        (User, "hasScopeMatching('admin:.*')", &["admin:.*"]),
        (User, "not not hasScope('a')", &["a"]),
        (User, "hasScope(#odd)", &["a%22b%20%E5%BC%A0"]),
        (User, "hasRole('X') and hasScope('write')", &[]),
        (User, "hasAnyScope('a', 'read') and denyAll", &[]),
        (
            User,
            "not hasScope('read') or not hasScopeMatching('read')",
            &[],
        ),
        (Anonymous, "hasScope('read')", &[]),
    ] {
        let missing_scopes = expected.iter().map(|scope| scope.to_string()).collect();
        assert_eq!(
            with_facts(who, source, Expression::evaluate),
            Verdict::Deny { missing_scopes },
            "{source}"
        );
    }
}

#[test]
fn an_explanation_shows_every_part() {
    assert_eq!(
        json!(with_facts(
            User,
            " isUser() or !(claims.x == '张') ",
            Expression::explain
        )),
        json!([
            {"text": "isUser() or !(claims.x == '张')", "depth": 0, "value": true},
            {"text": "isUser()", "depth": 1, "value": true},
            {"text": "!(claims.x == '张')", "depth": 1, "value": null},
            {"text": "claims.x == '张'", "depth": 2, "value": null},
        ])
    );
}

#[test]
fn only_a_plain_permit_all_is_called_public() {
    for (source, public) in [
        ("permitAll", true),
        ("(permitAll())", true),
        ("denyAll", false),
        ("!permitAll", false),
    ] {
        assert_eq!(compile(source).unwrap().is_permit_all(), public, "{source}");
    }
}

#[test]
fn a_mistake_is_shown_at_its_place_with_the_likely_fix() {
    for (marked, words) in [
        ("^", "expected a condition"),
        ("permitAll and ^", "expected a condition"),
        ("^hasRoel('A')", "did you mean `hasRole`"),
        ("#oauth2.^hasscope('a')", "did you mean `hasScope`"),
        ("^#oauth.hasScope('a')", "did you mean `oauth2`"),
        ("^permitall", "did you mean `permitAll`"),
        ("^#nmae == 'a'", "did you mean `name`"),
        ("^#tenant == 'a'", "must have {tenant}"),
        (
            "#name == ^authentication.nam",
            "did you mean `authentication.name`",
        ),
        ("hasRole(^ADMIN)", "in quotes"),
        ("hasRole(^'张)", "never closed"),
        ("hasRole('张' ^'B')", "`,`"),
        ("hasRole(^‘A’)", "typographic"),
        ("hasRole(^'')", "empty"),
        ("^hasRole('A', 'B')", "`hasAnyRole`"),
        ("^hasAnyRole()", "one argument or more"),
        ("^hasPermission('a')", "a target and an action"),
        ("^isUser('a')", "no arguments"),
        ("hasScope(^'a b')", "no spaces"),
        ("hasScopeMatching(^'a)|(b')", "regular expression"),
        ("hasScopeMatching(^#name)", "in quotes"),
        ("hasIpAddress(^'10.0.0.0/33')", "range"),
        ("#name ^= 'a'", "`==`"),
        ("#name^", "not a condition"),
        ("#name == ^true", "add quotes"),
        ("claims.x < ^'a'", "whole numbers"),
        ("claims.x == ^1.5", "whole number"),
        ("claims.x != ^null", "missing value"),
        ("claims ^== 'a'", "name a claim"),
        ("#name.^equals('a')", "`==`"),
        ("^@guard.check(request)", "decision service"),
        ("(permitAll^", "`)`"),
        ("permitAll^)", "closes nothing"),
        ("permitAll ^denyAll", "`and`"),
    ] {
        assert_mistake(compile, marked, words);
    }
}

#[test]
fn length_and_depth_are_bounded() {
    let nested = |depth| format!("{}true{}", "(".repeat(depth), ")".repeat(depth));
    assert!(allows(User, &nested(MAX_EXPRESSION_DEPTH)));
    for source in [
        nested(MAX_EXPRESSION_DEPTH + 1),
        "!".repeat(MAX_EXPRESSION_BYTES),
    ] {
        assert!(compile(&source).unwrap_err().message.contains("deep"));
    }
    let longest = format!(
        "{}true    ",
        "true && ".repeat(MAX_EXPRESSION_BYTES / 8 - 1)
    );
    assert!(allows(User, &longest));
    assert!(
        compile(&(longest + " "))
            .unwrap_err()
            .message
            .contains("limit is 4096")
    );
}

#[test]
fn every_example_in_the_manual_compiles() {
    let fences = include_str!("../../../docs/expressions.md")
        .split("```spel\n")
        .skip(1);
    let examples: Vec<_> = fences
        .flat_map(|fence| fence.split("```").next().unwrap().lines())
        .collect();
    assert!(examples.len() > 10);
    for example in examples {
        assert_eq!(compile(example).err(), None, "{example}");
    }
}
