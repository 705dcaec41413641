//! The commands, one file each.

mod apply;
mod cases;
mod check;
mod client;
mod config_file;
mod doctor;
mod explain;
mod export;
mod fields;
mod import;
mod init;
mod key;
mod list_edits;
mod login;
mod offline;
mod role;
mod token;
mod upload;
mod user;
mod wrangler;

use clap::{Parser, Subcommand};

use crate::api::Server;
use crate::failure::Outcome;
use crate::output::Output;

const FOOTER: &str = "\
Environment:
  EDGEWARDEN_URL            The server, unless --url names one
  EDGEWARDEN_ADMIN_TOKEN    Its admin token, in place of `edgewarden login` or a local .dev.vars

Exit codes:
  0 done   1 refused or invalid   2 usage   3 server unreachable   \
  4 not authorised   5 not found   6 conflict";

/// Sets up and manages Edgewarden, an OAuth server and auth proxy in one Cloudflare Worker
#[derive(Parser)]
#[command(name = "edgewarden", version, after_help = FOOTER)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    command: Command,
    /// The server [default: EDGEWARDEN_URL, or http://127.0.0.1:8787]
    #[arg(long, global = true, help_heading = "Common")]
    url: Option<String>,
    /// Print the result as JSON
    #[arg(long, global = true, help_heading = "Common")]
    pub json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Write the files of a new deployment
    Init(init::Init),
    /// Validate a configuration and run its policy cases, offline
    Check(check::Check),
    /// Show how the routes judge a request
    Explain(Box<explain::Explain>),
    /// Sign in to the server as an administrator, with a browser
    Login,
    /// Revoke that login, and remove it from this machine
    Logout,
    /// Manage OAuth clients
    #[command(subcommand, alias = "clients")]
    Client(client::Command),
    /// Manage users, their logins and their approvals
    #[command(subcommand, alias = "users")]
    User(user::Command),
    /// Manage roles
    #[command(subcommand, alias = "roles")]
    Role(role::Command),
    /// Manage signing keys
    #[command(subcommand, alias = "keys")]
    Key(key::Command),
    /// Get, inspect and revoke tokens
    #[command(subcommand)]
    Token(token::Command),
    /// Make the server's clients and roles match a file
    Apply(apply::Apply),
    /// Import clients, users and roles from SQL, CSV or JSON, or restore an export
    Import(Box<import::Import>),
    /// Write all clients, users and roles, with their hashes, as JSON
    Export(export::Export),
    /// Check a running deployment, and say how to mend what is wrong
    Doctor(doctor::Doctor),
}

impl CommandLine {
    pub(crate) async fn run(self, output: &Output<'_>) -> Outcome {
        // Offline commands must work whatever the URL is.
        let server = Server::new(output.host, self.url.as_deref());
        match self.command {
            Command::Init(init) => init.run(output),
            Command::Check(check) => check.run(output),
            Command::Explain(explain) => explain.run(server, output).await,
            Command::Doctor(doctor) => doctor.run(self.url, output).await,
            Command::Login => login::login(&server?, output).await,
            Command::Logout => login::logout(&server?, output).await,
            Command::Apply(apply) => apply.run(&server?, output).await,
            Command::Import(import) => import.run(server, output).await,
            Command::Client(command) => command.run(&server?, output).await,
            Command::User(command) => command.run(&server?, output).await,
            Command::Role(command) => command.run(&server?, output).await,
            Command::Key(command) => command.run(&server?, output).await,
            Command::Token(command) => command.run(&server?, output).await,
            Command::Export(export) => export.run(&server?, output).await,
        }
    }
}
