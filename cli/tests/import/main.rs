//! Reading dumps: from the bytes of files to the records and warnings that an operator sees.
#![cfg(test)]
#![cfg(not(target_arch = "wasm32"))]

mod clients;
mod dialects;
mod files;
mod hostile;
mod passwords;
mod statements;
mod users;

use clap::Parser;
use edgewarden_cli::import::{self, Client, Input, Options, Plan, User};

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
    import::read(
        &inputs,
        &Flags::parse_from(format!("import {flags}").split_whitespace()).options,
    )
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
