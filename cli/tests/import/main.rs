//! Reading dumps: from the bytes of files to the records and warnings that an operator sees.
#![cfg(test)]
#![cfg(not(target_arch = "wasm32"))]

mod bans;
mod clients;
mod closed_tenants;
mod dialects;
mod exports;
mod files;
mod hostile;
mod keycloak;
mod links;
mod passwords;
mod registered_clients;
mod restrictions;
mod statements;
mod unexplained;
mod users;

use clap::Parser;
use edgewarden::password::PasswordHash;
use edgewarden_cli::import::{self, Client, Input, Options, Plan, Secret, User};

/// 2025-06-15T15:06:40Z
const NOW: i64 = 1_750_000_000;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: Options,
}

fn try_read(files: &[(&str, &[u8])], flags: &str) -> Result<Plan, String> {
    let inputs: Vec<Input> = files
        .iter()
        .map(|(name, bytes)| Input::from_bytes(name, bytes))
        .collect();
    import::read(&inputs, &options(flags))
}

fn options(flags: &str) -> Options {
    let parsed = Flags::parse_from(format!("import {flags}").split_whitespace());
    Options {
        now: NOW,
        ..parsed.options
    }
}

fn read(name: &str, content: impl AsRef<[u8]>, flags: &str) -> Plan {
    try_read(&[(name, content.as_ref())], flags).unwrap()
}

fn sql(script: &str) -> Plan {
    read("dump.sql", script, "")
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/../tests/cli/fixtures/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn client<'a>(plan: &'a Plan, id: &str) -> &'a Client {
    plan.records
        .clients
        .iter()
        .find(|client| client.client_id == id)
        .unwrap_or_else(|| panic!("no {id} in {plan:#?}"))
}

fn user<'a>(plan: &'a Plan, name: &str) -> &'a User {
    plan.records
        .users
        .iter()
        .find(|user| user.username == name)
        .unwrap_or_else(|| panic!("no {name} in {plan:#?}"))
}

fn usernames(plan: &Plan) -> Vec<&str> {
    plan.records
        .users
        .iter()
        .map(|user| user.username.as_str())
        .collect()
}

#[track_caller]
fn assert_warns(plan: &Plan, line: u32, words: &str) {
    let found = plan
        .report
        .warnings
        .iter()
        .any(|warning| warning.place.line == line && warning.to_string().contains(words));
    assert!(
        found,
        "no warning of {words:?} at line {line} in {:#?}",
        plan.report
    );
}

#[track_caller]
fn assert_nothing_lost(plan: &Plan) {
    assert_eq!(plan.report.losses(), 0, "{:#?}", plan.report);
}

#[track_caller]
fn assert_loses(plan: &Plan, words: &str) {
    let mut losses = plan.report.warnings.iter().filter(|warning| warning.loss);
    assert!(
        losses.any(|warning| warning.to_string().contains(words)),
        "no loss of {words:?} in {:#?}",
        plan.report
    );
}

fn has_password(plan: &Plan, name: &str, password: &str) -> bool {
    match &user(plan, name).password {
        Some(Secret::Hash(hash, _)) => PasswordHash::parse(hash).unwrap().matches(password),
        Some(Secret::Plain(text)) => text == password,
        None => false,
    }
}

/// The user's own authorities, and the permissions of their roles.
fn permissions<'a>(plan: &'a Plan, name: &str) -> Vec<&'a str> {
    let user = user(plan, name);
    let roles = plan
        .records
        .roles
        .iter()
        .filter(|role| user.roles.contains(&role.name));
    roles
        .flat_map(|role| &role.permissions)
        .chain(&user.authorities)
        .map(String::as_str)
        .collect()
}
