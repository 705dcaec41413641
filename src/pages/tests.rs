//! What a person, or someone who names a client or a device, can make the pages show.

use super::describe::{device, utc};
use super::*;
use askama::Template;

const HOSTILE: &str = r#""'><img src=x onerror=alert(1)></style></title>"#;

/// Every page, with `text` in every field.
fn every_page(language: Language, text: &str) -> Vec<String> {
    let frame = Frame {
        language,
        name: text,
        logo: Some(text),
        colour: text,
        nonce: "n0nce",
    };
    let owned = || text.to_owned();
    let action = text;
    let csrf = text;
    let username = text;
    let notice = Some(Notice::FormExpired);
    let login = |client_name| LoginRow {
        id: owned(),
        client_name,
        user_agent: owned(),
        address: owned(),
        last_used_at: u64::MAX,
        current: false,
    };
    let logins = &[login(None), login(Some(owned()))];
    let approvals = &[ApprovalRow {
        client_id: owned(),
        client_name: owned(),
        scopes: vec![owned()],
        expires_at: 0,
    }];
    let scopes = &[(owned(), Some(owned())), (owned(), None)];
    let providers = &[(owned(), owned())];
    let form = || StepForm {
        action: action.to_owned(),
        csrf: owned(),
        ticket: owned(),
        keeps_fragment: false,
    };
    [
        LoginPage {
            takes_passwords: true,
            passkey: Some(owned()),
            forgot: Some(owned()),
            sign_up: Some(owned()),
            keeps_fragment: false,
            frame,
            action,
            csrf,
            username,
            client_name: Some(text),
            providers,
            notice,
        }
        .render(),
        ConsentPage {
            frame,
            action,
            csrf,
            client_name: text,
            username,
            destination: text,
            is_self_registered: true,
            document_host: Some(text),
            scopes,
        }
        .render(),
        ExpiredPasswordPage {
            frame,
            form: form(),
            username,
            notice,
        }
        .render(),
        FactorPage {
            frame,
            form: form(),
            username,
            has_app: true,
            passkey: Some(owned()),
            notice,
        }
        .render(),
        EnrolPage {
            frame,
            form: form(),
            username,
            passkey: Some(owned()),
            has_app: true,
            qr_code: QrCode::of(text),
            secret: text,
            setup: text,
            notice,
        }
        .render(),
        RecoveryCodesPage {
            frame,
            codes: &[owned()],
            next: text,
        }
        .render(),
        ChooseCredentialPage {
            frame,
            action,
            csrf,
            username,
            is_reset: false,
            takes_passwords: true,
            passkey: Some(owned()),
            notice,
        }
        .render(),
        ConfirmAddressPage {
            frame,
            action,
            csrf,
            username,
            address: text,
        }
        .render(),
        MailRequestPage {
            frame,
            action,
            csrf,
            is_sign_up: true,
            site_key: None,
            back: text,
            notice,
        }
        .render(),
        DeviceCodePage {
            frame,
            csrf,
            user_code: text,
            notice: None,
        }
        .render(),
        DeviceRequestPage {
            frame,
            csrf,
            user_code: text,
            client_name: text,
            username,
            scopes,
        }
        .render(),
        SignOutPage {
            notice,
            frame,
            action,
            csrf,
            username,
        }
        .render(),
        SignedOutPage {
            all_done: true,
            site: None,
            frame,
        }
        .render(),
        ErrorPage {
            username: "",
            links: &[(Action::Home, "/")],
            frame,
            problem: Problem::BadRequest,
            detail: text,
            request_id: text,
        }
        .render(),
        FormPostPage {
            frame,
            action,
            fields: &[(text, owned())],
        }
        .render(),
        AccountPage {
            frame,
            csrf,
            username,
            email: Some(text),
            has_password: true,
            email_verified: false,
            can_change_address: true,
            can_remove_passkey: true,
            can_remove_app: true,
            factors: &Default::default(),
            providers: &[ProviderRow {
                name: owned(),
                label: owned(),
                linked: true,
                can_change: true,
            }],
            logins,
            approvals,
            notice,
        }
        .render(),
    ]
    .map(Result::unwrap)
    .into()
}

#[test]
fn markup_in_any_field_stays_text() {
    let markup = |page: &str| {
        page.chars()
            .filter(|letter| "<>\"'".contains(*letter))
            .collect::<String>()
    };
    for language in [Language::English, Language::Chinese] {
        for (hostile, plain) in every_page(language, HOSTILE)
            .iter()
            .zip(every_page(language, "plain"))
        {
            assert!(hostile.contains("onerror"));
            assert_eq!(markup(hostile), markup(&plain));
        }
    }
}

#[test]
fn pages_need_nothing_that_a_strict_csp_refuses() {
    for page in every_page(Language::English, "plain") {
        assert!(!page.contains(" style="));
        let inline = page.matches("<style").count() + page.matches("<script").count();
        assert_eq!(inline, page.matches(r#" nonce="n0nce""#).count());
    }
}

#[test]
fn every_form_that_posts_to_us_carries_the_csrf_token() {
    for page in every_page(Language::English, "plain")
        .iter()
        .filter(|page| !page.contains("<script"))
    {
        assert_eq!(
            page.matches("<form").count(),
            page.matches(r#"name="csrf" value="plain""#).count()
        );
    }
}

#[test]
fn chinese_pages_say_so_and_are_in_chinese() {
    for page in every_page(Language::Chinese, "plain") {
        assert!(page.contains(r#"<html lang="zh-CN">"#));
        assert!(
            !page
                .split_once("<title>")
                .unwrap()
                .1
                .chars()
                .next()
                .unwrap()
                .is_ascii()
        );
    }
}

#[test]
fn the_language_follows_the_client_and_then_the_browser() {
    use Language::{Chinese, English};
    for (ui_locales, header, expected) in [
        (Some("fr zh-Hans en"), Some("en"), Some(Chinese)),
        (Some("fr"), Some("en-GB"), Some(English)),
        (None, Some("ZH_cn,en"), Some(Chinese)),
        (None, Some("de, zh;q=0.75, en; q=0.8"), Some(English)),
        (None, Some("en;q=0.5,zh;q=0.500"), Some(English)),
        (None, Some("zh;q=0"), None),
        (None, Some("zh;q=NaN,en;q=0.中文中文,;;,"), None),
        (Some(""), Some("*, eng, zhx"), None),
        (None, None, None),
    ] {
        assert_eq!(
            Language::negotiate(ui_locales, header),
            expected,
            "{ui_locales:?} {header:?}"
        );
    }
}

#[test]
fn buttons_are_readable_on_any_colour() {
    for (colour, expected) in [
        ("#FFD400", "--brand:#ffd400;--on-brand:#000"),
        ("#777777", "--brand:#777777;--on-brand:#000"),
        ("#747474", "--brand:#747474;--on-brand:#fff"),
        ("#0000ff", "--brand:#0000ff;--on-brand:#fff"),
        ("red}body{display:none", "--brand:#2557d6;--on-brand:#fff"),
    ] {
        let frame = Frame {
            language: Language::English,
            name: "",
            logo: None,
            colour,
            nonce: "",
        };
        assert!(
            frame.style().starts_with(&format!(":root{{{expected}}}")),
            "{colour}"
        );
    }
}

#[test]
fn devices_get_short_names() {
    for (user_agent, expected) in [
        (
            "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0",
            "Firefox on Linux",
        ),
        (
            "Mozilla/5.0 (Windows NT 10.0) Chrome/140.0 Safari/537.36 Edg/140.0",
            "Edge on Windows",
        ),
        (
            "Mozilla/5.0 (Linux; Android 10; K) Chrome/140.0 Mobile Safari/537.36",
            "Chrome on Android",
        ),
        (
            "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Version/18.0 Safari/604.1",
            "Safari on iPhone",
        ),
        ("curl/8.14.1", "curl"),
        ("Edgewarden/0.1", "Edgewarden"),
        ("", "Unknown device"),
    ] {
        assert_eq!(device(user_agent, Language::English), expected);
    }
}

#[test]
fn times_are_shown_in_utc() {
    assert_eq!(utc(0), "1970-01-01 00:00 UTC");
    assert_eq!(utc(951_868_799), "2000-02-29 23:59 UTC");
    assert_eq!(utc(4_107_542_400), "2100-03-01 00:00 UTC");
    assert_eq!(utc(u64::MAX), "9999-12-31 23:59 UTC");
}
