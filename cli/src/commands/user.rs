//! `edgewarden user`: manages users, their logins and their approvals.

use clap::{Args, Subcommand};
use edgewarden::directory::is_user_id;
use serde::Serialize;
use serde_json::{Value, json};

use super::fields::{self, Listing};
use super::list_edits::{self, UserEdits};
use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::import::pair;
use crate::output::{Output, items, text};

pub(crate) const PASSWORD_VAR: &str = "EDGEWARDEN_PASSWORD";

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List users
    List(Listing),
    /// Show a user
    #[command(alias = "get")]
    Show(Who),
    /// Create a user, with the password from EDGEWARDEN_PASSWORD, standard input or a prompt
    #[command(alias = "add")]
    Create {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        fields: Box<Fields>,
        /// The user signs in only through a provider or a one-time code
        #[arg(long)]
        no_password: bool,
    },
    /// Print a link with which a person sets a password or a passkey; a new user is created
    Invite {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        fields: Box<Fields>,
        /// Mail the link to the user's address instead
        #[arg(long)]
        send: bool,
    },
    /// Remove a user's passkeys, authenticator app and recovery codes, and end their logins
    ResetFactors(Who),
    /// Change the given fields; a list replaces the old one, and '' clears
    Update {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        fields: Box<Fields>,
        #[command(flatten)]
        edits: UserEdits,
    },
    /// Set a new password, from EDGEWARDEN_PASSWORD, standard input or a prompt
    #[command(alias = "passwd")]
    Password(Who),
    /// Delete a user and end their logins
    Delete(Who),
    /// Clear the lock, and any lockout after failed sign-ins
    Unlock(Who),
    /// List a user's logins
    Logins(Who),
    /// End all of a user's logins and tokens
    SignOut {
        #[command(flatten)]
        who: Who,
        /// End only this login
        #[arg(long, value_name = "ID", allow_hyphen_values = true)]
        login: Option<String>,
    },
    /// List what a user has approved
    Approvals(Who),
    /// Withdraw a user's approval of a client
    Withdraw {
        #[command(flatten)]
        who: Who,
        client_id: String,
    },
}

#[derive(Args)]
pub(crate) struct Who {
    /// A login name; for an existing user, also an e-mail address, phone number or id
    user: String,
    /// The user's population
    #[arg(long, value_name = "TYPE")]
    user_type: Option<String>,
}

#[derive(Args, Serialize)]
pub(crate) struct Fields {
    /// A new login name
    #[arg(long = "rename", value_name = "NAME")]
    username: Option<String>,
    /// An e-mail address, which also signs in
    #[arg(long)]
    email: Option<String>,
    /// The address is known to be the user's
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    email_verified: Option<bool>,
    /// A phone number, which also signs in
    #[arg(long)]
    phone: Option<String>,
    /// Roles, which must exist
    #[arg(long = "role", value_name = "ROLE", value_delimiter = ',')]
    roles: Option<Vec<String>>,
    /// Authorities beside those of the roles
    #[arg(long = "authority", value_name = "NAME", value_delimiter = ',')]
    authorities: Option<Vec<String>>,
    /// Refuse the user and end their logins; --disabled=false undoes it
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    disabled: Option<bool>,
    /// Ask for a new password at the next sign-in
    #[arg(long, value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true")]
    password_expired: Option<bool>,
    /// An identity at another provider; repeat the flag for more
    #[arg(long = "link", value_name = "PROVIDER=SUBJECT", value_parser = link)]
    links: Option<Vec<Value>>,
    /// Any field of the management API, such as 'attributes={"team":"web"}'
    #[arg(long = "set", value_name = "FIELD=JSON", value_parser = pair)]
    #[serde(skip)]
    settings: Vec<(String, String)>,
}

fn link(text: &str) -> Result<Value, String> {
    if text.is_empty() {
        Ok(text.into())
    } else {
        pair(text).map(|(provider, subject)| json!({ "provider": provider, "subject": subject }))
    }
}

/// The user who signs in with this name.
pub(crate) async fn find(
    server: &Server<'_>,
    name: &str,
    user_type: Option<&str>,
) -> Outcome<Option<Value>> {
    let mut path = format!("users?username={}", encode(name));
    if let Some(user_type) = user_type {
        path += &format!("&user_type={}", encode(user_type));
    }
    let page = server.get(&path).await?;
    Ok(items(&page).first().cloned())
}

impl Who {
    /// The path of something of the user's.
    async fn path(&self, rest: &str, server: &Server<'_>) -> Outcome<String> {
        if is_user_id(&self.user) {
            return Ok(format!("users/{}{rest}", self.user));
        }
        let user = find(server, &self.user, self.user_type.as_deref()).await?;
        let user =
            user.ok_or_else(|| Exit::NotFound.because(format!("there is no user {}", self.user)))?;
        Ok(format!("users/{}{rest}", encode(&text(&user, "id"))))
    }
}

async fn new_password(output: &Output<'_>) -> Outcome<String> {
    let host = output.host;
    host.secret(PASSWORD_VAR, "The new password", true).await
}

async fn invite(
    who: &Who,
    fields: &Fields,
    send: bool,
    server: &Server<'_>,
    output: &Output<'_>,
) -> Outcome {
    let mut body = fields::body(fields, &fields.settings)?;
    let user_type = who.user_type.as_deref();
    if !is_user_id(&who.user) && find(server, &who.user, user_type).await?.is_none() {
        body.insert("username".into(), json!(who.user));
        body.insert("user_type".into(), json!(user_type));
        let created = server.send("POST", "users", &body.into()).await?;
        return send_invitation(
            &format!("users/{}", text(&created, "id")),
            send,
            server,
            output,
        )
        .await;
    }
    let path = who.path("", server).await?;
    if !body.is_empty() {
        server.send("PATCH", &path, &body.into()).await?;
    }
    send_invitation(&path, send, server, output).await
}

async fn send_invitation(
    user: &str,
    send: bool,
    server: &Server<'_>,
    output: &Output<'_>,
) -> Outcome {
    let answer = server
        .send(
            "POST",
            &format!("{user}/invitations"),
            &json!({ "send": send }),
        )
        .await?;
    output.result(&answer, |answer| {
        if send {
            return format!("Mailed the link to {}.", text(answer, "sent_to"));
        }
        format!(
            "This link works once, for seven days:\n{}",
            text(answer, "url")
        )
    })
}

impl Command {
    pub(crate) async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        match self {
            Self::List(listing) => {
                let columns = ["username", "user_type", "email", "disabled", "roles"];
                listing.print("users", &columns, server, output).await
            }
            Self::Show(who) => {
                let path = who.path("", server).await?;
                output.record(&server.get(&path).await?)
            }
            Self::Create {
                who,
                fields,
                no_password,
            } => {
                let mut body = fields::body(&fields, &fields.settings)?;
                body.insert("username".into(), who.user.into());
                if let Some(user_type) = who.user_type {
                    body.insert("user_type".into(), user_type.into());
                }
                if !no_password {
                    body.insert("password".into(), new_password(output).await?.into());
                }
                output.record(&server.send("POST", "users", &body.into()).await?)
            }
            Self::Invite { who, fields, send } => invite(&who, &fields, send, server, output).await,
            Self::ResetFactors(who) => {
                let path = who.path("/factors", server).await?;
                let message = format!("Removed the second factors of {}.", who.user);
                fields::delete(&path, &message, server, output).await
            }
            Self::Update { who, fields, edits } => {
                let path = who.path("", server).await?;
                let body = fields::body(&fields, &fields.settings)?;
                list_edits::update(&path, body, &edits.all(), server, output).await
            }
            Self::Password(who) => {
                let path = who.path("", server).await?;
                let body = json!({ "password": new_password(output).await? });
                server.send("PATCH", &path, &body).await?;
                output.done("Changed the password, and ended the user's logins.")
            }
            Self::Delete(who) => {
                let path = who.path("", server).await?;
                let message = format!("Deleted the user {}.", who.user);
                fields::delete(&path, &message, server, output).await
            }
            Self::Unlock(who) => {
                let path = who.path("/unlock", server).await?;
                server.send("POST", &path, &json!({})).await?;
                output.done(&format!("Unlocked {}.", who.user))
            }
            Self::Logins(who) => {
                let path = who.path("/logins", server).await?;
                let columns = [
                    "id",
                    "kind",
                    "client_id",
                    "last_used_at",
                    "address",
                    "user_agent",
                ];
                output.table(&server.list(&path, None).await?, &columns)
            }
            Self::SignOut { who, login } => {
                let rest = match login {
                    Some(login) => format!("/logins/{}", encode(&login)),
                    None => "/logins".into(),
                };
                let path = who.path(&rest, server).await?;
                let message = format!("Signed {} out.", who.user);
                fields::delete(&path, &message, server, output).await
            }
            Self::Approvals(who) => {
                let path = who.path("/approvals", server).await?;
                let columns = ["client_id", "scopes", "expires_at"];
                output.table(&server.list(&path, None).await?, &columns)
            }
            Self::Withdraw { who, client_id } => {
                let rest = format!("/approvals/{}", encode(&client_id));
                let path = who.path(&rest, server).await?;
                fields::delete(&path, "Withdrew the approval.", server, output).await
            }
        }
    }
}
