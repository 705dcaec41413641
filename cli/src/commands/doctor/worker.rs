//! Checks of the Worker itself: its health, its issuer, its cache and its admin token.

use edgewarden::config::Config;
use edgewarden::gateway::footprint::Footprint;
use edgewarden::secret::ADMIN_TOKEN_VAR;
use serde_json::Value;

use super::finding::Finding;
use super::probe::{Probed, Prober};
use crate::api::Server;
use crate::failure::Outcome;
use crate::output::{cell, member, text};

pub(super) fn health(probed: &Probed) -> Finding {
    const CHECK: &str = "health";
    const NOT_THERE: &str = "Check the URL, that the Worker is deployed with this host among its \
        routes, and that no firewall rule or Cloudflare Access stands in front of it.";
    let answer = match probed {
        Ok(answer) if answer.is_health_report() => answer,
        Ok(other) => {
            let detail = format!(
                "/oauth/health answers {}, and not as Edgewarden does.",
                other.status
            );
            return Finding::failed(CHECK, detail, NOT_THERE);
        }
        Err(cause) => {
            return Finding::failed(CHECK, format!("There is no answer: {cause}."), NOT_THERE);
        }
    };
    let report = answer.json();
    let mut failing = Vec::new();
    for (name, verdict) in member(&report, "checks").as_object().into_iter().flatten() {
        if verdict != "ok" {
            failing.push(format!("{name}: {}", cell(verdict)));
        }
    }
    if failing.is_empty() {
        return Finding::ok(CHECK, "The Worker reports no fault.");
    }
    Finding::failed(
        CHECK,
        failing.join("; "),
        "Set a secret with `wrangler secret put NAME`, add a binding to wrangler.toml, and find a \
         mistake in the configuration with `edgewarden check`.",
    )
}

pub(super) async fn issuer(prober: &Prober<'_>, config: &Config, footprint: &Footprint) -> Finding {
    const CHECK: &str = "issuer";
    const SET_IT: &str = "Set `issuer` in edgewarden.toml to the Worker's public URL, remove any \
        EDGEWARDEN_ISSUER variable that differs from it, and deploy.";
    if footprint.is_validator {
        return Finding::skipped(CHECK, "A validator issues no tokens.");
    }
    let url = format!("{}/.well-known/openid-configuration", prober.deployment);
    let named = match prober.get(&url, &[]).await {
        Ok(answer) => text(&answer.json(), "issuer"),
        Err(_) => String::new(),
    };
    match &config.issuer {
        _ if named.is_empty() => Finding::failed(
            CHECK,
            format!("{url} names no issuer."),
            "Mend what the health check reports, and let the Worker's route cover the whole host.",
        ),
        Some(issuer) if *issuer == named => {
            Finding::ok(CHECK, format!("Tokens name {issuer}, as configured."))
        }
        Some(issuer) if !prober.covers(issuer) && prober.is_local() => {
            Finding::skipped(CHECK, format!("A local server stands in for {issuer}."))
        }
        Some(issuer) => {
            let detail = format!("Tokens name {named}, but the configuration says {issuer}.");
            Finding::failed(CHECK, detail, SET_IT)
        }
        None => Finding::warning(
            CHECK,
            "The configuration has no issuer, so each host refuses the tokens of the others.",
            SET_IT,
        ),
    }
}

/// The checks that need the management API.
pub(super) async fn inside(prober: &Prober<'_>, footprint: &Footprint) -> Outcome<Vec<Finding>> {
    let skipped = |why: &str| {
        vec![
            Finding::skipped("cache", why),
            Finding::skipped("admin_token", why),
        ]
    };
    if footprint.is_validator {
        return Ok(skipped("A validator has no management API."));
    }
    let admin_url = footprint
        .admin_url
        .as_ref()
        .filter(|url| prober.covers(url));
    let server = Server::new(prober.host, Some(admin_url.unwrap_or(&prober.deployment)))?;
    Ok(match server.get("deployment").await {
        Ok(facts) => vec![cache(&facts), admin_token(&facts)],
        Err(failure) => skipped(&format!(
            "This needs the management API: {}",
            failure.message
        )),
    })
}

fn cache(facts: &Value) -> Finding {
    const CHECK: &str = "cache";
    if member(facts, "cache_works") == true {
        return Finding::ok(
            CHECK,
            "The data centre's cache keeps what the Worker puts in it.",
        );
    }
    Finding::warning(
        CHECK,
        "The data centre's cache keeps nothing, so each isolate reads revocations for itself.",
        "Serve the Worker on a domain of your own, not on workers.dev, and not behind Cloudflare \
         Access.",
    )
}

fn admin_token(facts: &Value) -> Finding {
    const CHECK: &str = "admin_token";
    if member(facts, "admin_token_set") == false {
        return Finding::ok(CHECK, format!("{ADMIN_TOKEN_VAR} is not set."));
    }
    Finding::warning(
        CHECK,
        format!("{ADMIN_TOKEN_VAR} is still set. It never expires and needs no second factor."),
        "Once an administrator can sign in to the console or with `edgewarden login`, run \
         `wrangler secret delete EDGEWARDEN_ADMIN_TOKEN`.",
    )
}
