//! Policy cases: requests that an operator wrote down, each with the answer that it must get.

use edgewarden::config::Config;
use edgewarden::gateway::{case_body, explain};
use serde::Deserialize;
use serde_json::Value;
use toml::Spanned;

use super::fields::json_or_text;
use super::offline::{Identity, explain_offline};
use crate::failure::Outcome;
use crate::output::{member, place, text};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cases {
    #[serde(default)]
    case: Vec<Spanned<Case>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: Option<String>,
    /// A method and a URL or path.
    request: String,
    address: Option<String>,
    #[serde(default)]
    identity: Identity,
    body: Option<Value>,
    content_type: Option<String>,
    response: Option<Value>,
    expect: Expected,
    /// What must be left of `body` and of `response` after the filters.
    expect_body: Option<Value>,
    expect_response: Option<Value>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected \"allow\", \"deny\" or a status such as 401"
)]
enum Expected {
    Verdict(Verdict),
    Status(u16),
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Allow,
    Deny,
}

#[derive(Default)]
pub(crate) struct Results {
    pub passed: usize,
    /// What went wrong in each of the other cases.
    pub failures: Vec<String>,
}

/// Runs the cases in `source`, which is the text of `file`.
pub(crate) fn run(config: &Config, file: &str, source: &str) -> Outcome<Results> {
    let cases: Cases = toml::from_str(source).map_err(|error| {
        let offset = error.span().map_or(0, |span| span.start);
        format!("{}: {}", place(file, source, offset), error.message())
    })?;
    if cases.case.is_empty() {
        return Err(format!("{file} has no [[case]]").into());
    }
    let mut results = Results::default();
    for case in cases.case {
        let offset = case.span().start;
        let placed = |message: &str| format!("{}: {message}", place(file, source, offset));
        match case.into_inner().run(config) {
            Ok(None) => results.passed += 1,
            Ok(Some(difference)) => results.failures.push(placed(&difference)),
            Err(mistake) => return Err(placed(&mistake.message).into()),
        }
    }
    Ok(results)
}

impl Case {
    /// How the answer differs from the expected one, if it does.
    fn run(self, config: &Config) -> Outcome<Option<String>> {
        let Some((method, url)) = self.request.trim().split_once(' ') else {
            let advice = "request must be a method and a path, such as \"GET /api\"";
            return Err(advice.to_owned().into());
        };
        let request = explain::Case {
            method: method.into(),
            url: url.trim().into(),
            address: self.address,
            identity: None,
            body: self.body,
            content_type: self.content_type,
            response: self.response,
        };
        let answer = explain_offline(config, request, self.identity)?;
        let difference = verdict_difference(&self.expect, &answer)
            .or_else(|| body_difference("body", self.expect_body.as_ref()?, &answer))
            .or_else(|| body_difference("response", self.expect_response.as_ref()?, &answer));
        let name = self.name.unwrap_or(self.request);
        Ok(difference.map(|difference| format!("{name}: {difference}")))
    }
}

fn verdict_difference(expected: &Expected, answer: &Value) -> Option<String> {
    let allowed = member(answer, "allowed") == true;
    let expected = match *expected {
        Expected::Verdict(Verdict::Allow) if !allowed => "allow".to_owned(),
        Expected::Verdict(Verdict::Deny) if allowed => "deny".to_owned(),
        Expected::Status(status) if member(answer, "status") != status => status.to_string(),
        _ => return None,
    };
    let actual = if allowed {
        "it is allowed".into()
    } else {
        format!("it is refused with {}", text(answer, "status"))
    };
    let reason = text(answer, "reason");
    Some(format!("expected {expected}, but {actual} ({reason})"))
}

/// JSON is compared by value, so spacing and the order of keys do not count.
fn body_difference(part: &str, expected: &Value, answer: &Value) -> Option<String> {
    let expected = case_body::text_of(expected);
    let actual = case_body::text_of(member(answer, part));
    if json_or_text(&expected) == json_or_text(&actual) {
        return None;
    }
    Some(format!(
        "expected the {part} {expected}, but it is {actual}"
    ))
}
