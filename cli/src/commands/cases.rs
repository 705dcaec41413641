//! Policy cases: requests that an operator wrote down, each with the answer that it must get.

use edgewarden::config::Config;
use serde::Deserialize;
use serde_json::Value;
use toml::Spanned;

use super::offline::{Bodies, Identity, explain_offline};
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
        let bodies = Bodies {
            body: self.body,
            response: self.response,
        };
        let answer = explain_offline(
            config,
            method,
            url.trim(),
            self.address,
            self.identity,
            bodies,
        )?;
        for (part, expected) in [
            ("body", self.expect_body),
            ("response", self.expect_response),
        ] {
            let actual = member(&answer, part);
            if let Some(expected) = expected.filter(|it| it != actual) {
                let name = self.name.as_ref().unwrap_or(&self.request);
                return Ok(Some(format!(
                    "{name}: expected the {part} {expected}, but it is {actual}"
                )));
            }
        }
        let allowed = member(&answer, "allowed") == true;
        let expected = match self.expect {
            Expected::Verdict(Verdict::Allow) if !allowed => "allow".to_owned(),
            Expected::Verdict(Verdict::Deny) if allowed => "deny".to_owned(),
            Expected::Status(status) if member(&answer, "status") != status => status.to_string(),
            _ => return Ok(None),
        };
        let actual = if allowed {
            "it is allowed".into()
        } else {
            format!("it is refused with {}", text(&answer, "status"))
        };
        let name = self.name.unwrap_or(self.request);
        let reason = text(&answer, "reason");
        Ok(Some(format!(
            "{name}: expected {expected}, but {actual} ({reason})"
        )))
    }
}
