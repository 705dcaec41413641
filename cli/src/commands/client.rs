//! `edgewarden client`: manages OAuth clients and their secrets.

use clap::{Args, Subcommand};
use edgewarden::directory::{Client, Entity};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::fields::{self, Listing};
use super::list_edits::{self, ClientEdits};
use crate::api::{Server, encode};
use crate::failure::Outcome;
use crate::host::Host;
use crate::import::pair;
use crate::output::Output;

pub(crate) const SECRET_VAR: &str = "EDGEWARDEN_CLIENT_SECRET";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List clients
    List {
        #[command(flatten)]
        listing: Listing,
        /// Only the MCP clients that registered themselves
        #[arg(long)]
        self_registered: bool,
    },
    /// Show a client
    #[command(alias = "get")]
    Show { client_id: String },
    /// Create a client, and print its secret once
    #[command(alias = "add")]
    Create {
        client_id: String,
        #[command(flatten)]
        fields: Box<Fields>,
        #[command(flatten)]
        secret: OwnSecret,
    },
    /// Change the given fields; a list replaces the old one, and '' clears
    Update {
        client_id: String,
        #[command(flatten)]
        fields: Box<Fields>,
        #[command(flatten)]
        edits: Box<ClientEdits>,
    },
    /// Disable a client and end its tokens; unlike a deleted one, it cannot register again
    Block { client_id: String },
    /// Enable a client again
    Unblock { client_id: String },
    /// Delete a client and end its tokens
    Delete { client_id: String },
    /// Add a second secret, so that the first can be retired without downtime
    AddSecret {
        client_id: String,
        #[command(flatten)]
        secret: OwnSecret,
    },
    /// Remove a secret, by the id that `show` gives
    RemoveSecret {
        client_id: String,
        #[arg(allow_hyphen_values = true)]
        secret_id: String,
    },
}

#[derive(Args)]
pub(crate) struct OwnSecret {
    /// Take the secret from EDGEWARDEN_CLIENT_SECRET, standard input or a prompt, instead of
    /// generating one
    #[arg(long, alias = "secret-stdin")]
    own_secret: bool,
}

#[derive(Args, Serialize)]
pub(crate) struct Fields {
    /// The name that users see
    #[arg(long)]
    name: Option<String>,
    /// Grant types, such as client_credentials, device_code or authorization_code,refresh_token
    #[arg(
        long = "grant",
        alias = "grant-type",
        value_name = "TYPE",
        value_delimiter = ',',
        value_parser = fields::grant_type
    )]
    grant_types: Option<Vec<String>>,
    /// The scopes that it may ask for
    #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
    scopes: Option<Vec<String>>,
    /// A redirect URI; repeat the flag for more
    #[arg(long = "redirect-uri", value_name = "URI")]
    redirect_uris: Option<Vec<String>>,
    /// Where users may be sent after signing out
    #[arg(long = "logout-redirect-uri", value_name = "URI")]
    post_logout_redirect_uris: Option<Vec<String>>,
    /// Where logout tokens are posted when a session ends
    #[arg(long, value_name = "URI")]
    backchannel_logout_uri: Option<String>,
    /// Which users may get its tokens, such as "hasRole('STAFF')"
    #[arg(long, value_name = "EXPRESSION")]
    access: Option<String>,
    /// Demand PKCE although it has a secret
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    require_pkce: Option<bool>,
    /// Give it only tokens that are bound by DPoP
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    require_dpop: Option<bool>,
    /// Accept only its pushed authorization requests
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    require_par: Option<bool>,
    /// A JSON Web Key Set with its public keys, for private_key_jwt in place of a secret
    #[arg(long, value_name = "FILE")]
    jwks: Option<String>,
    /// Where it publishes those keys
    #[arg(long, value_name = "URI")]
    jwks_uri: Option<String>,
    /// Accept assertions whose audience is the endpoint's URL and not the issuer, which is weaker
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    accept_endpoint_audience: Option<bool>,
    /// It has no secret: a browser or mobile app
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    public: Option<bool>,
    /// The audiences of its tokens
    #[arg(long = "resource", value_name = "ID", value_delimiter = ',')]
    resource_ids: Option<Vec<String>>,
    /// The authorities of its own tokens
    #[arg(long = "authority", value_name = "NAME", value_delimiter = ',')]
    authorities: Option<Vec<String>>,
    /// Scopes that need no consent
    #[arg(long, value_name = "SCOPE", value_delimiter = ',')]
    auto_approve: Option<Vec<String>>,
    /// How long its access tokens last
    #[arg(long, value_name = "SECONDS")]
    access_token_ttl: Option<u64>,
    /// How long its refresh tokens last
    #[arg(long, value_name = "SECONDS")]
    refresh_token_ttl: Option<u64>,
    /// The wire protocol
    #[arg(long, value_parser = ["standard", "spring"])]
    profile: Option<String>,
    /// The kind of its access tokens
    #[arg(long, value_name = "FORMAT", value_parser = ["jwt", "opaque"])]
    token_format: Option<String>,
    /// What a second login of one user does
    #[arg(long, value_name = "POLICY", value_parser = ["any", "newest", "same_token"])]
    login_policy: Option<String>,
    /// --enabled=false stops it and ends its tokens
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    enabled: Option<bool>,
    /// Any field of the management API, such as 'attributes={"team":"web"}'
    #[arg(long = "set", value_name = "FIELD=JSON", value_parser = pair)]
    #[serde(skip)]
    settings: Vec<(String, String)>,
}

impl Fields {
    fn body(&self, host: &Host) -> Outcome<Map<String, Value>> {
        let mut body = fields::body(self, &self.settings)?;
        if let Some(file) = self.jwks.as_deref().filter(|file| !file.is_empty()) {
            body.insert("jwks".into(), read_key_set(host, file)?);
        }
        Ok(body)
    }
}

/// Checked here too, so that a private key never leaves this machine.
fn read_key_set(host: &Host, file: &str) -> Outcome<Value> {
    let set: Value = serde_json::from_str(&host.read_text(file)?)
        .map_err(|error| format!("{file} is not a JSON Web Key Set: {error}"))?;
    let holder = Client {
        client_id: "client".into(),
        jwks: Some(set.clone()),
        ..Client::default()
    };
    holder
        .validate()
        .map_err(|error| format!("{file}: {}", error.reason()))?;
    Ok(set)
}

async fn set_enabled(server: &Server<'_>, client_id: &str, enabled: bool) -> Outcome<Value> {
    let patch = json!({ "enabled": enabled });
    server.send("PATCH", &path(client_id), &patch).await
}

fn path(client_id: &str) -> String {
    format!("clients/{}", encode(client_id))
}

impl Command {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        match self {
            Self::List {
                listing,
                self_registered: true,
            } => {
                let columns = ["client_id", "name", "enabled", "redirect_uris"];
                let collection = "clients?self_registered=true";
                listing.print(collection, &columns, server, output).await
            }
            Self::List { listing, .. } => {
                let columns = ["client_id", "profile", "enabled", "grant_types", "scopes"];
                listing.print("clients", &columns, server, output).await
            }
            Self::Show { client_id } => output.record(&server.get(&path(&client_id)).await?),
            Self::Create {
                client_id,
                fields,
                secret,
            } => {
                let mut body = fields.body(output.host)?;
                let signs_users_in = fields.redirect_uris.is_some() || fields.public == Some(true);
                let usual: &[&str] = if signs_users_in {
                    &["authorization_code", "refresh_token"]
                } else {
                    &["client_credentials"]
                };
                body.entry("grant_types").or_insert(usual.into());
                body.insert("client_id".into(), client_id.into());
                secret.post("clients", body, server, output).await
            }
            Self::Update {
                client_id,
                fields,
                edits,
            } => {
                let body = fields.body(output.host)?;
                list_edits::update(&path(&client_id), body, &edits.all(), server, output).await
            }
            Self::Block { client_id } => {
                set_enabled(server, &client_id, false).await?;
                output.done(&format!("Blocked the client {client_id}."))
            }
            Self::Unblock { client_id } => {
                set_enabled(server, &client_id, true).await?;
                output.done(&format!("Unblocked the client {client_id}."))
            }
            Self::Delete { client_id } => {
                let message = format!("Deleted the client {client_id}.");
                fields::delete(&path(&client_id), &message, server, output).await
            }
            Self::AddSecret { client_id, secret } => {
                let path = format!("{}/secrets", path(&client_id));
                secret.post(&path, Map::new(), server, output).await
            }
            Self::RemoveSecret {
                client_id,
                secret_id,
            } => {
                let path = format!("{}/secrets/{}", path(&client_id), encode(&secret_id));
                fields::delete(&path, "Removed the secret.", server, output).await
            }
        }
    }
}

impl OwnSecret {
    async fn post(
        &self,
        path: &str,
        mut body: Map<String, Value>,
        server: &Server<'_>,
        output: &Output<'_>,
    ) -> Outcome {
        if self.own_secret {
            let host = output.host;
            let secret = host.secret(SECRET_VAR, "The client's secret", true).await?;
            body.insert("secret".into(), secret.into());
        }
        let answer = server.send("POST", path, &body.into()).await?;
        let exit = output.record(&answer);
        if answer.get("secret").is_some_and(Value::is_string) && !output.json {
            output.remark("\nKeep the secret now: it is not shown again.");
        }
        exit
    }
}
