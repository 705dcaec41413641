//! `edgewarden init`: the files of a new deployment. It writes all of them or none.

use clap::{Args, builder::NonEmptyStringValueParser};
use edgewarden::config::{Config, ISSUER_VAR, is_loopback, may_share_zone};
use edgewarden::secret::{ADMIN_TOKEN_VAR, SECRET_VAR, base64url};
use serde_json::json;
use url::Url;

use super::config_file::CONFIG_FILE;
use crate::failure::{Exit, Outcome};
use crate::output::Output;

const WRANGLER: &str = include_str!("../../templates/wrangler.toml.txt");
const CONFIG: &str = include_str!("../../templates/edgewarden.toml.txt");
const ENTRY: &str = include_str!("../../templates/worker.js.txt");
const NEXT_STEPS: &str = include_str!("../../templates/next-steps.txt");
const SITE_CONFIG: &str = include_str!("../../templates/site.toml.txt");
const SITE_STEPS: &str = include_str!("../../templates/site-steps.txt");
const MCP_CONFIG: &str = include_str!("../../templates/mcp.toml.txt");
const MCP_STEPS: &str = include_str!("../../templates/mcp-steps.txt");
const DEPLOY_STEPS: &str = include_str!("../../templates/deploy-steps.txt");
const USUAL_MCP_PATH: &str = "/mcp";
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
    /// Guard a web app with a sign-in page and a cookie, in place of tokens
    #[arg(long)]
    site: bool,
    /// Guard an MCP server; a path in --origin is its endpoint [default: /mcp]
    #[arg(long, conflicts_with_all = ["site", "host"])]
    mcp: bool,
    /// The site's public host name [default: the issuer's]
    #[arg(long, value_name = "NAME", requires_all = ["site", "issuer"])]
    host: Option<String>,
    /// The folder to write to
    #[arg(default_value = ".", value_parser = NonEmptyStringValueParser::new())]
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
        if self.issuer.is_some() || self.site {
            secrets += &format!("{ISSUER_VAR}=auto\n");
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
            .is_ok_and(|rules| ignores_secrets(&rules))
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
            let steps = self.first_steps();
            format!("Wrote {}.\n\n{steps}{DEPLOY_STEPS}", names.join(", "))
        })
    }

    fn first_steps(&self) -> String {
        if self.mcp {
            MCP_STEPS.replace("{path}", &self.mcp_endpoint().1)
        } else if self.site {
            SITE_STEPS.to_owned()
        } else {
            NEXT_STEPS.to_owned()
        }
    }

    /// The MCP server's base URL and its path. People know such a server by the two together.
    fn mcp_endpoint(&self) -> (String, String) {
        match Url::parse(&self.origin) {
            Ok(mut url) if url.has_host() && url.path() != "/" => {
                let path = url.path().to_owned();
                url.set_path("");
                (url.as_str().trim_end_matches('/').to_owned(), path)
            }
            _ => (self.origin.clone(), USUAL_MCP_PATH.to_owned()),
        }
    }

    fn config(&self) -> Outcome<String> {
        // A JSON string is also a TOML string.
        let issuer = match &self.issuer {
            Some(issuer) => format!("issuer = {}", json!(issuer)),
            None => "# issuer = \"https://auth.example.com\"".into(),
        };
        let (origin, template) = if self.mcp {
            let (base, path) = self.mcp_endpoint();
            (base, MCP_CONFIG.replace("{path}", &json!(path).to_string()))
        } else if self.site {
            (self.origin.clone(), self.site_template())
        } else {
            (self.origin.clone(), CONFIG.to_owned())
        };
        let config = template
            .replace("{issuer}", &issuer)
            .replace("{origin}", &json!(origin).to_string());
        Config::parse(&config, &|_| None).map_err(|error| {
            Exit::Usage.because(format!(
                "--origin, --issuer or --host is not usable: {}",
                error.message
            ))
        })?;
        Ok(config)
    }

    fn site_template(&self) -> String {
        let issuer_host = self
            .issuer
            .as_deref()
            .and_then(|url| Some(Url::parse(url).ok()?.host_str()?.to_owned()));
        let host = self.host.clone().or(issuer_host.clone());
        let hosts = match &host {
            Some(host) => format!(
                "# The last two are for `wrangler dev`.\nhosts = [{}, \"localhost\", \"127.0.0.1\"]",
                json!(host)
            ),
            None => "# hosts = [\"app.example.com\", \"localhost\", \"127.0.0.1\"]".to_owned(),
        };
        let paths = if host == issuer_host {
            "path = \"/**\""
        } else {
            "# Named, the app's own /oauth/ paths reach it too.\npaths = [\"/**\", \"/oauth/**\"]"
        };
        let preserve_host = can_preserve_host(&self.origin, host.as_deref());
        SITE_CONFIG
            .replace("{preserve_host}", &preserve_host.to_string())
            .replace("{paths}", paths)
            .replace("{hosts}", &hosts)
    }
}

/// As in git, the last rule that names the file decides.
fn ignores_secrets(rules: &str) -> bool {
    let names_the_file = |rule: &&str| {
        let pattern = rule.trim_start_matches(['!', '*', '/']).trim_end();
        matches!(pattern, ".dev.vars" | ".dev.vars*")
    };
    rules
        .lines()
        .rfind(names_the_file)
        .is_some_and(|rule| !rule.starts_with('!'))
}

fn can_preserve_host(origin: &str, site: Option<&str>) -> bool {
    let Ok(url) = Url::parse(origin) else {
        return false;
    };
    match (url.domain(), site) {
        _ if is_loopback(&url) => true,
        (Some(name), Some(site)) => url.port().is_none() && may_share_zone(site, name),
        _ => false,
    }
}
