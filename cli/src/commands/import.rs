//! `edgewarden import`: reads the files, says what it found, and unless it is a dry run, sends it.

use clap::Args;
use serde_json::{Value, json};

use super::upload::Upload;
use super::user::PASSWORD_VAR;
use crate::api::Server;
use crate::failure::{Exit, Outcome};
use crate::import::{self, Client, Input, Options, Plan, Report, Secret, Trial, User};
use crate::output::{Output, align, count, list, member, one_line, text};

#[derive(Args)]
pub struct Import {
    /// SQL dumps, CSV or JSON, in the order in which they apply; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<String>,
    /// Show what would be imported, without a server
    #[arg(long)]
    dry_run: bool,
    /// Fail, and send nothing, if anything is left out or not applied
    #[arg(long)]
    strict: bool,
    /// Import rows as they stand, though an UPDATE or DELETE of their table could not be applied
    #[arg(long)]
    ignore_unapplied: bool,
    /// Ask for this user's password, say whether it would work or with which flags, and send
    /// nothing
    #[arg(long, value_name = "NAME")]
    try_user: Option<String>,
    #[command(flatten)]
    options: Options,
}

impl Import {
    pub async fn run(mut self, server: Outcome<Server<'_>>, output: &Output<'_>) -> Outcome {
        let host = output.host;
        let inputs: Vec<Input> = self
            .files
            .iter()
            .map(|name| Input {
                name,
                open: Box::new(move || Box::new(host.open(name))),
            })
            .collect();
        self.options.now = host.unix_time();
        if let Some(name) = &self.try_user {
            let password = host
                .secret(PASSWORD_VAR, "The user's password", false)
                .await?;
            let trial = import::try_user(&inputs, &self.options, name, &password)?;
            return tell_trial(name, &trial, output);
        }
        let mut plan = import::read(&inputs, &self.options)?;
        warn_of_restored_admins(&mut plan);
        let totals = totals(&plan);
        if !output.json {
            describe(&plan.report, output);
        } else if plan.report.losses() > 0 {
            output.remark(&format!("warning: {}", losses(&plan.report).trim_end()));
        }
        let refusal = match plan.report.losses() {
            _ if totals == [0; 3] && plan.backups.is_empty() => {
                Some("the files hold no clients, users or roles that can be imported".into())
            }
            losses @ 1.. if self.strict => Some(format!(
                "{} would be left out or not applied",
                count(losses, "item")
            )),
            _ if plan.report.unapplied_changes > 0 && !self.ignore_unapplied => Some(format!(
                "{} could not be applied, and may take access away. Import a fresh dump of the database, or read the lines and pass --ignore-unapplied",
                count(plan.report.unapplied_changes, "change")
            )),
            _ => None,
        };
        if self.dry_run || refusal.is_some() {
            preview(&plan, totals, output)?;
            refusal
                .iter()
                .for_each(|refusal| output.remark(&format!("error: {refusal}")));
            return Ok(Exit::from_answer(refusal.is_none()));
        }

        let server = server?;
        let mut upload = Upload::new(&server, host, totals.iter().sum());
        upload.is_for_tenant = self.options.tenant.is_some();
        let sent = upload.send(&plan).await;
        let Upload {
            tally, failures, ..
        } = upload;
        if !output.json {
            failures
                .iter()
                .for_each(|failure| output.remark(&format!("error: {}", one_line(failure))));
        }
        sent.map_err(|failure| {
            failure.exit.because(format!(
                "{}. Run the same command again to carry on; nothing is imported twice",
                failure.message.trim_end_matches('.')
            ))
        })?;

        let left_out = plan.report.losses();
        let warnings: Vec<String> = plan
            .report
            .warnings
            .iter()
            .map(ToString::to_string)
            .collect();
        let mut result = serde_json::to_value(&tally)?;
        if let Some(result) = result.as_object_mut() {
            result.extend(
                [
                    ("left_out", json!(left_out)),
                    ("failures", json!(failures)),
                    ("warnings", json!(warnings)),
                ]
                .map(|(name, value)| (name.into(), value)),
            );
        }
        output.result(&result, |_| {
            let header = ["", "CREATED", "ALREADY THERE", "FAILED"]
                .map(String::from)
                .to_vec();
            let rows = tally.iter().map(|(name, counts)| {
                vec![
                    name.to_string(),
                    counts.created.to_string(),
                    counts.exists.to_string(),
                    counts.failed.to_string(),
                ]
            });
            align(std::iter::once(header).chain(rows).collect()) + &losses(&plan.report)
        })?;
        Ok(Exit::from_answer(left_out == 0 && failures.is_empty()))
    }
}

/// The numbers of roles, clients and users.
fn totals(plan: &Plan) -> [usize; 3] {
    let records = &plan.records;
    let own = [
        ("roles", records.roles.len()),
        ("clients", records.clients.len()),
        ("users", records.users.len()),
    ];
    own.map(|(collection, own)| own + restored(plan, collection).count())
}

fn restored<'a>(plan: &'a Plan, collection: &'a str) -> impl Iterator<Item = &'a str> {
    plan.backups
        .iter()
        .flat_map(move |backup| backup.records(collection))
}

/// An export is restored whole, so the operator should see who will be able to manage the server.
fn warn_of_restored_admins(plan: &mut Plan) {
    for backup in &plan.backups {
        for (collection, name) in [
            ("roles", "name"),
            ("clients", "client_id"),
            ("users", "username"),
        ] {
            for record in backup
                .records(collection)
                .filter_map(|record| serde_json::from_str::<Value>(record).ok())
            {
                let mut rights = ["scopes", "roles", "authorities", "permissions"]
                    .into_iter()
                    .flat_map(|field| list(&record, field));
                if rights.any(|right| import::RESERVED.iter().any(|reserved| right == reserved)) {
                    let subject = format!(
                        "{} {}",
                        collection.trim_end_matches('s'),
                        text(&record, name)
                    );
                    plan.report.warn(
                        &backup.place,
                        &subject,
                        "restored with its access to Edgewarden's management",
                    );
                }
            }
        }
    }
}

fn describe(report: &Report, output: &Output) {
    report
        .choices
        .iter()
        .for_each(|choice| output.remark(&one_line(choice)));
    for line in report.summary() {
        output.remark(&format!("warning: {}", one_line(&line)));
    }
}

fn tell_trial(name: &str, trial: &Trial, output: &Output) -> Outcome {
    output.result(&serde_json::to_value(trial)?, |_| {
        let Some(reason) = &trial.reason else {
            return format!("{name} would sign in with this password. Nothing was sent.");
        };
        let advice = match &trial.flags {
            Some(flags) => {
                let words: Vec<String> = flags.iter().map(|word| quoted(word)).collect();
                format!("The password fits with: {}", words.join(" "))
            }
            None => "No other flags were found that would change this.".into(),
        };
        format!("{name} would not sign in: {reason}.\n{advice}")
    })?;
    Ok(Exit::from_answer(trial.works))
}

/// As a shell needs it.
fn quoted(word: &str) -> String {
    if word
        .chars()
        .all(|letter| letter.is_ascii_alphanumeric() || "-=".contains(letter))
    {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}

fn losses(report: &Report) -> String {
    match report.losses() {
        0 => String::new(),
        losses => format!("Left out or not applied: {losses}. The warnings give the lines.\n"),
    }
}

fn preview(plan: &Plan, [roles, clients, users]: [usize; 3], output: &Output) -> Outcome {
    let records = &plan.records;
    let backed_up = |collection| {
        restored(plan, collection)
            .map(|record| shown(serde_json::from_str(record).unwrap_or_default(), []))
    };
    let mut shown_clients = records
        .clients
        .iter()
        .map(shown_client)
        .chain(backed_up("clients"));
    if !output.json {
        let columns = [
            "client_id",
            "grant_types",
            "scopes",
            "access_token_ttl",
            "secret_scheme",
        ];
        if clients > 0 {
            output.table(
                &json!({ "items": shown_clients.collect::<Vec<_>>() }),
                &columns,
            )?;
        }
        let found = [(clients, "client"), (users, "user"), (roles, "role")]
            .map(|(number, noun)| count(number, noun));
        return output.done(&format!(
            "Found {}. Nothing was sent.\n{}",
            found.join(", "),
            losses(&plan.report)
        ));
    }
    // Written piece by piece: one JSON value for 100,000 users would take more memory than the
    // users do.
    let sections: [(&str, &mut dyn Iterator<Item = Value>); 5] = [
        ("clients", &mut shown_clients),
        (
            "users",
            &mut records
                .users
                .iter()
                .map(shown_user)
                .chain(backed_up("users")),
        ),
        (
            "roles",
            &mut records
                .roles
                .iter()
                .map(|role| json!(role))
                .chain(backed_up("roles")),
        ),
        (
            "tables",
            &mut plan.report.choices.iter().map(|choice| json!(choice)),
        ),
        (
            "warnings",
            &mut plan
                .report
                .warnings
                .iter()
                .map(|warning| json!(warning.to_string())),
        ),
    ];
    let mut pending = format!("{{\n  \"left_out\": {}", plan.report.losses());
    for (name, values) in sections {
        pending.push_str(&format!(",\n  \"{name}\": ["));
        for (position, value) in values.enumerate() {
            pending.push_str(&format!(
                "{}\n    {value}",
                if position == 0 { "" } else { "," }
            ));
            if pending.len() > 1 << 16 {
                output.host.print(&std::mem::take(&mut pending));
            }
        }
        pending.push_str("\n  ]");
    }
    output.host.print(&(pending + "\n}\n"));
    Ok(Exit::Success)
}

fn shown_client(client: &Client) -> Value {
    let (access, refresh) = client.stated_ttls;
    let extras = [
        ("access_token_ttl", json!(access)),
        ("refresh_token_ttl", json!(refresh)),
        ("stored_access_token_ttl", json!(client.access_token_ttl)),
        ("stored_refresh_token_ttl", json!(client.refresh_token_ttl)),
        ("secret_expires_at", json!(client.secret_expires_at)),
        scheme("secret_scheme", client.secret.as_ref()),
    ];
    shown(json!(client), extras)
}

fn shown_user(user: &User) -> Value {
    shown(
        json!(user),
        [scheme("password_scheme", user.password.as_ref())],
    )
}

fn scheme(name: &'static str, secret: Option<&Secret>) -> (&'static str, Value) {
    (name, json!(secret.map(Secret::scheme)))
}

/// A record without what is or may be secret: some systems keep a copy of a client's secret among
/// its attributes.
fn shown<const N: usize>(mut record: Value, extras: [(&str, Value); N]) -> Value {
    let names: Vec<String> = member(&record, "attributes")
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, _)| name.clone())
        .collect();
    if let Some(members) = record.as_object_mut() {
        members.retain(|name, _| name != "password_hash" && name != "secret_hashes");
        if members.remove("attributes").is_some() {
            members.insert("attribute_names".into(), names.into());
        }
        members.extend(extras.map(|(name, value)| (name.into(), value)));
    }
    record
}
