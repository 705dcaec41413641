//! `edgewarden apply`: makes the server's clients and roles match a file.

mod file;
mod plan;

use clap::Args;
use serde_json::{Value, json};

use self::plan::{Action, Change, Plan};
use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::output::{Output, items, member};

#[derive(Args)]
pub(crate) struct Apply {
    /// A TOML or JSON file that lists `roles` and `clients`; - is standard input
    file: String,
    /// Show the plan, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Delete the clients and roles that the file's lists leave out
    #[arg(long)]
    prune: bool,
}

impl Apply {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let declared = file::read(&self.file, &output.host.read_text(&self.file)?)?;
        let mut plan = Plan::default();
        for collection in &declared {
            let stored = server.list(collection.kind.collection(), None).await?;
            plan.compare(collection, items(&stored), self.prune)?;
        }
        plan.changes.sort_by_key(Change::turn);
        for warning in &plan.warnings {
            output.remark(&format!("warning: {warning}"));
        }
        let mut failure = None;
        if !self.dry_run {
            failure = carry_out(&mut plan.changes, server).await.err();
        }
        // Printed after a failure too, since a new client's secret is shown only here.
        let mut result = serde_json::to_value(&plan)?;
        if let Some(members) = result.as_object_mut() {
            members.insert("dry_run".into(), json!(self.dry_run));
            if let Some(failure) = &failure {
                members.insert("error".into(), json!(failure.exit.name()));
                members.insert("error_description".into(), json!(failure.message));
            }
        }
        output.result(&result, |_| self.describe(&plan))?;
        let Some(failure) = failure else {
            return Ok(Exit::Success);
        };
        output.remark(&format!("error: {}", failure.message));
        Ok(failure.exit)
    }

    fn describe(&self, plan: &Plan) -> String {
        let shown = |change: &&Change| self.dry_run || change.done;
        let changes: Vec<&Change> = plan.changes.iter().filter(shown).collect();
        let mut report: String = changes.iter().map(|change| change.describe()).collect();
        if !plan.unlisted.is_empty() {
            let names = plan.unlisted.join(", ");
            report += &format!("Not in the file, and kept without --prune: {names}\n");
        }
        let unchanged = plan.unchanged;
        if plan.changes.is_empty() {
            return report + &format!("Nothing to change: {unchanged} unchanged.");
        }
        let [created, updated, deleted] = [Action::Create, Action::Update, Action::Delete]
            .map(|action| changes.iter().filter(|it| it.action == action).count());
        report += &if self.dry_run {
            format!("Dry run: {created} to create, {updated} to update, {deleted} to delete")
        } else {
            format!("{created} created, {updated} updated, {deleted} deleted")
        };
        report + &format!(", {unchanged} unchanged.")
    }
}

/// Stops at the first failure. Another run goes on from there.
async fn carry_out(changes: &mut [Change], server: &Server<'_>) -> Outcome<()> {
    for change in changes {
        let collection = change.kind.collection();
        let path = format!("{collection}/{}", encode(&change.name));
        let answer = match change.action {
            Action::Create => server.send("POST", collection, &change.body).await,
            Action::Update => server.send("PATCH", &path, &change.body).await,
            Action::Delete => server.call("DELETE", &path, "").await,
        };
        let answer: Value = answer.map_err(|failure| {
            failure.exit.because(format!(
                "stopped at the {} {}: {}",
                change.kind.noun(),
                change.name,
                failure.message
            ))
        })?;
        change.secret = member(&answer, "secret").as_str().map(String::from);
        change.done = true;
    }
    Ok(())
}
