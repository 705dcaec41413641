//! Finds out whether wrangler would deploy a Worker whose logs hold the queries of requests.
//!
//! Cloudflare attaches the request's URL to every line that a Worker logs, and Spring's clients
//! often send a password in the query. Only a key in wrangler's configuration prevents that.

use regex_lite::{Captures, Regex};
use serde_json::Value;

use crate::failure::Outcome;
use crate::host::Host;
use crate::output::{member, one_line, place};

const KEY: &str = "redact_query_string";
const RISK: &str = "so Cloudflare's logs can store a password or token from a request's query";

/// wrangler reads the first of these that exists.
const FILES: [&str; 3] = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];

pub(crate) fn settings_file(host: &Host, config_file: &str) -> Option<String> {
    let files = FILES.map(|name| host.beside(config_file, name));
    files.into_iter().find(|file| host.exists(file))
}

/// Warnings about the wrangler configuration beside `config_file`, and the wrangler installed for
/// it. There are none about one that is absent, as it may be elsewhere.
pub(crate) fn warnings(host: &Host, config_file: &str) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(file) = &settings_file(host, config_file) {
        match read(host, file) {
            Ok(settings) => warnings.extend(missing_keys(file, &settings)),
            Err(failure) => warnings.push(format!("{KEY} cannot be checked: {}", failure.message)),
        }
    }
    if let Some(folder) = host.package_folder(config_file, "wrangler") {
        // The schema is what this very release accepts, which its version would only suggest.
        match host.read_text(&format!("{folder}/config-schema.json")) {
            Ok(schema) if schema.contains(&format!("\"{KEY}\"")) => {}
            Ok(_) => warnings.push(format!(
                "The wrangler in {folder} does not know {KEY}, {RISK}. \
                 Run `npm install wrangler@latest`, which may need a newer Node."
            )),
            Err(failure) => warnings.push(format!(
                "It is not known whether the installed wrangler supports {KEY}: {}",
                failure.message
            )),
        }
    }
    warnings
}

fn missing_keys(file: &str, settings: &Value) -> Vec<String> {
    let mut tables = vec![(
        "observability".to_owned(),
        member(settings, "observability"),
    )];
    let environments = member(settings, "env").as_object();
    for (name, environment) in environments.into_iter().flatten() {
        // An environment inherits the top level's table whole, or else none of it.
        if let Some(table) = environment.get("observability") {
            tables.push((format!("env.{}.observability", one_line(name)), table));
        }
    }
    let mut warnings = Vec::new();
    for (name, table) in tables {
        if member(table, KEY) == true {
            continue;
        }
        let mut warning = format!("{file} does not set {name}.{KEY} to true, {RISK}.");
        if table.is_null() {
            warning += &format!(" wrangler needs {name}.enabled beside it.");
        }
        warnings.push(warning);
    }
    warnings
}

/// Decodes the file as wrangler does: always as UTF-8, with or without a byte-order mark.
fn read(host: &Host, file: &str) -> Outcome<Value> {
    let bytes = host.read_whole(file)?;
    if bytes.contains(&0) {
        return Err(format!("{file} is not UTF-8 text. Save it as UTF-8.").into());
    }
    let text = String::from_utf8_lossy(&bytes);
    let text = text.trim_start_matches('\u{FEFF}');
    if file.ends_with(".toml") {
        return toml::from_str(text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            format!("{}: {}", place(file, text, offset), error.message()).into()
        });
    }
    let json = blank_out(text, r"//[^\r\n]*|/\*.*?(?:\*/|\z)")?;
    let json = blank_out(&json, r",\s*([}\]])")?;
    serde_json::from_str(&json).map_err(|error| format!("{file}: {error}").into())
}

/// Turns what `pattern` matches outside JSON's strings into spaces, except for its group if it has
/// one. wrangler allows comments and trailing commas in both of its JSON files. Lines and columns
/// stay as they are, for the sake of error messages.
fn blank_out(json: &str, pattern: &str) -> Outcome<String> {
    let regex = Regex::new(&format!(r#"(?s)("(?:[^"\\]|\\.)*"?)|{pattern}"#))
        .map_err(|error| error.to_string())?;
    let blanked = regex.replace_all(json, |found: &Captures| {
        let whole = found.get(0).map_or("", |whole| whole.as_str());
        let kept = found
            .get(1)
            .or(found.get(2))
            .map_or("", |kept| kept.as_str());
        let mut replacement = String::new();
        for byte in whole.bytes().take(whole.len() - kept.len()) {
            replacement.push(if byte == b'\n' { '\n' } else { ' ' });
        }
        replacement + kept
    });
    Ok(blanked.into_owned())
}
