//! `edgewarden doctor`: checks a running deployment for what only production shows.

mod edge;
mod finding;
mod origins;
mod probe;
mod worker;

use clap::Args;
use edgewarden::config::Config;
use edgewarden::gateway::footprint::Footprint;
use serde_json::json;

use self::finding::{Finding, Status};
use self::probe::Prober;
use super::config_file::{CONFIG_FILE, read_config};
use super::wrangler;
use crate::api::Server;
use crate::failure::{Exit, Outcome};
use crate::host::Host;
use crate::output::Output;

#[derive(Args)]
#[command(after_help = "Without --url or EDGEWARDEN_URL, the configuration's issuer is checked.")]
pub(crate) struct Doctor {
    /// The configuration that is deployed
    #[arg(long, value_name = "FILE", default_value = CONFIG_FILE)]
    config: String,
    /// The port on which the deployment's hosts take plain HTTP [default: 80]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    http_port: Option<u16>,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
}

impl Doctor {
    pub(crate) async fn run(self, url: Option<String>, output: &Output<'_>) -> Outcome {
        let host = output.host;
        let config = read_config(host, &self.config)?;
        let url = url
            .or_else(|| host.variable("EDGEWARDEN_URL"))
            .or_else(|| config.issuer.clone());
        let Some(url) = url else {
            let advice = "name the deployment with --url, as the configuration has no `issuer`";
            return Err(Exit::Usage.because(advice));
        };
        let prober = Prober::new(host, &Server::new(host, Some(&url))?.origin)?;
        let findings = self.examine(&prober, &config).await?;

        let is_failure = |finding: &Finding| {
            finding.status == Status::Failed || (self.strict && finding.status == Status::Warning)
        };
        let passed = !findings.iter().any(is_failure);
        let result = json!({ "url": prober.deployment, "passed": passed, "checks": findings });
        output.result(&result, |_| finding::report(&prober.deployment, &findings))?;
        Ok(Exit::from_answer(passed))
    }

    async fn examine(&self, prober: &Prober<'_>, config: &Config) -> Outcome<Vec<Finding>> {
        let footprint = Footprint::of(config);
        let health = prober.health(&prober.deployment, &[]).await;
        let mut findings = vec![worker::health(&health)];
        // Each of these would only fail in the same way.
        if health.is_ok_and(|answer| answer.is_health_report()) {
            findings.push(worker::issuer(prober, config, &footprint).await);
            findings.extend(edge::examine(prober, config, &footprint, self.http_port).await);
            findings.extend(worker::inside(prober, &footprint).await?);
        }
        findings.push(logs(prober.host, &self.config));
        findings.extend(origins::examine(prober, &footprint).await);
        Ok(findings)
    }
}

/// Cloudflare does not tell a Worker how it is logged, so this reads what wrangler would deploy.
fn logs(host: &Host, config_file: &str) -> Finding {
    const CHECK: &str = "logs";
    let warnings = wrangler::warnings(host, config_file);
    if !warnings.is_empty() {
        return Finding::failed(
            CHECK,
            warnings.join(" "),
            "Set `redact_query_string = true` under [observability], and deploy again with a \
             wrangler that knows it.",
        );
    }
    match wrangler::settings_file(host, config_file) {
        Some(file) => Finding::ok(CHECK, format!("{file} keeps queries out of the logs.")),
        None => Finding::skipped(
            CHECK,
            format!("No wrangler configuration is beside {config_file}."),
        ),
    }
}
