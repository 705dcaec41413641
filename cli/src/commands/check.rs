//! `edgewarden check`: judges a configuration with the Worker's own code, and runs the operator's
//! policy cases.

use clap::Args;
use edgewarden::config;
use serde_json::json;

use super::config_file::{CONFIG_FILE, read_config};
use super::{cases, wrangler};
use crate::failure::{Exit, Outcome};
use crate::output::{Output, count};

#[derive(Args)]
pub(crate) struct Check {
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

impl Check {
    pub(crate) fn run(mut self, output: &Output) -> Outcome {
        let config = read_config(output.host, &self.file)?;
        let mut warnings = config::warnings(&config);
        warnings.extend(wrangler::warnings(output.host, &self.file));
        let usual = format!("{}.cases.toml", self.file.trim_end_matches(".toml"));
        if self.cases.is_empty() && output.host.exists(&usual) {
            self.cases.push(usual);
        }
        let mut passed = 0;
        let mut failures = Vec::new();
        for file in &self.cases {
            let results = cases::run(&config, file, &output.host.read_text(file)?)?;
            passed += results.passed;
            failures.extend(results.failures);
        }
        let result = json!({
            "valid": true,
            "routes": config.routes.len(),
            "warnings": warnings,
            "passed": passed,
            "failures": failures,
        });
        output.result(&result, |_| {
            let mut report = String::new();
            for warning in &warnings {
                report += &format!("warning: {warning}\n");
            }
            for failure in &failures {
                report += &format!("failed: {failure}\n");
            }
            report += &format!(
                "{} is valid: {}, {}.\n",
                self.file,
                count(config.routes.len(), "route"),
                count(warnings.len(), "warning")
            );
            if !self.cases.is_empty() {
                report += &format!("cases: {passed} passed, {} failed\n", failures.len());
            }
            report
        })?;
        let fails_on_warnings = self.strict && !warnings.is_empty();
        Ok(Exit::from_answer(failures.is_empty() && !fails_on_warnings))
    }
}
