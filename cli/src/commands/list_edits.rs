//! `--add-role`, `--remove-role` and their like, which change a list without replacing it.

use clap::Args;
use serde_json::{Map, Value, json};

use super::fields;
use crate::api::Server;
use crate::failure::{Exit, Outcome};
use crate::output::{Output, cell, list, member};

/// A field, what to add to it, and what to remove from it.
type Edit<'a> = (&'static str, &'a [String], &'a [String]);

#[derive(Args)]
pub(crate) struct UserEdits {
    /// Give a role, and keep the others
    #[arg(long, value_name = "ROLE", value_delimiter = ',')]
    add_role: Vec<String>,
    /// Take a role away, and keep the others
    #[arg(long, value_name = "ROLE", value_delimiter = ',')]
    remove_role: Vec<String>,
    /// Give an authority
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    add_authority: Vec<String>,
    /// Take an authority away
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    remove_authority: Vec<String>,
}

impl UserEdits {
    pub(crate) fn all(&self) -> Vec<Edit<'_>> {
        vec![
            ("roles", &self.add_role, &self.remove_role),
            ("authorities", &self.add_authority, &self.remove_authority),
        ]
    }
}

#[derive(Args)]
pub(crate) struct RoleEdits {
    /// Add a permission, and keep the others
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    add_permission: Vec<String>,
    /// Remove a permission, and keep the others
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    remove_permission: Vec<String>,
}

impl RoleEdits {
    pub(crate) fn all(&self) -> Vec<Edit<'_>> {
        vec![("permissions", &self.add_permission, &self.remove_permission)]
    }
}

#[derive(Args)]
pub(crate) struct ClientEdits {
    /// Add a scope, and keep the others
    #[arg(long, value_name = "SCOPE", value_delimiter = ',')]
    add_scope: Vec<String>,
    /// Remove a scope, and keep the others
    #[arg(long, value_name = "SCOPE", value_delimiter = ',')]
    remove_scope: Vec<String>,
    /// Add a grant type
    #[arg(long, value_name = "TYPE", value_delimiter = ',', value_parser = fields::grant_type)]
    add_grant: Vec<String>,
    /// Remove a grant type
    #[arg(long, value_name = "TYPE", value_delimiter = ',', value_parser = fields::grant_type)]
    remove_grant: Vec<String>,
    /// Add a redirect URI
    #[arg(long, value_name = "URI")]
    add_redirect_uri: Vec<String>,
    /// Remove a redirect URI
    #[arg(long, value_name = "URI")]
    remove_redirect_uri: Vec<String>,
    /// Add a URI to which users may be sent after signing out
    #[arg(long, value_name = "URI")]
    add_logout_redirect_uri: Vec<String>,
    /// Remove such a URI
    #[arg(long, value_name = "URI")]
    remove_logout_redirect_uri: Vec<String>,
    /// Add an audience
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    add_resource: Vec<String>,
    /// Remove an audience
    #[arg(long, value_name = "ID", value_delimiter = ',')]
    remove_resource: Vec<String>,
    /// Add an authority
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    add_authority: Vec<String>,
    /// Remove an authority
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    remove_authority: Vec<String>,
    /// Let a scope skip the consent page
    #[arg(long, value_name = "SCOPE", value_delimiter = ',')]
    add_auto_approve: Vec<String>,
    /// Have a scope need consent again
    #[arg(long, value_name = "SCOPE", value_delimiter = ',')]
    remove_auto_approve: Vec<String>,
}

impl ClientEdits {
    pub(crate) fn all(&self) -> Vec<Edit<'_>> {
        vec![
            ("scopes", &self.add_scope, &self.remove_scope),
            ("grant_types", &self.add_grant, &self.remove_grant),
            (
                "redirect_uris",
                &self.add_redirect_uri,
                &self.remove_redirect_uri,
            ),
            (
                "post_logout_redirect_uris",
                &self.add_logout_redirect_uri,
                &self.remove_logout_redirect_uri,
            ),
            ("resource_ids", &self.add_resource, &self.remove_resource),
            ("authorities", &self.add_authority, &self.remove_authority),
            (
                "auto_approve",
                &self.add_auto_approve,
                &self.remove_auto_approve,
            ),
        ]
    }
}

/// Changes the fields in `body` and edits the lists, which the server does in one step.
pub(crate) async fn update(
    path: &str,
    mut body: Map<String, Value>,
    edits: &[Edit<'_>],
    server: &Server<'_>,
    output: &Output<'_>,
) -> Outcome {
    let mut add = Map::new();
    let mut remove = Map::new();
    for &(field, added, removed) in edits {
        if body.contains_key(field) && !(added.is_empty() && removed.is_empty()) {
            let advice = format!("either replace {field}, or add to and remove from them");
            return Err(Exit::Usage.because(advice));
        }
        if let Some(item) = added.iter().find(|item| removed.contains(item)) {
            return Err(Exit::Usage.because(format!("{item} is both added and removed")));
        }
        if !added.is_empty() {
            add.insert(field.into(), json!(added));
        }
        if !removed.is_empty() {
            remove.insert(field.into(), json!(removed));
        }
    }
    if !remove.is_empty() {
        warn_of_absent(&server.get(path).await?, edits, output);
        body.insert("remove".into(), remove.into());
    }
    if !add.is_empty() {
        body.insert("add".into(), add.into());
    }
    fields::update(path, body, server, output).await
}

/// A mistyped name would otherwise look like access that was taken away.
fn warn_of_absent(record: &Value, edits: &[Edit<'_>], output: &Output<'_>) {
    for &(field, _, removed) in edits {
        for item in removed {
            if list(record, field).iter().all(|own| own != item) {
                let present = cell(member(record, field));
                output.remark(&format!(
                    "warning: {item} is not among the {field} [{present}], so it is not removed."
                ));
            }
        }
    }
}
