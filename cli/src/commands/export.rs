//! `edgewarden export`: one JSON document, written a page at a time with a record on each line.

use clap::Args;
use serde_json::{Map, Value};

use crate::api::Server;
use crate::failure::{Exit, Outcome};
use crate::import::backup::{COLLECTIONS, MARKER, REVOCATIONS, VERSION};
use crate::output::{Output, count, items, member, printable_json};

#[derive(Args)]
pub struct Export {
    /// The file to write, readable only by you [default: standard output]
    file: Option<String>,
    /// Replace the file if it exists
    #[arg(long, requires = "file")]
    force: bool,
}

impl Export {
    pub async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let file = self.file.as_deref().filter(|file| *file != "-");
        if let Some(file) = file.filter(|file| !self.force && output.host.exists(file)) {
            return Err(
                Exit::Conflict.because(format!("{file} exists; pass --force to replace it"))
            );
        }
        // Nothing is written until the server has answered once.
        let mut pending = format!("{{\"{MARKER}\": {VERSION}");
        let flush = |pending: &mut String| match (file, std::mem::take(pending)) {
            (Some(file), text) => output.host.draft(file, &text),
            (None, text) => {
                output.host.print(&printable_json(&text));
                Ok(())
            }
        };
        let mut totals = Map::new();
        let mut summary = Vec::new();
        for collection in COLLECTIONS {
            let mut written = 0;
            pending.push_str(&format!(",\n\"{collection}\": ["));
            server
                .pages(&format!("export/{collection}"), |page| {
                    if member(page, "format") != VERSION {
                        return Err("the server exports another format than this command knows; upgrade the command"
                            .to_string()
                            .into());
                    }
                    for record in items(page) {
                        pending.push_str(&format!("{}\n{record}", if written == 0 { "" } else { "," }));
                        written += 1;
                    }
                    flush(&mut pending)?;
                    Ok(true)
                })
                .await?;
            pending.push_str("\n]");
            totals.insert(collection.into(), written.into());
            summary.push(count(written, collection.trim_end_matches('s')));
        }
        pending.push_str(&format!(
            ",\n\"{REVOCATIONS}\": {}}}\n",
            revocations(server).await?
        ));
        flush(&mut pending)?;
        let Some(file) = file else {
            return Ok(Exit::Success);
        };
        output.host.publish(file)?;
        output.result(&Value::Object(totals), |_| {
            format!(
                "Wrote {} to {file}. It holds password hashes: keep it safe.",
                summary.join(", ")
            )
        })
    }
}

async fn revocations(server: &Server<'_>) -> Outcome<Value> {
    let mut topics = Vec::new();
    let listed = server
        .pages("export/revocations", |page| {
            topics.extend(items(page).iter().cloned());
            Ok(true)
        })
        .await;
    match listed {
        // A server of the first release keeps none.
        Err(failure) if failure.exit != Exit::NotFound => Err(failure),
        _ => Ok(topics.into()),
    }
}
