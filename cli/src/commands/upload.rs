//! Sends an import to the server in batches. The server creates only what is absent, so a run can
//! be repeated.

use std::collections::{BTreeMap, HashSet};

use edgewarden::directory::normalise;
use edgewarden::limits;
use edgewarden::password::PasswordHash;
use serde::Serialize;
use serde_json::{Value, json};

use super::user;
use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::host::Host;
use crate::import::backup::COLLECTIONS;
use crate::import::{Place, Plan, Secret, User};
use crate::output::{list, text};

/// Leaves room for the JSON around the records.
const BATCH_BYTES: usize = limits::IMPORT_BODY_BYTES - 1024;

#[derive(Default, Serialize)]
pub struct Counts {
    pub created: usize,
    pub exists: usize,
    pub failed: usize,
}

pub struct Upload<'a> {
    server: &'a Server<'a>,
    host: &'a Host,
    pub tally: BTreeMap<&'static str, Counts>,
    pub failures: Vec<String>,
    pub is_for_tenant: bool,
    existing_roles: HashSet<String>,
    total: usize,
    /// What the waiting records are, and whether they come from an export.
    kind: (&'static str, bool),
    waiting: Vec<(&'a Place, String)>,
    waiting_bytes: usize,
}

impl<'a> Upload<'a> {
    pub fn new(server: &'a Server<'a>, host: &'a Host, total: usize) -> Self {
        let tally = COLLECTIONS
            .map(|collection| (collection, Counts::default()))
            .into();
        Self {
            server,
            host,
            tally,
            failures: Vec::new(),
            is_for_tenant: false,
            existing_roles: HashSet::new(),
            total,
            kind: ("roles", false),
            waiting: Vec::new(),
            waiting_bytes: 0,
        }
    }

    pub async fn send(&mut self, plan: &'a Plan) -> Outcome<()> {
        for backup in &plan.backups {
            // First, so that no revoked token works while its user is there and its revocation is not.
            for batch in backup.revocations.chunks(limits::IMPORT_RECORDS) {
                let body = json!({ "restore": true, "revocations": batch });
                self.server.send("POST", "import", &body).await?;
            }
            for collection in COLLECTIONS {
                for record in backup.records(collection) {
                    self.add((collection, true), &backup.place, record.into())
                        .await?;
                }
            }
        }
        for role in &plan.records.roles {
            self.add(("roles", false), &role.place, serde_json::to_string(role)?)
                .await?;
        }
        self.flush().await?;
        let wider = self.wider_roles(plan).await?;
        for client in &plan.records.clients {
            let hashes: Vec<String> = self.hash(client.secret.as_ref())?.into_iter().collect();
            let mut members = vec![("secret_hashes", json!(hashes))];
            if let Some(time) = client.secret_expires_at {
                members.push(("secret_expiries", json!([time])));
            }
            self.add(("clients", false), &client.place, with(client, members))
                .await?;
        }
        // Hashing is slow, so a resumed run first looks for the users that it has already sent.
        let mut is_catching_up = true;
        for user in &plan.records.users {
            if is_catching_up && matches!(user.password, Some(Secret::Plain(_))) {
                is_catching_up = self.exists(user).await?;
                if is_catching_up {
                    self.tally.entry("users").or_default().exists += 1;
                    self.show_progress();
                    continue;
                }
            }
            let hash = self.hash(user.password.as_ref())?;
            let (withheld, roles): (Vec<_>, Vec<_>) =
                user.roles.iter().partition(|role| wider.contains(role));
            if let Some(role) = withheld.first()
                && !self.exists(user).await?
            {
                self.failures.push(format!(
                    "{}: user {}: not given the role {role}, as the server's role of that name has more permissions; --role-prefix keeps them apart",
                    user.place, user.username
                ));
            }
            let members = vec![("password_hash", json!(hash)), ("roles", json!(roles))];
            self.add(("users", false), &user.place, with(user, members))
                .await?;
        }
        self.flush().await
    }

    /// The roles whose name the server already has, for a role that gives more than theirs. A role
    /// for which the files list no permissions is taken to mean the server's, unless it is one
    /// tenant's.
    async fn wider_roles(&self, plan: &'a Plan) -> Outcome<Vec<&'a String>> {
        let mut wider = Vec::new();
        for role in &plan.records.roles {
            if !self.existing_roles.contains(&role.name)
                || (role.permissions.is_empty() && !self.is_for_tenant)
            {
                continue;
            }
            let stored = self
                .server
                .get(&format!("roles/{}", encode(&role.name)))
                .await?;
            let is_own = |permission: &Value| role.permissions.iter().any(|own| permission == own);
            if !list(&stored, "permissions").iter().all(is_own) {
                wider.push(&role.name);
            }
        }
        Ok(wider)
    }

    async fn exists(&self, user: &User) -> Outcome<bool> {
        let found = user::find(self.server, &user.username, user.user_type.as_deref()).await?;
        Ok(found
            .is_some_and(|found| normalise(&text(&found, "username")) == normalise(&user.username)))
    }

    /// Plain text never leaves this machine.
    fn hash(&self, secret: Option<&Secret>) -> Outcome<Option<String>> {
        Ok(match secret {
            None => None,
            Some(Secret::Hash(stored, _)) => Some(stored.clone()),
            Some(Secret::Plain(plain)) => {
                self.show_progress();
                Some(
                    PasswordHash::create(plain, self.host.random())
                        .map_err(|error| error.to_string())?
                        .as_str()
                        .into(),
                )
            }
        })
    }

    async fn add(
        &mut self,
        kind: (&'static str, bool),
        place: &'a Place,
        record: String,
    ) -> Outcome<()> {
        if kind != self.kind
            || self.waiting.len() == limits::IMPORT_RECORDS
            || self.waiting_bytes + record.len() > BATCH_BYTES
        {
            self.flush().await?;
        }
        self.kind = kind;
        self.waiting_bytes += record.len();
        self.waiting.push((place, record));
        Ok(())
    }

    async fn flush(&mut self) -> Outcome<()> {
        let (batch, (collection, restore)) = (std::mem::take(&mut self.waiting), self.kind);
        self.waiting_bytes = 0;
        if batch.is_empty() {
            return Ok(());
        }
        let records: Vec<&str> = batch.iter().map(|(_, record)| record.as_str()).collect();
        let body = format!(
            "{{\"restore\":{restore},\"{collection}\":[{}]}}",
            records.join(",")
        );
        let answer = self.server.call("POST", "import", &body).await?;
        let results = list(&answer, "results");
        if results.len() != batch.len() {
            return Err(Exit::Unreachable.because("the server did not answer for every record"));
        }
        let counts = self.tally.entry(collection).or_default();
        for ((place, _), result) in batch.iter().zip(results) {
            match text(result, "outcome").as_str() {
                "created" => counts.created += 1,
                "exists" => {
                    counts.exists += 1;
                    if collection == "roles" {
                        self.existing_roles.insert(text(result, "name"));
                    }
                }
                _ => {
                    counts.failed += 1;
                    self.failures.push(format!(
                        "{place}: {} {}: {}",
                        text(result, "kind"),
                        text(result, "name"),
                        text(result, "reason")
                    ));
                }
            }
        }
        self.show_progress();
        Ok(())
    }

    fn show_progress(&self) {
        let answered: usize = self
            .tally
            .values()
            .map(|counts| counts.created + counts.exists + counts.failed)
            .sum();
        self.host.progress(&format!(
            "Importing: {} of {}",
            answered + self.waiting.len(),
            self.total
        ));
    }
}

fn with(record: &impl Serialize, extras: Vec<(&str, Value)>) -> String {
    let mut record = json!(record);
    if let Some(members) = record.as_object_mut() {
        for (name, value) in extras {
            members.insert(name.into(), value);
        }
    }
    record.to_string()
}
