//! `edgewarden explain`: the route that a request matches, each part of its rule, and what the
//! origin would get.

use clap::Args;
use edgewarden::config::Config;
use edgewarden::gateway::explain::{Case, Supposed, explain};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::check::{CONFIG_FILE, read_config};
use super::fields::json_or_text;
use super::token::read_token;
use crate::api::{DEFAULT_URL, Server};
use crate::failure::{Exit, Outcome};
use crate::import::pair;
use crate::output::{Output, align, cell, list, member, text};

#[derive(Args)]
pub struct Explain {
    method: String,
    /// A URL, or a path
    #[arg(value_name = "URL")]
    target: String,
    /// Ask the server, about the token in EDGEWARDEN_TOKEN or on standard input
    #[arg(long, conflicts_with_all = ["Identity", "config"])]
    token: bool,
    /// The caller's IP address
    #[arg(long)]
    address: Option<String>,
    /// The configuration, when there is no token
    #[arg(long, value_name = "FILE", default_value = CONFIG_FILE)]
    config: String,
    #[command(flatten)]
    identity: Identity,
}

/// A made-up caller. With nothing set, the request is anonymous.
#[derive(Args, Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Identity")]
pub struct Identity {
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
    /// Roles, with ROLE_ added as hasRole adds it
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
    fn supposed(mut self) -> Option<Supposed> {
        if self == Self::default() {
            return None;
        }
        // Scopes alone suggest a client's own token; roles, a user.
        let is_user = self.client.is_none() && (self.scopes.is_empty() || !self.roles.is_empty());
        self.authorities.extend(
            self.roles
                .iter()
                .map(|role| format!("ROLE_{}", role.strip_prefix("ROLE_").unwrap_or(role))),
        );
        self.claims.extend(
            self.claim_flags
                .into_iter()
                .map(|(name, value)| (name, json_or_text(&value))),
        );
        Some(Supposed {
            user: self.user.or_else(|| is_user.then(|| "some-user".into())),
            user_type: self.user_type,
            client: self.client,
            scopes: self
                .scopes
                .iter()
                .flat_map(|scopes| scopes.split_whitespace())
                .map(String::from)
                .collect(),
            authorities: self.authorities,
            remembered: self.remembered,
            claims: self.claims,
        })
    }
}

pub fn explain_offline(
    config: &Config,
    method: &str,
    target: &str,
    address: Option<String>,
    identity: Identity,
) -> Outcome<Value> {
    let case = Case {
        method: method.into(),
        url: target.into(),
        address,
        identity: identity.supposed(),
    };
    // A slip in the request must not pass for a refusal.
    case.request(DEFAULT_URL)
        .map_err(|error| Exit::Usage.because(error.reason()))?;
    Ok(serde_json::to_value(explain(config, &case))?)
}

impl Explain {
    pub async fn run(self, server: Outcome<Server<'_>>, output: &Output<'_>) -> Outcome {
        let Self {
            method,
            target,
            token,
            address,
            config,
            identity,
        } = self;
        let answer = if token {
            let (server, token) = (server?, read_token(output).await?);
            server
                .send(
                    "POST",
                    "explain",
                    &json!({ "method": method, "url": target, "address": address, "token": token }),
                )
                .await?
        } else {
            explain_offline(
                &read_config(output.host, &config)?,
                &method,
                &target,
                address,
                identity,
            )?
        };
        output.result(&answer, describe)?;
        Ok(Exit::from_answer(member(&answer, "allowed") == true))
    }
}

fn describe(answer: &Value) -> String {
    let mut report = match member(answer, "allowed") == true {
        true => format!("Allowed: {}\n", text(answer, "reason")),
        false => format!(
            "Refused with {}: {}\n",
            text(answer, "status"),
            text(answer, "reason")
        ),
    };
    let route = member(answer, "route");
    if !route.is_null() {
        report += &format!(
            "\nRoute at line {}: {} -> {}\n",
            text(route, "line"),
            text(route, "paths"),
            text(route, "origin")
        );
        for (name, value) in member(answer, "variables")
            .as_object()
            .into_iter()
            .flatten()
        {
            report += &format!("  {{{name}}} = {}\n", cell(value));
        }
    }
    let step = |step: &Value| {
        let indent = "  ".repeat(
            member(step, "depth")
                .as_u64()
                .map_or(0, |depth| depth.min(40) as usize),
        );
        vec![
            String::new(),
            member(step, "value")
                .as_bool()
                .map_or("-".into(), |value| value.to_string()),
            indent + &text(step, "text"),
        ]
    };
    report += &align(list(answer, "steps").iter().map(step).collect());
    if !member(answer, "target").is_null() {
        report += &format!("\nThe origin gets {}\n", text(answer, "target"));
        for header in list(answer, "headers").iter().filter_map(Value::as_array) {
            report += &format!(
                "  {}\n",
                header.iter().map(cell).collect::<Vec<_>>().join(": ")
            );
        }
    }
    report
}
