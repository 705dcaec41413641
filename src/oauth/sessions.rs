//! Where a user is signed in and what they have approved, for the account page and the management
//! API.

use std::collections::BTreeSet;

use serde::Serialize;

use super::profile::Lifetimes;
use crate::{
    account::{
        approvals::{ListApprovals, Withdraw},
        grants::ListGrants,
        logins::ListLogins,
    },
    authentication::session,
    context::Context,
    directory::{Client, Effect, Record, User, audit::Event, writes::Write},
    error::{Error, Kind, Result},
    state::{
        account_call, changes, lookup, records,
        records::{ChosenBy, Shared},
    },
};

#[derive(Serialize)]
pub(crate) struct Session {
    pub id: String,
    pub kind: &'static str,
    pub client_id: Option<String>,
    #[serde(skip)]
    pub client_name: Option<String>,
    pub scopes: Vec<String>,
    pub created_at: u64,
    pub last_used_at: u64,
    pub expires_at: u64,
    pub address: String,
    pub user_agent: String,
}

#[derive(Serialize)]
pub(crate) struct Approved {
    pub client_id: String,
    #[serde(skip)]
    pub client_name: String,
    pub scopes: Vec<String>,
    pub expires_at: u64,
}

/// The clients that an account's grants or approvals name, each looked up once.
struct Clients(Vec<Shared<Client>>);

impl Clients {
    async fn named(ctx: &Context, ids: BTreeSet<&str>) -> Result<Self> {
        let ids = Vec::from_iter(ids);
        Ok(Self(lookup::clients(ctx, &ids, ChosenBy::Storage).await?))
    }

    /// The client, unless it has gone or has had its sessions ended since `stamp`.
    fn since(&self, id: &str, stamp: u64) -> Option<&Shared<Client>> {
        self.0
            .iter()
            .find(|client| client.id == id && client.sessions_from <= stamp)
    }
}

/// Most recently used first.
pub(crate) async fn list(ctx: &Context, user: &Record<User>) -> Result<Vec<Session>> {
    let mut sessions = Vec::new();
    let sessions_from = user.sessions_from;
    for login in account_call::send(ctx, &user.id, &ListLogins { sessions_from }).await? {
        let Some(login) = session::within_limits(ctx, login) else {
            continue;
        };
        sessions.push(Session {
            id: login.id,
            kind: "browser",
            client_id: None,
            client_name: None,
            scopes: Vec::new(),
            created_at: login.auth_time,
            last_used_at: login.last_used_at,
            expires_at: login.expires,
            address: login.device.address,
            user_agent: login.device.user_agent,
        });
    }
    let grants = account_call::send(ctx, &user.id, &ListGrants { sessions_from }).await?;
    let ids = grants.iter().map(|grant| grant.terms.client_id.as_str());
    let clients = Clients::named(ctx, ids.collect()).await?;
    for grant in grants {
        let Some(client) = clients.since(&grant.terms.client_id, grant.terms.stamp) else {
            continue;
        };
        let grant = grant.within(Lifetimes::of(client, &ctx.config().tokens).refresh);
        if grant.expires() <= ctx.now() {
            continue;
        }
        sessions.push(Session {
            expires_at: grant.expires(),
            id: grant.id,
            kind: "client",
            client_id: Some(grant.terms.client_id),
            client_name: Some(client.display_name().to_owned()),
            scopes: grant.terms.scopes,
            created_at: grant.created_at,
            last_used_at: grant.last_used_at,
            address: grant.terms.device.address,
            user_agent: grant.terms.device.user_agent,
        });
    }
    sessions.sort_by_key(|session| session.last_used_at);
    sessions.reverse();
    Ok(sessions)
}

pub(crate) async fn approvals(ctx: &Context, user: &Record<User>) -> Result<Vec<Approved>> {
    let mut approved = Vec::new();
    let approvals = account_call::send(ctx, &user.id, &ListApprovals { client_id: None }).await?;
    let ids = approvals.iter().map(|approval| approval.client_id.as_str());
    let clients = Clients::named(ctx, ids.collect()).await?;
    for approval in approvals {
        if let Some(client) = clients.since(&approval.client_id, approval.stamp) {
            let client_name = client.display_name().to_owned();
            let scopes = approval.scope_names();
            approved.push(Approved {
                client_id: approval.client_id,
                client_name,
                scopes,
                expires_at: approval.expires,
            });
        }
    }
    Ok(approved)
}

/// Returns whether there was anything to withdraw.
pub(crate) async fn withdraw(ctx: &Context, user_id: &str, client_id: &str) -> Result<bool> {
    let withdrawn = account_call::send_unstamped(
        ctx,
        user_id,
        &Withdraw {
            user_id: user_id.to_owned(),
            client_id: client_id.to_owned(),
        },
    )
    .await?;
    if withdrawn {
        ctx.log(
            "revoked",
            &[
                ("subject", user_id),
                ("kind", "approval"),
                ("client", client_id),
            ],
        );
    }
    Ok(withdrawn)
}

/// Signs a user out everywhere.
pub(crate) async fn end_all(ctx: &Context, user_id: &str, event: Event) -> Result<()> {
    let user = records::read_latest::<User>(ctx, user_id)
        .await?
        .ok_or_else(|| Kind::NotFound.saying("There is no such user."))?;
    let mut write = Write::replace(&user, &user.fields)?.audited(event);
    write.effect = Effect::Sessions;
    changes::write_user(ctx, &write)
        .await
        .map(drop)
        .map_err(Error::or_start_again)
}
