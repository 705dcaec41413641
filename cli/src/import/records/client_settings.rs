//! Reads `client_settings` and `token_settings`, the JSON columns of Spring Authorization Server.

use serde_json::{Map, Value};

use super::reader::Cells;
use crate::import::options::Options;
use crate::import::recognise::squash;
use crate::import::time::java_duration;
use crate::import::value::truth;

/// Spring Authorization Server's defaults, in seconds.
pub const ACCESS_TTL: i64 = 300;
pub const REFRESH_TTL: i64 = 3600;

#[derive(Default)]
pub struct Settings {
    pub require_pkce: bool,
    pub skips_consent: bool,
    pub has_key: bool,
    pub access_ttl: Option<i64>,
    pub refresh_ttl: Option<i64>,
    pub reuses_refresh_tokens: Option<bool>,
    pub is_opaque: bool,
}

impl Settings {
    pub fn read(
        cells: &mut Cells,
        columns: [Option<usize>; 2],
        options: &Options,
    ) -> Result<Self, String> {
        let mut settings = Self::default();
        for column in columns.into_iter().flatten() {
            let Some(text) = cells.text(Some(column))? else {
                continue;
            };
            let column = cells.table.column_name(column);
            let members: Map<String, Value> =
                serde_json::from_str(text).map_err(|_| format!("{column} is not a JSON object"))?;
            for (name, value) in &members {
                let short = name.rsplit('.').next().unwrap_or(name);
                let is_ignored =
                    options.ignores(cells.table, name) || options.ignores(cells.table, short);
                if !is_ignored
                    && !value.is_null()
                    && settings.apply(&squash(short), bare(value), cells).is_none()
                {
                    return Err(format!(
                        "{column} has a setting that cannot be applied; to import it all the same, pass --ignore-column {short:.80}"
                    ));
                }
            }
        }
        Ok(settings)
    }

    /// `None` if the setting may narrow access, and is not understood or not supported.
    fn apply(&mut self, name: &str, value: &Value, cells: &mut Cells) -> Option<()> {
        let text = value
            .as_str()
            .map_or_else(|| value.to_string(), String::from);
        match name {
            "requireproofkey" => self.require_pkce = truth(&text)?,
            "requireauthorizationconsent" | "requireuserconsent" => {
                self.skips_consent = !truth(&text)?
            }
            "jwkseturl" | "x509certificatesubjectdn" => self.has_key |= !text.is_empty(),
            "accesstokentimetolive" => {
                self.access_ttl = Some(java_duration(&text).filter(|seconds| *seconds > 0)?)
            }
            "refreshtokentimetolive" => {
                self.refresh_ttl = Some(java_duration(&text).filter(|seconds| *seconds > 0)?)
            }
            "reuserefreshtokens" => self.reuses_refresh_tokens = Some(truth(&text)?),
            "accesstokenformat" if text == "reference" => self.is_opaque = true,
            "accesstokenformat" if text == "self-contained" => {}
            "idtokensignaturealgorithm" if text != "RS256" => {
                cells.note(format!("its ID tokens are signed with the server's key, not by its own choice of {text:.20}"));
            }
            "authorizationcodetimetolive"
                if java_duration(&text)? < edgewarden::limits::CODE_TTL as i64 =>
            {
                return None;
            }
            // These bear on nothing that an imported client can do.
            "class"
            | "idtokensignaturealgorithm"
            | "authorizationcodetimetolive"
            | "devicecodetimetolive"
            | "tokenendpointauthenticationsigningalgorithm" => {}
            _ if text.is_empty() || truth(&text) == Some(false) => {}
            _ => return None,
        }
        Some(())
    }
}

/// Jackson wraps a value as `["its.Class", value]` or `{"@class": .., "value": value}`.
fn bare(value: &Value) -> &Value {
    match value {
        Value::Array(items) => match items.as_slice() {
            [Value::String(class), inner] if class.contains('.') => inner,
            _ => value,
        },
        Value::Object(members) => members.get("value").unwrap_or(value),
        _ => value,
    }
}
