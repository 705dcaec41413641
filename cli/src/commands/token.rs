//! `edgewarden token`

use base64::{Engine, engine::general_purpose::STANDARD};
use clap::{Args, Subcommand};
use edgewarden::limits;
use serde_json::{Value, json};

use super::{client::SECRET_VAR, user::PASSWORD_VAR};
use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::output::{Output, count, text};

#[derive(Subcommand)]
pub enum Command {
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
pub struct Get {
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
pub async fn read_token(output: &Output<'_>) -> Outcome<String> {
    let token = output
        .host
        .secret("EDGEWARDEN_TOKEN", "The token", false)
        .await?;
    Ok(token.trim().trim_start_matches("Bearer ").into())
}

impl Command {
    pub async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        match self {
            Self::Get(get) => output.result(&get.request(server, output).await?, |answer| {
                text(answer, "access_token")
            }),
            Self::Inspect => {
                let answer = server
                    .send(
                        "POST",
                        "tokens/inspect",
                        &json!({ "token": read_token(output).await? }),
                    )
                    .await?;
                output.record(&answer)?;
                Ok(Exit::from_answer(
                    answer.get("active") == Some(&Value::Bool(true)),
                ))
            }
            Self::Revoke {
                ids,
                expires_at: Some(expires_at),
            } => {
                for ids in ids.chunks(limits::REVOCATIONS_PER_CALL) {
                    server
                        .send(
                            "POST",
                            "tokens/revoke",
                            &json!({ "ids": ids, "expires_at": expires_at }),
                        )
                        .await?;
                }
                output.done(&format!("Revoked {}.", count(ids.len(), "token")))
            }
            Self::Revoke { .. } => {
                server
                    .send(
                        "POST",
                        "tokens/revoke",
                        &json!({ "token": read_token(output).await? }),
                    )
                    .await?;
                output.done("Revoked the token.")
            }
        }
    }
}

impl Get {
    async fn request(self, server: &Server<'_>, output: &Output<'_>) -> Outcome<Value> {
        let mut form = vec![(
            "grant_type",
            if self.user.is_some() {
                "password"
            } else {
                "client_credentials"
            }
            .to_string(),
        )];
        let mut authorization = String::new();
        if self.public {
            form.push(("client_id", self.client_id));
        } else {
            let secret = output
                .host
                .secret(SECRET_VAR, "The client's secret", false)
                .await?;
            // The server takes both parts as they are or form-encoded (RFC 6749 §2.3.1); only a
            // colon in the id needs that.
            let parts = [self.client_id.as_str(), &secret].map(|part| {
                if self.client_id.contains(':') {
                    encode(part)
                } else {
                    part.into()
                }
            });
            authorization = format!("Basic {}", STANDARD.encode(parts.join(":")));
        }
        if let Some(user) = self.user {
            form.push((
                "password",
                output
                    .host
                    .secret(PASSWORD_VAR, "The user's password", false)
                    .await?,
            ));
            form.push(("username", user));
        }
        form.extend(self.user_type.map(|user_type| ("userType", user_type)));
        form.extend((!self.scopes.is_empty()).then(|| ("scope", self.scopes.join(" "))));
        let body = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(form)
            .finish();
        server
            .request(
                "POST",
                "token",
                &authorization,
                "application/x-www-form-urlencoded",
                &body,
            )
            .await
    }
}
