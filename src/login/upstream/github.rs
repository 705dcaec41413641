//! What GitHub keeps out of a user's profile: the verified address, and the organisations.

use serde_json::{Map, Value, json};

use super::remote::{Endpoint, Remote, failed};
use crate::{error::Result, outbound};

pub(super) async fn complete(
    remote: &Remote<'_>,
    authorization: &str,
    claims: &mut Map<String, Value>,
) -> Result<()> {
    let has_scope = |wanted: &[&str]| {
        remote
            .provider
            .scope
            .split(' ')
            .any(|it| wanted.contains(&it))
    };
    if has_scope(&["user", "user:email"]) {
        let addresses = list(remote, authorization, "emails").await?;
        let says = |item: &Value, name: &str| item.get(name) == Some(&json!(true));
        let primary = addresses
            .iter()
            .find(|it| says(it, "primary") && says(it, "verified"));
        claims.insert(
            "email".to_owned(),
            json!(primary.and_then(|it| it.get("email"))),
        );
        claims.insert("email_verified".to_owned(), json!(primary.is_some()));
    }
    if has_scope(&["read:org"]) {
        let organisations = list(remote, authorization, "orgs").await?;
        let names = organisations
            .iter()
            .filter_map(|it| it.get("login").cloned());
        claims.insert("groups".to_owned(), names.collect());
    }
    Ok(())
}

async fn list(remote: &Remote<'_>, authorization: &str, part: &str) -> Result<Vec<Value>> {
    let url = format!(
        "{}/{part}?per_page=100",
        remote.url_of(Endpoint::Userinfo).await?
    );
    let headers = vec![("authorization", authorization.to_owned())];
    let reply = outbound::fetch(remote.ctx, &url, headers, None).await?;
    match serde_json::from_slice(&reply.body) {
        Ok(items) if reply.status == 200 => Ok(items),
        _ => Err(failed(format!(
            "GitHub answered {} for the user's {part}",
            reply.status
        ))),
    }
}
