//! `edgewarden init`: the files of a new deployment. It writes all of them or none.

use clap::Args;
use edgewarden::config::{Config, ISSUER_VAR};
use edgewarden::secret::{ADMIN_TOKEN_VAR, SECRET_VAR, base64url};
use serde_json::json;

use super::config_file::CONFIG_FILE;
use crate::api::DEFAULT_URL;
use crate::failure::{Exit, Outcome};
use crate::output::Output;

const WRANGLER: &str = include_str!("../../templates/wrangler.toml.txt");
const CONFIG: &str = include_str!("../../templates/edgewarden.toml.txt");
const ENTRY: &str = include_str!("../../templates/worker.js.txt");
const NEXT_STEPS: &str = include_str!("../../templates/next-steps.txt");
const IGNORED: &str = "node_modules/\n.wrangler/\n.dev.vars\n";

#[derive(Args)]
pub(crate) struct Init {
    /// The server to guard, such as https://app.internal.example.com
    #[arg(long, value_name = "URL")]
    origin: String,
    /// The Worker's name
    #[arg(long, default_value = "edgewarden", value_parser = worker_name)]
    name: String,
    /// Edgewarden's own public URL [default: that of each request]
    #[arg(long, value_name = "URL")]
    issuer: Option<String>,
    /// The folder to write to
    #[arg(default_value = ".")]
    folder: String,
}

fn worker_name(name: &str) -> Result<String, &'static str> {
    let is_plain = name
        .bytes()
        .all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-');
    let fits = is_plain && (1..=63).contains(&name.len()) && name.trim_matches('-') == name;
    if fits {
        Ok(name.into())
    } else {
        Err("use up to 63 lower-case letters, digits and inner dashes")
    }
}

impl Init {
    pub(crate) fn run(self, output: &Output) -> Outcome {
        let host = output.host;
        let secret = |name: &str| format!("{name}={}\n", base64url(&host.random::<32>()));
        let mut secrets = format!(
            "# For `wrangler dev` only. Give the deployment secrets of its own.\n{}{}",
            secret(SECRET_VAR),
            secret(ADMIN_TOKEN_VAR)
        );
        if self.issuer.is_some() {
            secrets += &format!("{ISSUER_VAR}={DEFAULT_URL}\n");
        }
        let mut files = vec![
            ("wrangler.toml", WRANGLER.replace("{name}", &self.name)),
            (CONFIG_FILE, self.config()?),
            ("worker.js", ENTRY.into()),
            (".dev.vars", secrets),
        ];
        let path = |name: &str| format!("{}/{name}", self.folder);
        // wrangler would prefer these two to our file.
        let names = files
            .iter()
            .map(|(name, _)| *name)
            .chain(["wrangler.json", "wrangler.jsonc"]);
        let existing: Vec<&str> = names.filter(|name| host.exists(&path(name))).collect();
        if !existing.is_empty() {
            return Err(Exit::Conflict.because(format!(
                "nothing was written, as this would clash with {}",
                existing.join(", ")
            )));
        }
        let ignore_file = path(".gitignore");
        if !host.exists(&ignore_file) {
            files.push((".gitignore", IGNORED.into()));
        } else if !host
            .read_text(&ignore_file)
            .is_ok_and(|ignored| ignored.contains(".dev.vars"))
        {
            output.remark(
                "warning: .gitignore is left as it is. Add .dev.vars, which holds secrets, \
                 and .wrangler/ to it.",
            );
        }
        for (name, text) in &files {
            host.create(&path(name), text, *name == ".dev.vars")?;
        }
        let names: Vec<&str> = files.iter().map(|(name, _)| *name).collect();
        output.result(&json!({ "written": names }), |_| {
            format!("Wrote {}.\n\n{NEXT_STEPS}", names.join(", "))
        })
    }

    fn config(&self) -> Outcome<String> {
        // A JSON string is also a TOML string.
        let issuer = match &self.issuer {
            Some(issuer) => format!("issuer = {}", json!(issuer)),
            None => "# issuer = \"https://auth.example.com\"".into(),
        };
        let config = CONFIG
            .replace("{issuer}", &issuer)
            .replace("{origin}", &json!(self.origin).to_string());
        Config::parse(&config, &|_| None).map_err(|error| {
            Exit::Usage.because(format!(
                "--origin or --issuer is not usable: {}",
                error.message
            ))
        })?;
        Ok(config)
    }
}
