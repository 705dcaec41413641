//! The end of every grant that signs someone in at the token endpoint.

use crate::{
    authentication,
    authentication::Evidence,
    directory::LoginPolicy,
    error::Result,
    http::Response,
    oauth::{
        client_auth::ClientRequest,
        issue::{Draft, Issue, Issued, Subject, Tokens},
        resources,
        same_token::SharedTokens,
    },
};

pub(super) async fn for_user(
    request: &ClientRequest<'_>,
    evidence: &Evidence<'_>,
    grant_type: &str,
) -> Result<Response> {
    request.scopes()?;
    let mfa_code = request.params.short("mfa_code")?;
    authentication::authenticate_at_once(request.ctx, evidence, mfa_code, async |user| {
        let request = request.reloaded().await?;
        let scopes = request.scopes()?.for_user(user.authorities())?;
        open(&request, Subject::User(&user), scopes, grant_type).await
    })
    .await
}

/// Opens a grant by the client's login policy, and answers with its tokens.
pub(super) async fn open(
    request: &ClientRequest<'_>,
    subject: Subject<'_>,
    scopes: Vec<String>,
    grant_type: &str,
) -> Result<Response> {
    let issue = Issue::prepare(request.ctx, &request.client).await?;
    let resources = resources::requested(request.ctx, &request.client, request.params)?;
    let draft = Draft::new(request.ctx, &request.client, subject, scopes, resources)?;
    issue.expect_logout(subject, draft.scopes()).await?;
    let tokens = match (request.client.login_policy, subject) {
        // A client's own token needs no state, unless a policy relates it to the others.
        (LoginPolicy::Any, Subject::Client) => issue.tokens(&draft, None, None).await?,
        (LoginPolicy::SameToken, _) => Box::pin(shared_or_new(&issue, subject, &draft)).await?,
        _ => {
            let (tokens, _) = Box::pin(issue.open(subject, &draft, true)).await?;
            tokens
        }
    };
    let issued = Issued {
        issue: &issue,
        draft: &draft,
        tokens,
    };
    issued.respond(subject, None, grant_type).await
}

async fn shared_or_new(issue: &Issue<'_>, subject: Subject<'_>, draft: &Draft) -> Result<Tokens> {
    let shared = SharedTokens::read(issue, draft, true).await?;
    if let Some(tokens) = shared.current(draft).await? {
        return Ok(tokens);
    }
    let (tokens, grant) = issue.open(subject, draft, true).await?;
    shared.store(tokens, grant).await
}
