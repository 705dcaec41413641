//! `edgewarden check`: judges a configuration with the Worker's own code, and runs the operator's
//! policy cases.

use clap::Args;
use edgewarden::config::{self, Config};
use serde::Deserialize;
use serde_json::json;
use toml::Spanned;

use super::explain::{Identity, explain_offline};
use crate::failure::{Exit, Outcome};
use crate::host::Host;
use crate::output::{Output, count, member, text};

pub const CONFIG_FILE: &str = "edgewarden.toml";

#[derive(Args)]
pub struct Check {
    /// The configuration
    #[arg(default_value = CONFIG_FILE)]
    file: String,
    /// A file of policy cases [default: edgewarden.cases.toml beside the configuration, if it
    /// exists]
    #[arg(long, value_name = "FILE")]
    cases: Vec<String>,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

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
    expect: Expected,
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

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Allow,
    Deny,
}

/// The Worker gets the file as UTF-8 whatever it is, so it is not converted here either.
pub fn read_config(host: &Host, file: &str) -> Outcome<Config> {
    let config = Config::parse(&String::from_utf8_lossy(&host.read_whole(file)?), &|name| {
        host.variable(name)
    });
    Ok(config.map_err(|error| error.to_string().replacen(CONFIG_FILE, file, 1))?)
}

impl Check {
    pub fn run(mut self, output: &Output) -> Outcome {
        let config = read_config(output.host, &self.file)?;
        let warnings = config::warnings(&config);
        let usual = format!("{}.cases.toml", self.file.trim_end_matches(".toml"));
        if self.cases.is_empty() && output.host.exists(&usual) {
            self.cases.push(usual);
        }
        let mut verdicts = Vec::new();
        for file in &self.cases {
            verdicts.extend(run_cases(&config, file, &output.host.read_text(file)?)?);
        }
        let failures: Vec<&String> = verdicts.iter().flatten().collect();
        let passed = verdicts.len() - failures.len();
        let result = json!({ "valid": true, "routes": config.routes.len(), "warnings": warnings, "passed": passed, "failures": failures });
        output.result(&result, |_| {
            let mut lines: Vec<String> = warnings
                .iter()
                .map(|warning| format!("warning: {warning}"))
                .collect();
            lines.extend(failures.iter().map(|failure| format!("failed: {failure}")));
            lines.push(format!(
                "{} is valid: {}, {}.",
                self.file,
                count(config.routes.len(), "route"),
                count(warnings.len(), "warning")
            ));
            lines.extend(
                (!verdicts.is_empty())
                    .then(|| format!("cases: {passed} passed, {} failed", failures.len())),
            );
            lines.join("\n")
        })?;
        Ok(Exit::from_answer(
            failures.is_empty() && (warnings.is_empty() || !self.strict),
        ))
    }
}

/// For each case, what went wrong, if anything.
fn run_cases(config: &Config, file: &str, source: &str) -> Outcome<Vec<Option<String>>> {
    let place = |offset: usize| {
        format!(
            "{file}, line {}",
            source
                .bytes()
                .take(offset)
                .filter(|&byte| byte == b'\n')
                .count()
                + 1
        )
    };
    let cases: Cases = toml::from_str(source).map_err(|error| {
        format!(
            "{}: {}",
            place(error.span().map_or(0, |span| span.start)),
            error.message()
        )
    })?;
    if cases.case.is_empty() {
        return Err(format!("{file} has no [[case]]").into());
    }
    let run = |case: Spanned<Case>| {
        let offset = case.span().start;
        let Case {
            name,
            request,
            address,
            identity,
            expect,
        } = case.into_inner();
        let (method, url) = request.trim().split_once(' ').ok_or_else(|| {
            format!(
                "{}: request must be a method and a path, such as \"GET /api\"",
                place(offset)
            )
        })?;
        let answer = explain_offline(config, method, url.trim(), address, identity)
            .map_err(|failure| format!("{}: {}", place(offset), failure.message))?;
        let allowed = member(&answer, "allowed") == true;
        let (holds, expected) = match expect {
            Expected::Verdict(verdict) => (
                allowed == (verdict == Verdict::Allow),
                if allowed { "deny" } else { "allow" }.into(),
            ),
            Expected::Status(status) => (member(&answer, "status") == status, status.to_string()),
        };
        let actual = if allowed {
            "it is allowed".into()
        } else {
            format!("it is refused with {}", text(&answer, "status"))
        };
        Ok((!holds).then(|| {
            format!(
                "{}: {}: expected {expected}, but {actual} ({})",
                place(offset),
                name.as_ref().unwrap_or(&request),
                text(&answer, "reason")
            )
        }))
    };
    cases.case.into_iter().map(run).collect()
}
