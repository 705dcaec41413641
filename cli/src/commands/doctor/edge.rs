//! Checks of what happens before the Worker runs: whether each host reaches it, for every user
//! agent, and over HTTPS only.

use edgewarden::config::Config;
use edgewarden::gateway::footprint::Footprint;
use url::Url;

use super::finding::Finding;
use super::probe::{Answer, Prober};

const MOST_HOSTS: usize = 50;
/// Cloudflare's Browser Integrity Check, which is on by default, refuses these.
const USER_AGENTS: [&str; 2] = ["Java/1.8.0_392", "Python-urllib/3.12"];

struct Entrance {
    /// Scheme, host and port.
    base: String,
    passes_oauth_paths: bool,
}

impl Entrance {
    /// Where the health check's path belongs to the origin, only the request id shows the Worker.
    fn is_the_worker_s(&self, answer: &Answer) -> bool {
        answer.is_health_report() || (self.passes_oauth_paths && answer.request_id.is_some())
    }
}

pub(super) async fn examine(
    prober: &Prober<'_>,
    config: &Config,
    footprint: &Footprint,
    http_port: Option<u16>,
) -> Vec<Finding> {
    let entrances = entrances(prober, config, footprint);
    let mut findings = Vec::new();
    for entrance in entrances.iter().take(MOST_HOSTS) {
        if let Some(failure) = misses_the_worker(prober, entrance).await {
            findings.push(failure);
            continue;
        }
        findings.push(Finding::ok(
            "hosts",
            format!("{} reaches the Worker.", entrance.base),
        ));
        findings.push(user_agents(prober, entrance).await);
        findings.push(plain_http(prober, entrance, http_port).await);
    }
    if entrances.len() > MOST_HOSTS {
        let detail = format!("Only the first {MOST_HOSTS} hosts were checked.");
        findings.push(Finding::skipped("hosts", detail));
    }
    findings
}

fn entrances(prober: &Prober<'_>, config: &Config, footprint: &Footprint) -> Vec<Entrance> {
    let mut named = vec![(prober.deployment.clone(), false)];
    for url in config.issuer.iter().chain(&footprint.admin_url) {
        named.push((url.clone(), false));
    }
    for site in &footprint.sites {
        // A route names a host alone, which is served as the deployment's own is.
        let mut url = prober.url.clone();
        if url.set_host(Some(&site.host)).is_ok() {
            named.push((url.origin().ascii_serialization(), site.passes_oauth_paths));
        }
    }
    let mut entrances: Vec<Entrance> = Vec::new();
    for (base, passes_oauth_paths) in named {
        if prober.covers(&base) && entrances.iter().all(|known| known.base != base) {
            entrances.push(Entrance {
                base,
                passes_oauth_paths,
            });
        }
    }
    entrances
}

async fn misses_the_worker(prober: &Prober<'_>, entrance: &Entrance) -> Option<Finding> {
    let base = &entrance.base;
    let detail = match prober.health(base, &[]).await {
        Ok(answer) if entrance.is_the_worker_s(&answer) => return None,
        Ok(answer) => format!("{base} answers {}, but not from the Worker.", answer.status),
        Err(cause) => format!("{base} does not answer: {cause}."),
    };
    Some(Finding::failed(
        "hosts",
        detail,
        "Add the host to `routes` in wrangler.toml with `custom_domain = true`, and deploy.",
    ))
}

async fn user_agents(prober: &Prober<'_>, entrance: &Entrance) -> Finding {
    const CHECK: &str = "user_agents";
    let base = &entrance.base;
    let mut blocked = Vec::new();
    for agent in USER_AGENTS {
        match prober.health(base, &[("user-agent", agent)]).await {
            Ok(answer) if entrance.is_the_worker_s(&answer) => {}
            Ok(answer) => blocked.push(format!("{agent} ({})", answer.status)),
            Err(cause) => blocked.push(format!("{agent} ({cause})")),
        }
    }
    if blocked.is_empty() {
        return Finding::ok(
            CHECK,
            format!("{base} lets Java and Python clients through."),
        );
    }
    Finding::failed(
        CHECK,
        format!(
            "{base} stops {} before the Worker runs.",
            blocked.join(" and ")
        ),
        "In Cloudflare's dashboard, turn Browser Integrity Check off for this host with a \
         configuration rule, and exempt the host from bot rules.",
    )
}

async fn plain_http(prober: &Prober<'_>, entrance: &Entrance, port: Option<u16>) -> Finding {
    const CHECK: &str = "plain_http";
    if prober.is_local() && port.is_none() {
        return Finding::skipped(CHECK, "A local server may use plain HTTP.");
    }
    let url = Url::parse(&entrance.base).ok();
    let host = url.as_ref().and_then(Url::host_str).unwrap_or_default();
    let base = match port {
        Some(port) => format!("http://{host}:{port}"),
        None => format!("http://{host}"),
    };
    let answer = match prober.health(&base, &[]).await {
        Ok(answer) => answer,
        Err(cause) => return Finding::ok(CHECK, format!("{base} does not answer: {cause}.")),
    };
    let location = answer.location.as_deref().unwrap_or_default();
    if (300..400).contains(&answer.status) && location.starts_with("https://") {
        return Finding::ok(CHECK, format!("{base} redirects to HTTPS."));
    }
    if answer.status >= 400 && !entrance.is_the_worker_s(&answer) {
        return Finding::ok(CHECK, format!("{base} is refused with {}.", answer.status));
    }
    Finding::warning(
        CHECK,
        format!("{base} answers {} without encryption.", answer.status),
        "In Cloudflare's dashboard, turn on Always Use HTTPS under SSL/TLS, Edge Certificates.",
    )
}
