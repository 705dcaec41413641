//! `edgewarden explain`: the route that a request matches, each part of its rule, and what the
//! origin would get.

use clap::Args;
use edgewarden::gateway::{case_body, explain::Case};
use serde_json::{Map, Value};

use super::config_file::{CONFIG_FILE, read_config};
use super::offline::{Identity, explain_offline};
use super::token::read_token;
use crate::api::Server;
use crate::failure::{Exit, Outcome};
use crate::host::Host;
use crate::output::{Output, align, cell, list, member, text};

#[derive(Args)]
pub(crate) struct Explain {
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
    /// Judge by this configuration, and ask no server [default: edgewarden.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<String>,
    /// Ask no server about the user, client or roles
    #[arg(long, conflicts_with = "token")]
    offline: bool,
    #[command(flatten)]
    identity: Identity,
    #[command(flatten)]
    bodies: Bodies,
}

/// For a route with rules on bodies, or an MCP route.
#[derive(Args)]
#[command(next_help_heading = "Bodies")]
struct Bodies {
    /// The request's body
    #[arg(long, value_name = "JSON|@FILE")]
    body: Option<String>,
    /// That body's type [default: application/json]
    #[arg(long, value_name = "TYPE", requires = "body")]
    content_type: Option<String>,
    /// What the origin would answer
    #[arg(long, value_name = "JSON|@FILE")]
    response: Option<String>,
}

/// As text, so that the rules get it exactly as the gateway would.
fn read_body(host: &Host, argument: Option<&str>) -> Outcome<Option<Value>> {
    let Some(argument) = argument else {
        return Ok(None);
    };
    Ok(Some(match argument.strip_prefix('@') {
        Some(file) => host.read_text(file)?.into(),
        None => argument.into(),
    }))
}

/// Sends a case to the server, with `caller` as its `token` or its `identity`.
async fn ask(server: &Server<'_>, case: &Case, (name, caller): (&str, Value)) -> Outcome<Value> {
    let mut body: Map<String, Value> = serde_json::from_value(serde_json::to_value(case)?)?;
    body.insert(name.into(), caller);
    server.send("POST", "explain", &body.into()).await
}

impl Explain {
    pub(crate) async fn run(self, server: Outcome<Server<'_>>, output: &Output<'_>) -> Outcome {
        let case = self.case(output.host)?;
        let answer = if self.token {
            let server = server?;
            let token = read_token(output).await?;
            ask(&server, &case, ("token", token.into())).await?
        } else if let Some(answer) = self.ask_about_caller(&case, server, output).await? {
            answer
        } else {
            let file = self.config.as_deref().unwrap_or(CONFIG_FILE);
            explain_offline(&read_config(output.host, file)?, case, self.identity)?
        };
        output.result(&answer, describe)?;
        Ok(Exit::from_answer(member(&answer, "allowed") == true))
    }

    /// The request, with no caller yet.
    fn case(&self, host: &Host) -> Outcome<Case> {
        let case = Case {
            method: self.method.clone(),
            url: self.target.clone(),
            address: self.address.clone(),
            identity: None,
            body: read_body(host, self.bodies.body.as_deref())?,
            content_type: self.bodies.content_type.clone(),
            response: read_body(host, self.bodies.response.as_deref())?,
        };
        case.check_bodies()
            .map_err(|error| Exit::Usage.because(error.reason()))?;
        Ok(case)
    }

    /// The server's answer about the real caller, or `None` where the file has to do.
    async fn ask_about_caller(
        &self,
        case: &Case,
        server: Outcome<Server<'_>>,
        output: &Output<'_>,
    ) -> Outcome<Option<Value>> {
        if self.offline || self.config.is_some() || !self.identity.names_a_record() {
            return Ok(None);
        }
        let identity = self.identity.for_server()?;
        let asked = async {
            let server = server?;
            let answer = ask(&server, case, ("identity", identity)).await?;
            output.remark(&format!("By the routes and records of {}:", server.origin));
            Outcome::Ok(answer)
        };
        match asked.await {
            Ok(answer) => Ok(Some(answer)),
            Err(failure) if !output.host.exists(CONFIG_FILE) => Err(failure.exit.because(format!(
                "there is no {CONFIG_FILE} here, and the server gave no answer: {}",
                failure.message
            ))),
            Err(failure) => {
                output.remark(&format!(
                    "By {CONFIG_FILE} alone, as the server gave no answer: {}",
                    failure.message
                ));
                Ok(None)
            }
        }
    }
}

fn describe(answer: &Value) -> String {
    let reason = text(answer, "reason");
    let mut report = if member(answer, "allowed") == true {
        format!("Allowed: {reason}\n")
    } else {
        format!("Refused with {}: {reason}\n", text(answer, "status"))
    };
    for note in list(answer, "notes") {
        report += &format!("{}\n", cell(note));
    }
    let route = member(answer, "route");
    if !route.is_null() {
        report += &format!(
            "\nRoute at line {}: {} -> {}\n",
            text(route, "line"),
            text(route, "paths"),
            text(route, "origin")
        );
        let variables = member(answer, "variables").as_object();
        for (name, value) in variables.into_iter().flatten() {
            report += &format!("  {{{name}}} = {}\n", cell(value));
        }
    }
    report += &align(list(answer, "steps").iter().map(step_row).collect());
    if !member(answer, "target").is_null() {
        report += &format!("\nThe origin gets {}\n", text(answer, "target"));
        for header in list(answer, "headers").iter().filter_map(Value::as_array) {
            let parts: Vec<String> = header.iter().map(cell).collect();
            report += &format!("  {}\n", parts.join(": "));
        }
    }
    for (part, title) in [("body", "with the body"), ("response", "\nThe caller gets")] {
        let body = member(answer, part);
        if !body.is_null() {
            report += &format!("{title}\n");
            for line in case_body::text_of(body).lines() {
                report += &format!("  {}\n", line.replace('\t', "  "));
            }
        }
    }
    report
}

/// A margin, the value of one part of the rule, and that part's text.
fn step_row(step: &Value) -> Vec<String> {
    let depth = member(step, "depth").as_u64().unwrap_or(0);
    let indent = "  ".repeat(depth.min(40) as usize);
    let value = match member(step, "value").as_bool() {
        Some(value) => value.to_string(),
        None => "-".into(),
    };
    vec![String::new(), value, indent + &text(step, "text")]
}
