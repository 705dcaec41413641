//! Reads a provider's claims, in the forms that providers write them, and judges who may come in.

use serde_json::{Map, Value, json};

use super::{
    claims::Claims,
    remote::{Remote, failed},
};
use crate::{
    authentication::{following::Standing, linking::Outsider},
    config::{Preset, Provider},
    directory::Link,
    error::{Kind, Result},
    identity::mapping::{pick, pick_text},
    policy::{Caller, Facts, Verdict},
};

/// Fails with `Forbidden` for someone whom the provider's settings do not allow.
pub(super) fn admit<'a>(remote: &Remote<'a>, claims: Claims) -> Result<(Outsider, Standing<'a>)> {
    let provider = remote.provider;
    let names = &provider.claims;
    let mut values = claims.values;
    let Some(subject) = pick_text(&values, &names.subject) else {
        return Err(failed(format!("the provider gave no {}", names.subject)));
    };
    let tenant = pick_text(&values, "tid").unwrap_or_default();
    if !provider.tenants.is_empty() && !provider.tenants.contains(&tenant) {
        return Err(
            Kind::Forbidden.because(format!("the tenant {tenant:.40} is not among `tenants`"))
        );
    }
    let groups = texts(pick(&values, &provider.groups_claim));
    // Entra names a source in place of the groups of someone who has over 200.
    if pick(&values, "_claim_names.groups").is_some() || values.contains_key("hasgroups") {
        remote.ctx.log(
            "groups_withheld",
            &[("provider", &provider.name), ("subject", &subject)],
        );
    }
    let verified_email = verified_email(provider, &values);
    let mut name = pick_text(
        &values,
        names.user.as_deref().unwrap_or("preferred_username"),
    );
    if name.is_none() && names.user.is_none() && provider.preset.is_some() {
        name = verified_email.clone();
    }

    // The rule never sees an address that anyone could have typed in.
    if verified_email.is_none() {
        values.remove(names.email.split('.').next().unwrap_or_default());
        values.remove(&names.email);
    }
    values.insert("email".to_owned(), json!(verified_email));
    values.insert("email_verified".to_owned(), json!(verified_email.is_some()));
    if let Some(written) = values.get_mut(&provider.groups_claim) {
        *written = json!(groups);
    }
    check_rule(remote, &subject, name.as_deref(), &values)?;

    let standing = Standing {
        provider,
        groups,
        display_name: pick_text(&values, "name"),
        is_complete: claims.is_complete,
    };
    let link = Link {
        provider: provider.name.clone(),
        subject,
    };
    Ok((
        Outsider {
            link,
            name,
            verified_email,
        },
        standing,
    ))
}

/// A list, or its only item, of texts or numbers.
fn texts(value: Option<&Value>) -> Vec<String> {
    let items = match value {
        Some(Value::Array(items)) => items.iter().collect(),
        other => Vec::from_iter(other),
    };
    let text = |item: &Value| match item {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    };
    items.into_iter().filter_map(text).collect()
}

fn verified_email(provider: &Provider, values: &Map<String, Value>) -> Option<String> {
    let mut mark = pick(values, "email_verified").or(pick(values, "verified_email"));
    if provider.is(Preset::Microsoft) {
        mark = mark.or(pick(values, "xms_edov"));
    }
    let is_verified = match mark {
        Some(Value::String(text)) => text.eq_ignore_ascii_case("true") || text == "1",
        Some(other) => *other == true || *other == 1,
        None => provider.trust_email,
    };
    if !is_verified {
        return None;
    }
    texts(pick(values, &provider.claims.email))
        .into_iter()
        .next()
}

fn check_rule(
    remote: &Remote<'_>,
    subject: &str,
    name: Option<&str>,
    values: &Map<String, Value>,
) -> Result<()> {
    let Some(rule) = &remote.provider.access else {
        return Ok(());
    };
    let caller = Caller {
        name,
        subject,
        client_id: None,
        is_user: true,
        remembered: false,
        scopes: &[],
        authorities: &[],
        claim: &|name| values.get(name).cloned(),
    };
    let facts = Facts {
        caller: Some(caller),
        address: remote.ctx.request.address(),
        variables: &[],
        document: None,
    };
    if rule.evaluate(&facts) == Verdict::Allow {
        return Ok(());
    }
    let provider = &remote.provider.name;
    Err(Kind::Forbidden.because(format!(
        "the `access` of {provider} does not allow {subject}"
    )))
}
