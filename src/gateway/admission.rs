//! The one path from a matched request to permission. The gateway, `explain` and `check_token` all
//! take it, and differ only in where the caller's identity comes from.

use super::{
    cors,
    mcp::{call, call::Call},
    permit::{Identified, Matched, Permitted},
    request_body,
};
use crate::{
    config::{Https, Mcp, Route, Service},
    error::{Error, Kind, Result},
    http::Request,
};

/// Whoever makes the request.
pub(crate) trait Requester {
    /// Whether the request carries a credential that the route would read.
    fn presents_credential(&self, route: &Route) -> bool;

    async fn identify(&self, matched: &Matched<'_>) -> Result<Option<Identified>>;

    /// Asks the route's decision service.
    async fn ask(&self, service: &Service, permitted: &Permitted<'_>) -> Result<()>;
}

pub(crate) enum Admission<'a> {
    Permitted(Permitted<'a>),
    /// The request must be made again over HTTPS, at this URL.
    UseHttps(String),
}

pub(crate) async fn admit<'a>(
    request: &Request,
    matched: &'a Matched<'a>,
    requester: &impl Requester,
) -> Result<Admission<'a>> {
    let route = matched.route;
    if route.https == Https::Always && !request.is_https() {
        return use_https(request);
    }
    let must_be_anonymous = route.https == Https::ForCredentials && request.is_in_the_clear();
    // A redirect would let a client with a mistyped URL go on leaking its credential.
    if must_be_anonymous && requester.presents_credential(route) {
        return Err(https_required());
    }
    let address = if route.access.uses_address() {
        request.address()
    } else {
        None
    };
    let (caller, bad_credential) = match requester.identify(matched).await {
        Ok(caller) => (caller, None),
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        // Where no identity is needed, a bad one counts as none.
        Err(error) => (None, Some(error)),
    };
    // A stranger's megabytes are read only if they could change the answer.
    if route.access.reads_document()
        && (caller.is_some()
            || matched.with_facts(None, address, |facts| route.access.could_allow(facts)))
    {
        Box::pin(read_body(request, matched)).await?;
    }
    let mut permitted = match &route.mcp {
        Some(rules) => Box::pin(admit_call(request, matched, caller, rules)).await,
        None => matched.permit(caller, address),
    };
    if let (Some(error), Err(refusal)) = (bad_credential, &permitted)
        && refusal.kind() == Kind::NoToken
    {
        permitted = Err(error);
    }
    let outcome = match (permitted, &route.decision) {
        (Ok(permitted), Some(service)) => Box::pin(requester.ask(service, &permitted))
            .await
            .map(|()| permitted),
        (permitted, _) => permitted,
    };
    match outcome {
        Ok(permitted) => Ok(Admission::Permitted(permitted)),
        // A challenge would invite the credential.
        Err(error) if must_be_anonymous && error.kind() == Kind::NoToken => use_https(request),
        Err(error) => Err(error),
    }
}

async fn read_body(request: &Request, matched: &Matched<'_>) -> Result<()> {
    let text = request_body::text(request).await?;
    if matched.body.get().is_none()
        && let Some(document) = request_body::document(request, text)?
    {
        let access = &matched.route.access;
        request_body::check_query(request, |is_such| access.reads_member(is_such))?;
        matched.body.set(document.to_owned()).ok();
    }
    Ok(())
}

/// An MCP route's `access`, and what the route asks beyond it.
async fn admit_call<'a>(
    request: &Request,
    matched: &'a Matched<'a>,
    caller: Option<Identified>,
    rules: &Mcp,
) -> Result<Permitted<'a>> {
    let identity = caller.as_ref().map(|caller| caller.identity.clone());
    let identity = identity.as_deref();
    let address = request.address();
    let step_up = || {
        matched.with_facts(identity, address, |facts| {
            call::step_up(rules, facts, &[&matched.route.access])
        })
    };
    let permitted = match matched.permit(caller, address) {
        Err(error) if error.kind() == Kind::InsufficientScope => Err(step_up().unwrap_or(error)),
        outcome => outcome,
    }?;
    // Against DNS rebinding, the specification has a server refuse pages of other origins.
    if request
        .header("origin")
        .is_some_and(|origin| origin != request.origin())
        && !cors::lists_origin(matched.route, request)
    {
        return Err(Kind::Forbidden.saying("This origin may not call the MCP server."));
    }
    if rules
        .scopes
        .iter()
        .any(|scope| identity.is_none_or(|it| !it.has_scope(scope)))
    {
        return Err(match identity {
            Some(_) => step_up().unwrap_or_else(|| {
                Kind::Forbidden.because("`access` refuses the scopes that the MCP server needs")
            }),
            None => Kind::NoToken.because("the MCP server needs a token with its scopes"),
        });
    }
    read_body(request, matched).await?;
    let call = Call::read(request, matched.body.get().map(|body| &**body))?;
    let call = matched.call.get_or_init(|| call);
    matched.with_facts(identity, address, |facts| call.check(rules, facts))?;
    Ok(permitted)
}

pub(crate) fn https_required() -> Error {
    Kind::Forbidden.saying("HTTPS is required.")
}

fn use_https(request: &Request) -> Result<Admission<'static>> {
    if !request.is_read() {
        return Err(https_required());
    }
    Ok(Admission::UseHttps(request.url_over_https()))
}
