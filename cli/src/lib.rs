//! The `edgewarden` command. It shares the Worker's code, so it judges configurations and records
//! as the Worker does.
//!
//! It runs as WebAssembly under Node, where `bin/main.ts` gives it files, fetch and a terminal.

mod api;
mod commands;
mod credentials;
mod failure;
mod host;
pub mod import;
mod output;
mod saved_login;

use clap::Parser;
use wasm_bindgen::prelude::wasm_bindgen;

use commands::CommandLine;
use failure::Exit;
use host::Host;
use output::Output;

/// Runs one command, and returns the exit code.
#[wasm_bindgen]
pub async fn run(arguments: Vec<String>, host: Host) -> u8 {
    let words = std::iter::once("edgewarden".into()).chain(arguments);
    let line = match CommandLine::try_parse_from(words) {
        Ok(line) => line,
        Err(error) if error.use_stderr() => {
            host.warn(&error.to_string());
            return Exit::Usage as u8;
        }
        Err(help) => {
            host.print(&help.to_string());
            return Exit::Success as u8;
        }
    };
    let output = Output {
        host: &host,
        json: line.json,
    };
    match line.run(&output).await {
        Ok(exit) => exit as u8,
        Err(failure) => {
            output.failure(&failure);
            failure.exit as u8
        }
    }
}
