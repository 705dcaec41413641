//! `edgewarden role`: manages roles and their permissions.

use clap::{Args, Subcommand};
use edgewarden::directory::near_miss::role_name_warning;
use serde::Serialize;

use super::fields::{self, Listing};
use super::list_edits::{self, RoleEdits};
use crate::api::{Server, encode};
use crate::failure::Outcome;
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List roles
    List(Listing),
    /// Show a role
    #[command(alias = "get")]
    Show { name: String },
    /// Create a role; hasRole('ADMIN') tests for the name ROLE_ADMIN
    #[command(alias = "add")]
    Create(Role),
    /// Change the given fields; a list replaces the old one, and '' clears
    Update {
        #[command(flatten)]
        role: Role,
        #[command(flatten)]
        edits: RoleEdits,
    },
    /// List the users who have a role
    Members { name: String },
    /// Delete a role
    Delete { name: String },
}

#[derive(Args, Serialize)]
pub(crate) struct Role {
    #[serde(skip)]
    name: String,
    /// What the role is for
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    /// The authorities that come with it
    #[arg(long = "permission", value_name = "NAME", value_delimiter = ',')]
    permissions: Option<Vec<String>>,
}

impl Command {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let path = |name: &str| format!("roles/{}", encode(name));
        match self {
            Self::List(listing) => {
                let columns = ["name", "description", "permissions"];
                listing.print("roles", &columns, server, output).await
            }
            Self::Show { name } => output.record(&server.get(&path(&name)).await?),
            Self::Create(role) => {
                let mut body = fields::body(&role, &[])?;
                body.insert("name".into(), role.name.as_str().into());
                let mut created = server.send("POST", "roles", &body.into()).await?;
                // The warning goes to standard error, where a script that drops the result keeps it.
                if !output.json
                    && let Some(fields) = created.as_object_mut()
                {
                    fields.remove("warning");
                }
                let exit = output.record(&created);
                if let Some(warning) = role_name_warning(&role.name) {
                    output.remark(&format!("warning: {warning}"));
                }
                exit
            }
            Self::Update { role, edits } => {
                let body = fields::body(&role, &[])?;
                list_edits::update(&path(&role.name), body, &edits.all(), server, output).await
            }
            Self::Members { name } => {
                let members = server
                    .list(&format!("{}/members", path(&name)), None)
                    .await?;
                output.table(&members, &["username", "user_type", "email", "disabled"])
            }
            Self::Delete { name } => {
                let message = format!("Deleted the role {name}.");
                fields::delete(&path(&name), &message, server, output).await
            }
        }
    }
}
