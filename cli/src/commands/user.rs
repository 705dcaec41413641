//! `edgewarden user`

use clap::{Args, Subcommand};
use edgewarden::directory::is_user_id;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::fields::{self, Listing};
use crate::api::{Server, encode};
use crate::failure::{Exit, Outcome};
use crate::import::pair;
use crate::output::{Output, items, text};

pub const PASSWORD_VAR: &str = "EDGEWARDEN_PASSWORD";

#[derive(Subcommand)]
pub enum Command {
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
    /// Change the given fields; a list replaces the old one, and '' clears
    Update {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        fields: Box<Fields>,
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
pub struct Who {
    /// A login name; for an existing user, also an e-mail address, phone number or id
    user: String,
    /// The user's population
    #[arg(long, value_name = "TYPE")]
    user_type: Option<String>,
}

#[derive(Args, Serialize)]
pub struct Fields {
    /// A new login name
    #[arg(long = "rename", value_name = "NAME")]
    username: Option<String>,
    /// An e-mail address, which also signs in
    #[arg(long)]
    email: Option<String>,
    /// The address is known to be the user's
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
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
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    disabled: Option<bool>,
    /// Ask for a new password at the next sign-in
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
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
pub async fn find(
    server: &Server<'_>,
    name: &str,
    user_type: Option<&str>,
) -> Outcome<Option<Value>> {
    let population = user_type
        .map(|user_type| format!("&user_type={}", encode(user_type)))
        .unwrap_or_default();
    Ok(items(
        &server
            .get(&format!("users?username={}{population}", encode(name)))
            .await?,
    )
    .first()
    .cloned())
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

impl Command {
    pub async fn run(self, server: &Server<'_>, output: &Output<'_>) -> Outcome {
        let new_password = async || {
            output
                .host
                .secret(PASSWORD_VAR, "The new password", true)
                .await
                .map(|password| ("password".into(), password.into()))
        };
        match self {
            Self::List(listing) => {
                listing
                    .print(
                        "users",
                        &["username", "user_type", "email", "disabled", "roles"],
                        server,
                        output,
                    )
                    .await
            }
            Self::Show(who) => output.record(&server.get(&who.path("", server).await?).await?),
            Self::Create {
                who,
                fields,
                no_password,
            } => {
                let mut body = fields::body(&fields, &fields.settings)?;
                body.insert("username".into(), who.user.into());
                body.extend(
                    who.user_type
                        .map(|user_type| ("user_type".into(), user_type.into())),
                );
                if !no_password {
                    body.extend([new_password().await?]);
                }
                output.record(&server.send("POST", "users", &body.into()).await?)
            }
            Self::Update { who, fields } => {
                fields::update(
                    &who.path("", server).await?,
                    fields::body(&fields, &fields.settings)?,
                    server,
                    output,
                )
                .await
            }
            Self::Password(who) => {
                let path = who.path("", server).await?;
                server
                    .send(
                        "PATCH",
                        &path,
                        &Map::from_iter([new_password().await?]).into(),
                    )
                    .await?;
                output.done("Changed the password, and ended the user's logins.")
            }
            Self::Delete(who) => {
                fields::delete(
                    &who.path("", server).await?,
                    &format!("Deleted the user {}.", who.user),
                    server,
                    output,
                )
                .await
            }
            Self::Unlock(who) => {
                server
                    .send("POST", &who.path("/unlock", server).await?, &json!({}))
                    .await?;
                output.done(&format!("Unlocked {}.", who.user))
            }
            Self::Logins(who) => {
                let logins = server
                    .list(&who.path("/logins", server).await?, None)
                    .await?;
                output.table(
                    &logins,
                    &[
                        "id",
                        "kind",
                        "client_id",
                        "last_used_at",
                        "address",
                        "user_agent",
                    ],
                )
            }
            Self::SignOut { who, login } => {
                let rest = login.map_or("/logins".into(), |login| {
                    format!("/logins/{}", encode(&login))
                });
                fields::delete(
                    &who.path(&rest, server).await?,
                    &format!("Signed {} out.", who.user),
                    server,
                    output,
                )
                .await
            }
            Self::Approvals(who) => output.table(
                &server
                    .list(&who.path("/approvals", server).await?, None)
                    .await?,
                &["client_id", "scopes", "expires_at"],
            ),
            Self::Withdraw { who, client_id } => {
                let path = who
                    .path(&format!("/approvals/{}", encode(&client_id)), server)
                    .await?;
                fields::delete(&path, "Withdrew the approval.", server, output).await
            }
        }
    }
}
