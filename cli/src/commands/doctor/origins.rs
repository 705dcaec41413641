//! Checks that each origin refuses a request that has not passed the gateway.

use edgewarden::gateway::footprint::{Footprint, GuardedOrigin};

use super::finding::Finding;
use super::probe::{Answer, Prober};

const CHECK: &str = "origins";
/// It holds no role, and says in the origin's log where the request came from.
const FORGED_NAME: &str = "edgewarden-doctor";

/// What one path shows, from the best to the worst.
#[derive(PartialEq, PartialOrd)]
enum Exposure {
    Unreachable(String),
    Refuses,
    Unclear(u16),
    Serves,
    Believes,
}

pub(super) async fn examine(prober: &Prober<'_>, footprint: &Footprint) -> Vec<Finding> {
    let forged: Vec<(&str, &str)> = footprint
        .identity_headers
        .iter()
        .map(|name| (name.as_str(), FORGED_NAME))
        .collect();
    let mut findings = Vec::new();
    for origin in &footprint.origins {
        findings.push(examine_one(prober, origin, &forged).await);
    }
    findings
}

async fn examine_one(
    prober: &Prober<'_>,
    origin: &GuardedOrigin,
    forged: &[(&str, &str)],
) -> Finding {
    let name = &origin.name;
    let skipped = |why: &str| Finding::skipped(CHECK, format!("`{name}` {why}."));
    let base = match &origin.url {
        _ if origin.is_service => {
            return skipped("is a service binding: see that its Worker has no public URL");
        }
        None => return skipped("has no URL of its own to try"),
        Some(url) if prober.covers(url) => url,
        Some(_) if prober.is_local() => return skipped("is not on this machine, as the server is"),
        Some(url) => {
            return Finding::failed(
                CHECK,
                format!("`{name}` is at {url}, which a deployed Worker cannot reach."),
                "Set its `url` to the public one. If the Worker has an EDGEWARDEN_ORIGIN_<NAME> \
                 variable, set that here too.",
            );
        }
    };
    let mut worst: Option<(Exposure, String)> = None;
    for path in &origin.paths {
        let url = format!("{base}{path}");
        let exposure = try_path(prober, &url, forged).await;
        let is_silent = matches!(exposure, Exposure::Unreachable(_));
        if worst.as_ref().is_none_or(|(known, _)| exposure > *known) {
            worst = Some((exposure, url));
        }
        if is_silent {
            break;
        }
    }
    match worst {
        Some((exposure, url)) => describe(origin, &exposure, &url),
        None => skipped("has no guarded route"),
    }
}

async fn try_path(prober: &Prober<'_>, url: &str, forged: &[(&str, &str)]) -> Exposure {
    let plain = match prober.get(url, &[]).await {
        Ok(answer) => answer,
        Err(cause) => return Exposure::Unreachable(cause),
    };
    match prober.get(url, forged).await {
        Ok(answer) => judge(&plain, &answer),
        Err(_) => Exposure::Refuses,
    }
}

fn judge(plain: &Answer, forged: &Answer) -> Exposure {
    let is_success = |answer: &Answer| (200..300).contains(&answer.status);
    if is_success(forged) && (!is_success(plain) || forged.body.contains(FORGED_NAME)) {
        return Exposure::Believes;
    }
    if is_success(plain) {
        return Exposure::Serves;
    }
    // An origin that took the name and then found no role for it also answers 403, but its answer
    // to the plain request differs.
    if plain.status == forged.status && matches!(forged.status, 401 | 403) {
        return Exposure::Refuses;
    }
    Exposure::Unclear(forged.status)
}

fn describe(origin: &GuardedOrigin, exposure: &Exposure, url: &str) -> Finding {
    let name = &origin.name;
    let fix = if origin.gets_proof {
        "Have the origin refuse every request that lacks the assertion or secret which the gateway \
         sends. docs/origins.md has the code."
    } else {
        "Give the origin `assertion = true` or a `secret`, and have it refuse every request \
         without that. docs/origins.md has the code."
    };
    match exposure {
        Exposure::Unreachable(cause) => Finding::skipped(
            CHECK,
            format!(
                "`{name}` cannot be reached from here, though it may be from elsewhere: {cause}."
            ),
        ),
        Exposure::Refuses => Finding::ok(
            CHECK,
            format!("`{name}` refuses direct requests with forged headers."),
        ),
        Exposure::Unclear(status) => Finding::warning(
            CHECK,
            format!(
                "`{name}` answers {status} to forged headers at {url}, which is no clear refusal."
            ),
            fix,
        ),
        Exposure::Serves => Finding::failed(
            CHECK,
            format!("`{name}` serves {url} to anyone who goes around the gateway."),
            fix,
        ),
        Exposure::Believes => Finding::failed(
            CHECK,
            format!("`{name}` believes forged identity headers that are sent straight to {url}."),
            fix,
        ),
    }
}
