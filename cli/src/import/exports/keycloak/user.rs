//! A Keycloak user as a row of a table of users.

use std::collections::HashSet;

use serde_json::Value;

use super::model::{Realm, User};
use super::password;
use super::sheet::Record;
use crate::import::exports::report_unusable_password;
use crate::import::options::Options;
use crate::import::recognise::is_known_column;
use crate::import::report::{Place, Report};

/// The steps of a flow that ask for no more than a name and a password.
#[rustfmt::skip]
const PASSWORD_STEPS: [&str; 5] = [
    "auth-username-password-form", "auth-username-form", "auth-password-form", "direct-grant-validate-username",
    "direct-grant-validate-password",
];

/// The realm's members that name a flow in which a password is not enough.
pub fn stricter_flows(realm: &Realm) -> Vec<&'static str> {
    let flows = [
        ("browserFlow", &realm.browser_flow),
        ("directGrantFlow", &realm.direct_grant_flow),
    ];
    let mut members = Vec::new();
    for (member, alias) in flows {
        if alias
            .as_deref()
            .is_some_and(|alias| demands_more(realm, alias))
        {
            members.push(member);
        }
    }
    members
}

fn demands_more(realm: &Realm, alias: &str) -> bool {
    let mut pending = vec![alias];
    let mut seen = HashSet::new();
    while let Some(alias) = pending.pop() {
        let flow = realm
            .authentication_flows
            .iter()
            .find(|flow| flow.alias == alias);
        let Some(flow) = flow.filter(|_| seen.insert(alias)) else {
            continue;
        };
        let steps = &flow.authentication_executions;
        // Such a flow runs only for users who have a second factor, and they are judged one by one.
        if steps.iter().any(|step| {
            step.requirement == "REQUIRED"
                && step.authenticator.as_deref() == Some("conditional-user-configured")
        }) {
            continue;
        }
        for step in steps.iter().filter(|step| step.requirement != "DISABLED") {
            match (&step.flow_alias, &step.authenticator) {
                (Some(inner), _) => pending.push(inner),
                (None, Some(name))
                    if step.requirement == "REQUIRED"
                        && !PASSWORD_STEPS.contains(&name.as_str()) =>
                {
                    return true;
                }
                _ => {}
            }
        }
    }
    false
}

pub fn record(
    user: &User,
    realm: &Realm,
    place: &Place,
    options: &Options,
    report: &mut Report,
) -> Record {
    let mut record = Record::default();
    record.set_some("id", user.id.as_ref());
    record.set("username", &user.username);
    record.set("enabled", user.enabled && realm.enabled != Some(false));
    record.set_some("email", user.email.as_ref());
    record.set("email_verified", user.email_verified);
    record.set_some("given_name", user.first_name.as_ref());
    record.set_some("family_name", user.last_name.as_ref());
    record.set_list("federatedIdentities", &user.federated_identities);

    let (passwords, others): (Vec<_>, Vec<_>) = user
        .credentials
        .iter()
        .partition(|credential| matches!(credential.kind.as_deref(), None | Some("password")));
    let stored = passwords
        .first()
        .map(|credential| password::stored(credential));
    if let Some(Err(problem)) = &stored {
        report_unusable_password(place, &user.username, problem, options, report);
    }
    record.set_some("password", stored.and_then(Result::ok));
    let must_change = user
        .required_actions
        .iter()
        .any(|action| action == "UPDATE_PASSWORD");
    record.set(
        "password_expired",
        must_change || passwords.iter().any(|credential| credential.temporary),
    );

    let is_second_factor =
        |kind: &str| !matches!(kind, "password-history" | "webauthn-passwordless");
    if user.totp
        || others
            .iter()
            .filter_map(|credential| credential.kind.as_deref())
            .any(is_second_factor)
    {
        record.restrict("totp");
    }
    if user
        .required_actions
        .iter()
        .any(|action| action != "UPDATE_PASSWORD")
    {
        record.restrict("requiredActions");
    }
    if realm.verify_email && !user.email_verified {
        record.restrict("verifyEmail");
    }
    // Users may be able to edit their attributes, so none stands for a field such as `roles`.
    for (name, value) in &user.attributes {
        let value = match value.as_array().map(Vec::as_slice) {
            Some([only]) => only,
            _ => value,
        };
        let text = match value {
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        if is_known_column(name, &Options::default()) || name.eq_ignore_ascii_case("realm") {
            record.set(&format!("attribute_{name}"), text);
        } else {
            record.set(name, text);
        }
    }
    record
}
