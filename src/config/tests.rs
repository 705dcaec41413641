use super::*;
use crate::limits;

const ORIGIN: &str = "[origins.app]\nurl = \"https://app.example.com\"\n";

fn parse(text: &str) -> Result<Config, ConfigError> {
    Config::parse(text, &|_| None)
}

fn mistake(text: &str) -> ConfigError {
    parse(text)
        .err()
        .expect("the configuration should be refused")
}

#[test]
fn an_unknown_key_is_reported_with_its_line_and_the_nearest_key() {
    let error = mistake(&format!(
        "{ORIGIN}[[routes]]\npath = \"/\"\nacess = \"permitAll\"\n"
    ));
    assert_eq!(
        (error.line, error.message.as_str()),
        (5, "unknown key `acess`. Did you mean `access`?")
    );
    assert!(
        mistake("[tokens]\nalgoritm = \"RS256\"")
            .message
            .contains("`algorithm`")
    );
}

#[test]
fn a_mistake_in_an_expression_has_the_caret_at_its_place() {
    let error = mistake(&format!(
        "{ORIGIN}[[routes]]\npath = \"/\"\naccess = \"permitAll or hasRoel('A')\"\n"
    ));
    assert_eq!((error.line, error.column), (5, 24));
    assert!(
        error
            .to_string()
            .ends_with(&format!("\n  {}^", " ".repeat(23)))
    );
}

#[test]
fn unsafe_or_contradictory_settings_are_refused() {
    let route = |extra: &str| {
        format!("{ORIGIN}[[routes]]\npath = \"/a/**\"\naccess = \"permitAll\"\n{extra}")
    };
    for (text, cause) in [
        (format!("{ORIGIN}[[routes]]\npath = \"/\""), "`access`"),
        (route("origin = \"ap\""), "Did you mean `app`"),
        (
            route("token_header = \"X-Identity-User\""),
            "a header of its own",
        ),
        (route("methods = []"), "`methods` is empty"),
        (route("strip_prefix = \"/b\""), "`strip_prefix`"),
        (route("issuers = [\"other\"]"), "unknown issuer"),
        (
            route("cors = { origins = [\"*\"], credentials = true }"),
            "any site",
        ),
        (
            format!("mode = \"validator\"\n{}", route("basic = true")),
            "server mode",
        ),
        ("issuer = \"http://example.com\"".into(), "https://"),
        ("[tokens]\nalgorithm = \"HS256\"".into(), "RS256"),
        ("[tokens]\naccess_ttl = \"2d\"".into(), "\"1d\""),
        ("[claims]\nscope = { value = \"all\" }".into(), "registered"),
        ("[claims]\new_rev = { value = 1 }".into(), "registered"),
        (
            "[identity.rename]\nuser = \"Authorization\"".into(),
            "already has a use",
        ),
        (
            "[identity.claims]\nX_Identity_User = \"name\"".into(),
            "already has a use",
        ),
        (
            format!("{ORIGIN}secret = \"hunter2\""),
            "NAME of a wrangler secret",
        ),
        (
            "[grants.password.asserted]\nprovider = \"p\"\nparameter = \"id\"".into(),
            "built in",
        ),
    ] {
        let error = mistake(&text);
        assert!(error.message.contains(cause), "{text}\n{error}");
    }
}

#[test]
fn a_provider_that_lets_strangers_in_is_refused_or_warned_of() {
    let provider =
        |lines: &str| format!("[providers.p]\nclient_id = \"c\"\nclient_secret = \"S\"\n{lines}");
    assert!(
        mistake(&provider("preset = \"microsoft\""))
            .message
            .contains("`tenants`")
    );
    assert!(
        mistake(&provider("preset = \"apple\""))
            .message
            .contains("`private_key`")
    );
    let is_warned = |lines: &str| {
        warnings(&parse(&provider(lines)).unwrap())
            .iter()
            .any(|it| it.contains("no `access`"))
    };
    assert!(is_warned("preset = \"google\"\ncreate_users = true"));
    assert!(!is_warned(
        "preset = \"google\"\ncreate_users = true\naccess = \"permitAll\""
    ));
}

#[test]
fn a_file_saved_on_windows_reads_the_same_and_utf16_is_named() {
    let config = parse(&format!("\u{feff}{}", ORIGIN.replace('\n', "\r\n"))).unwrap();
    assert_eq!(config.origins[0].identifier(), "https://app.example.com");
    assert!(mistake("\u{fffd}\u{fffd}i\0s\0").message.contains("UTF-8"));
}

#[test]
fn variables_override_the_issuer_and_an_origin() {
    let vars = |name: &str| Some(format!("https://{}.example.com/", name.len()));
    let config = Config::parse(ORIGIN, &vars).unwrap();
    assert_eq!(config.issuer.as_deref(), Some("https://17.example.com"));
    assert_eq!(config.origins[0].identifier(), "https://21.example.com");
}

#[test]
fn a_date_is_read_with_or_without_quotes() {
    for date in ["1970-01-02", "\"1970-01-02\""] {
        let config = parse(&format!("[spring]\naccept_legacy_until = {date}")).unwrap();
        assert_eq!(
            config.spring.accept_legacy_until.unwrap().0,
            2 * limits::DAY
        );
    }
}

#[test]
fn every_spelling_of_a_header_of_ours_is_withheld() {
    let text = format!(
        "[identity]\nprefix = \"X-Auth-\"\nrename.user = \"Remote-User\"\nclaims.X-Tenant = \"t\"\n{ORIGIN}secret = \"S\""
    );
    let rules = parse(&text).unwrap().headers;
    for name in [
        "X_AUTH_x",
        "x.identity.user",
        "remote_user",
        "x-tenant",
        "x_edgewarden_secret",
        "X_Forwarded_Uri",
        "cf_connecting_ip",
    ] {
        assert!(rules.withholds(name), "{name}");
    }
    for name in [
        "accept",
        "x-authors",
        "cookie",
        "content-type",
        "cf-connecting-ip",
    ] {
        assert!(!rules.withholds(name), "{name}");
    }
}

#[test]
fn a_hidden_route_and_an_open_origin_are_warned_of() {
    let route = |path: &str| format!("[[routes]]\npath = \"{path}\"\naccess = \"permitAll\"\n");
    let found = warnings(&parse(&format!("{ORIGIN}{}{}", route("/a/**"), route("/a/b"))).unwrap());
    assert!(
        found[0].contains("line 6 is never used: the route at line 3"),
        "{found:?}"
    );
    assert!(found[1].contains("direct ones"));
}
