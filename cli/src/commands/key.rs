//! `edgewarden key`

use clap::Subcommand;
use serde_json::json;

use super::fields;
use crate::api::{Server, encode};
use crate::failure::Outcome;
use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    /// List the signing keys
    List,
    /// Publish a new key, which starts to sign ten minutes later
    Rotate {
        /// Sign with it at once, though caches of the key set may not have it yet
        #[arg(long)]
        now: bool,
    },
    /// Sign Spring-profile tokens with an existing RSA key or HMAC secret
    Import {
        /// An RSA private key in PEM, or - for standard input
        #[arg(required_unless_present = "hmac")]
        file: Option<String>,
        /// Take an HMAC secret from EDGEWARDEN_HMAC_SECRET, standard input or a prompt
        #[arg(long, conflicts_with = "file")]
        hmac: bool,
    },
    /// Seal the keys again, after EDGEWARDEN_SECRET has changed
    Reseal,
    /// Withdraw a key at once, and with it every token that it signed
    #[command(alias = "delete")]
    Withdraw {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
}

impl Command {
    pub async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let keys = match self {
            Self::List => server.get("keys").await?,
            Self::Rotate { now } => {
                server
                    .send("POST", "keys/rotate", &json!({ "now": now }))
                    .await?
            }
            Self::Import { file, .. } => {
                let body = match file {
                    Some(file) => json!({ "pem": output.host.read_text(&file)? }),
                    None => {
                        json!({ "hmac_secret": output.host.secret("EDGEWARDEN_HMAC_SECRET", "The HMAC secret", false).await? })
                    }
                };
                server.send("POST", "keys/import", &body).await?
            }
            Self::Reseal => server.send("POST", "keys/reseal", &json!({})).await?,
            Self::Withdraw { kid } => {
                return fields::delete(
                    &format!("keys/{}", encode(&kid)),
                    "Withdrew the key.",
                    server,
                    output,
                )
                .await;
            }
        };
        output.table(&keys, &["kid", "alg", "state", "imported", "active_from"])
    }
}
