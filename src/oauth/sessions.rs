//! Where a user is signed in and what they have approved, for the account page and the management
//! API.

use std::collections::BinaryHeap;

use serde::Serialize;

use crate::{
    account::{
        approvals::{ListApprovals, Withdraw},
        grants::ListGrants,
        logins::{EndSession, ListLogins},
    },
    directory::{Client, Effect, Record, User, audit::Event, writes::Write},
    edge::{Context, Shared},
    error::{Error, Kind, Result},
};

#[derive(Serialize)]
pub struct Session {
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
pub struct Approved {
    pub client_id: String,
    #[serde(skip)]
    pub client_name: String,
    pub scopes: Vec<String>,
    pub expires_at: u64,
}

/// The client, unless it has gone or has had its sessions ended since `stamp`.
async fn client_since(ctx: &Context, id: &str, stamp: u64) -> Result<Option<Shared<Client>>> {
    Ok(ctx
        .client(id)
        .await?
        .filter(|client| client.sessions_from <= stamp))
}

/// Most recently used first.
pub async fn list(ctx: &Context, user: &Record<User>) -> Result<Vec<Session>> {
    let (mut sessions, sessions_from) = (Vec::new(), user.sessions_from);
    for login in ctx.account(&user.id, &ListLogins { sessions_from }).await? {
        sessions.push(Some(Session {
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
        }));
    }
    for grant in ctx.account(&user.id, &ListGrants { sessions_from }).await? {
        sessions.push(
            client_since(ctx, &grant.terms.client_id, grant.terms.stamp)
                .await?
                .map(|client| Session {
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
                }),
        );
    }
    let mut order: BinaryHeap<(u64, usize)> = sessions
        .iter()
        .enumerate()
        .filter_map(|(index, session)| Some((session.as_ref()?.last_used_at, index)))
        .collect();
    Ok(std::iter::from_fn(|| order.pop())
        .filter_map(|(_, index)| sessions.get_mut(index)?.take())
        .collect())
}

pub async fn approvals(ctx: &Context, user: &Record<User>) -> Result<Vec<Approved>> {
    let mut approved = Vec::new();
    for approval in ctx
        .account(&user.id, &ListApprovals { client_id: None })
        .await?
    {
        if let Some(client) = client_since(ctx, &approval.client_id, approval.stamp).await? {
            let (client_name, scopes) = (client.display_name().to_owned(), approval.scope_names());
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

/// Returns whether there was such a login or grant.
pub async fn end(ctx: &Context, user_id: &str, id: &str) -> Result<bool> {
    let ended = ctx
        .account_regardless(
            user_id,
            &EndSession {
                user_id: user_id.to_owned(),
                id: id.to_owned(),
            },
        )
        .await?;
    if ended {
        ctx.log(
            "revoked",
            &[("subject", user_id), ("kind", "login"), ("id", id)],
        );
    }
    Ok(ended)
}

/// Returns whether there was anything to withdraw.
pub async fn withdraw(ctx: &Context, user_id: &str, client_id: &str) -> Result<bool> {
    let withdrawn = ctx
        .account_regardless(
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
pub async fn end_all(ctx: &Context, user_id: &str, event: Event) -> Result<()> {
    let user = ctx
        .read_latest::<User>(user_id)
        .await?
        .ok_or_else(|| Kind::NotFound.saying("There is no such user."))?;
    let mut write = Write::replace(&user, &user.fields)?.audited(event);
    write.effect = Effect::Sessions;
    ctx.write_user(&write)
        .await
        .map(drop)
        .map_err(Error::or_start_again)
}
