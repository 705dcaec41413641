//! One text, read as an `Authorization` header, cookies, a form, an opaque token and a URL.
#![no_main]

use base64::{Engine, prelude::BASE64_STANDARD};
use edgewarden::{
    http::{Basic, Params, Request, bearer, cookies, encode},
    limits,
    token::{Opaque, OpaqueKind},
};

fn request(url: &str, cookie: &str) -> Request {
    Request::new(
        "GET".into(),
        url.into(),
        Box::new(vec![("cookie".to_owned(), cookie.to_owned())]),
    )
}

fn authorization(text: &str) {
    assert!(bearer(text).is_none() || !Basic::is_scheme_of(text));
    assert!(
        Basic::parse(text)
            .is_none_or(|basic| Basic::is_scheme_of(text) && !basic.name.contains(':'))
    );
    let sent = Basic::parse(&format!("Basic {}", BASE64_STANDARD.encode(text)));
    assert_eq!(
        sent.as_ref()
            .map(|basic| (basic.name.as_str(), basic.secret.expose())),
        text.split_once(':')
    );
}

fn no_cookie_of_ours_is_forwarded(text: &str) {
    let forwarded = cookies::without_ours(text, Some("jwt")).unwrap_or_else(|| text.into());
    assert_eq!(cookies::without_ours(&forwarded, Some("jwt")), None);
    for url in ["http://a/", "https://a/"] {
        let request = request(url, &forwarded);
        assert_eq!(cookies::find(&request, "jwt"), None);
        assert!(
            [cookies::LOGIN, cookies::SITE]
                .iter()
                .all(|name| cookies::get(&request, name).is_none())
        );
    }
}

fn form(bytes: &[u8]) {
    let Ok(params) = Params::parse(bytes) else {
        return;
    };
    assert!(params.iter().count() <= limits::FORM_FIELDS);
    assert!(
        Params::parse(encode(params.iter()).as_bytes())
            .unwrap()
            .iter()
            .eq(params.iter())
    );
    assert!(params.refuse_repeats().is_err() || params.all("scope").count() <= 1);
}

fn opaque_token(text: &str) {
    let kinds = [
        OpaqueKind::Access,
        OpaqueKind::Refresh,
        OpaqueKind::Code,
        OpaqueKind::Login,
        OpaqueKind::Ticket,
    ];
    let written = |kind| {
        Opaque::parse(kind, text).map(|token| Opaque::write(kind, &token.account, &token.secret))
    };
    let readings: Vec<String> = kinds.into_iter().filter_map(written).collect();
    assert!(readings.is_empty() || readings == [text]);
}

fn url(text: &str) {
    let request = request(&format!("https://{text}"), "");
    assert_eq!(
        format!("{}{}", request.origin(), request.path_and_query()),
        request.url()
    );
    assert!(request.path().starts_with('/') && !request.path().contains('?'));
    // The URL standard rewrites addresses, but must find the same name and no user.
    if let (true, Ok(parsed)) = (request.is_well_formed(), url::Url::parse(request.url())) {
        assert_eq!(parsed.username(), "");
        assert!(
            parsed
                .domain()
                .is_none_or(|domain| domain.trim_end_matches('.') == request.host())
        );
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    form(bytes);
    let text = String::from_utf8_lossy(bytes);
    for check in [
        authorization,
        no_cookie_of_ours_is_forwarded,
        opaque_token,
        url,
    ] {
        check(&text);
    }
});
