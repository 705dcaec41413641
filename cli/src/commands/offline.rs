//! Judges a request from a made-up caller, with no server. `explain` and policy cases share it.

use clap::Args;
use edgewarden::config::Config;
use edgewarden::directory::near_miss::with_role_prefix;
use edgewarden::gateway::explain::{Case, Supposed, explain};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::fields::json_or_text;
use crate::api::DEFAULT_URL;
use crate::failure::{Exit, Outcome};
use crate::import::pair;

/// A made-up caller. With nothing set, the request is anonymous.
#[derive(Args, Clone, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Identity")]
pub(crate) struct Identity {
    /// The caller's login name
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// The user's population
    #[arg(long, value_name = "TYPE")]
    user_type: Option<String>,
    /// The client that holds the token
    #[arg(long, value_name = "ID")]
    client: Option<String>,
    /// The token's scopes
    #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
    scopes: Vec<String>,
    /// Roles, in place of the user's own; offline, ROLE_ is added as hasRole adds it
    #[arg(long = "role", value_name = "ROLE", value_delimiter = ',')]
    roles: Vec<String>,
    /// Authorities, as they are
    #[arg(long = "authority", value_name = "NAME", value_delimiter = ',')]
    authorities: Vec<String>,
    /// The login comes from "remember me"
    #[arg(long)]
    remembered: bool,
    /// A further claim of the token
    #[arg(long = "claim", value_name = "NAME=JSON", value_parser = pair)]
    #[serde(skip)]
    claim_flags: Vec<(String, String)>,
    #[arg(skip)]
    claims: Map<String, Value>,
}

impl Identity {
    /// Whether it names a user, a client or a role, of which a server knows more.
    pub(crate) fn names_a_record(&self) -> bool {
        self.user.is_some() || self.client.is_some() || !self.roles.is_empty()
    }

    /// The `identity` of a case for the management API, which looks the roles up itself.
    pub(crate) fn for_server(&self) -> Outcome<Value> {
        let mut supposed = self.clone().supposed().unwrap_or_default();
        supposed.authorities.clone_from(&self.authorities);
        let mut identity: Map<String, Value> =
            serde_json::from_value(serde_json::to_value(supposed)?)?;
        identity.insert("roles".into(), self.roles.clone().into());
        Ok(identity.into())
    }

    /// What an answer that was worked out with no server takes for granted.
    fn assumptions(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(user) = &self.user {
            notes.push(format!(
                "No server was asked, so {user} has only the given roles and authorities."
            ));
        }
        for role in &self.roles {
            let prefixed = with_role_prefix(role);
            if prefixed != *role {
                notes.push(format!(
                    "The role {role} is taken to be named {prefixed}. \
                     hasRole('{role}') never matches a role that is named {role}."
                ));
            }
        }
        notes
    }

    fn supposed(mut self) -> Option<Supposed> {
        if self == Self::default() {
            return None;
        }
        // Scopes alone suggest a client's own token; roles, a user.
        let is_user = self.client.is_none() && (self.scopes.is_empty() || !self.roles.is_empty());
        if is_user && self.user.is_none() {
            self.user = Some("some-user".into());
        }
        self.authorities
            .extend(self.roles.iter().map(|role| with_role_prefix(role)));
        for (name, value) in self.claim_flags {
            self.claims.insert(name, json_or_text(&value));
        }
        let mut scopes = Vec::new();
        for list in &self.scopes {
            scopes.extend(list.split_whitespace().map(String::from));
        }
        Some(Supposed {
            user: self.user,
            user_type: self.user_type,
            client: self.client,
            scopes,
            authorities: self.authorities,
            remembered: self.remembered,
            claims: self.claims,
        })
    }
}

/// Judges `case` with `identity` as its caller.
pub(crate) fn explain_offline(config: &Config, case: Case, identity: Identity) -> Outcome<Value> {
    let mut notes = identity.assumptions();
    let case = Case {
        identity: identity.supposed(),
        ..case
    };
    // A slip in the request must not pass for a refusal.
    case.request(DEFAULT_URL)
        .map_err(|error| Exit::Usage.because(error.reason()))?;
    let mut explanation = explain(config, &case);
    notes.append(&mut explanation.notes);
    explanation.notes = notes;
    Ok(serde_json::to_value(explanation)?)
}
