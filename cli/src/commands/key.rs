//! `edgewarden key`: manages the signing keys.

use clap::Subcommand;
use serde_json::{Value, json};

use super::fields;
use crate::api::{Server, encode};
use crate::failure::Outcome;
use crate::output::Output;

const HMAC_VAR: &str = "EDGEWARDEN_HMAC_SECRET";

#[derive(Subcommand)]
pub(crate) enum Command {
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
    /// Seal the keys and the authenticator secrets again, after EDGEWARDEN_SECRET has changed
    Reseal,
    /// Withdraw a key at once, and with it every token that it signed
    #[command(alias = "delete")]
    Withdraw {
        #[arg(allow_hyphen_values = true)]
        kid: String,
    },
}

impl Command {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let keys = match self {
            Self::List => server.get("keys").await?,
            Self::Rotate { now } => {
                let body = json!({ "now": now });
                server.send("POST", "keys/rotate", &body).await?
            }
            Self::Import { file, .. } => {
                let body = match file {
                    Some(file) => json!({ "pem": output.host.read_text(&file)? }),
                    None => {
                        let host = output.host;
                        let secret = host.secret(HMAC_VAR, "The HMAC secret", false).await?;
                        json!({ "hmac_secret": secret })
                    }
                };
                server.send("POST", "keys/import", &body).await?
            }
            Self::Reseal => {
                let keys = server.send("POST", "keys/reseal", &json!({})).await?;
                reseal_factors(server, output).await?;
                keys
            }
            Self::Withdraw { kid } => {
                let path = format!("keys/{}", encode(&kid));
                return fields::delete(&path, "Withdrew the key.", server, output).await;
            }
        };
        output.table(&keys, &["kid", "alg", "state", "imported", "active_from"])
    }
}

async fn reseal_factors(server: &Server<'_>, output: &Output<'_>) -> Outcome<()> {
    let mut path = "factors/reseal".to_owned();
    loop {
        let page = server.send("POST", &path, &json!({})).await?;
        for name in page
            .get("unreadable")
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
        {
            output.remark(&format!(
                "warning: neither secret opens the authenticator app of {name}"
            ));
        }
        match page.get("next").and_then(Value::as_str) {
            Some(next) => path = format!("factors/reseal?after={}", encode(next)),
            None => return Ok(()),
        }
    }
}
