//! `edgewarden token`: gets, inspects and revokes tokens.

use base64::{Engine, engine::general_purpose::STANDARD};
use clap::{Args, Subcommand};
use edgewarden::limits;
use serde_json::{Value, json};

use super::{client::SECRET_VAR, user::PASSWORD_VAR};
use crate::api::{FORM, Server, encode};
use crate::failure::{Exit, Outcome};
use crate::output::{Output, count, member, text};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Print an access token; the secret comes from EDGEWARDEN_CLIENT_SECRET, standard input or a
    /// prompt
    Get(Get),
    /// Say whether the token in EDGEWARDEN_TOKEN or on standard input is active, and if not, why
    Inspect,
    /// Revoke the token in EDGEWARDEN_TOKEN or on standard input
    Revoke {
        /// Revoke access tokens by their jti instead
        #[arg(
            long = "id",
            value_name = "JTI",
            value_delimiter = ',',
            allow_hyphen_values = true,
            requires = "expires_at"
        )]
        ids: Vec<String>,
        /// When the last of those tokens expires
        #[arg(long, value_name = "UNIX_SECONDS", requires = "ids")]
        expires_at: Option<u64>,
    },
}

#[derive(Args)]
pub(crate) struct Get {
    client_id: String,
    /// The scopes to ask for [default: the client's]
    #[arg(long = "scope", value_name = "SCOPE", value_delimiter = ',')]
    scopes: Vec<String>,
    /// Use the password grant; the password comes from EDGEWARDEN_PASSWORD, the next line of
    /// standard input or a prompt
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// The user's population
    #[arg(long, value_name = "TYPE", requires = "user")]
    user_type: Option<String>,
    /// The client has no secret
    #[arg(long, requires = "user")]
    public: bool,
}

/// A token is as secret as a password.
pub(crate) async fn read_token(output: &Output<'_>) -> Outcome<String> {
    let token = output
        .host
        .secret("EDGEWARDEN_TOKEN", "The token", false)
        .await?;
    Ok(token.trim().trim_start_matches("Bearer ").into())
}

impl Command {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        match self {
            Self::Get(get) => {
                let answer = get.request(server, output).await?;
                output.result(&answer, |answer| text(answer, "access_token"))
            }
            Self::Inspect => {
                let body = json!({ "token": read_token(output).await? });
                let answer = server.send("POST", "tokens/inspect", &body).await?;
                output.record(&answer)?;
                Ok(Exit::from_answer(member(&answer, "active") == true))
            }
            Self::Revoke {
                ids,
                expires_at: Some(expires_at),
            } => {
                for ids in ids.chunks(limits::REVOCATIONS_PER_CALL) {
                    let body = json!({ "ids": ids, "expires_at": expires_at });
                    server.send("POST", "tokens/revoke", &body).await?;
                }
                output.done(&format!("Revoked {}.", count(ids.len(), "token")))
            }
            Self::Revoke { .. } => {
                let body = json!({ "token": read_token(output).await? });
                server.send("POST", "tokens/revoke", &body).await?;
                output.done("Revoked the token.")
            }
        }
    }
}

impl Get {
    async fn request(self, server: &Server<'_>, output: &Output<'_>) -> Outcome<Value> {
        let host = output.host;
        let grant_type = if self.user.is_some() {
            "password"
        } else {
            "client_credentials"
        };
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("grant_type", grant_type);
        let mut authorization = String::new();
        if self.public {
            form.append_pair("client_id", &self.client_id);
        } else {
            let secret = host
                .secret(SECRET_VAR, "The client's secret", false)
                .await?;
            authorization = basic(&self.client_id, &secret);
        }
        if let Some(user) = &self.user {
            let password = host
                .secret(PASSWORD_VAR, "The user's password", false)
                .await?;
            form.append_pair("password", &password);
            form.append_pair("username", user);
        }
        if let Some(user_type) = &self.user_type {
            form.append_pair("userType", user_type);
        }
        if !self.scopes.is_empty() {
            form.append_pair("scope", &self.scopes.join(" "));
        }
        let body = form.finish();
        server
            .request("POST", "token", &authorization, FORM, &body)
            .await
    }
}

/// The server takes both parts as they are or form-encoded (RFC 6749 §2.3.1); only a colon in the
/// id needs that.
fn basic(client_id: &str, secret: &str) -> String {
    let credentials = if client_id.contains(':') {
        format!("{}:{}", encode(client_id), encode(secret))
    } else {
        format!("{client_id}:{secret}")
    };
    format!("Basic {}", STANDARD.encode(credentials))
}
