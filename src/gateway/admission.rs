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
    if route.access.reads_document() {
        Box::pin(read_body(request, matched)).await?;
    }
    let mut permitted = match requester.identify(matched).await {
        Ok(caller) => matched.permit(caller, address),
        Err(error) if error.kind() == Kind::Stale => return Err(error),
        // Where no identity is needed, a bad one counts as none.
        Err(error) => matched.permit(None, address).map_err(|_| error),
    };
    if let (Some(rules), Ok(allowed)) = (&route.mcp, &permitted)
        && let Err(error) = Box::pin(admit_call(request, allowed, rules)).await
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
        matched.body.set(document.to_owned()).ok();
    }
    Ok(())
}

/// What an MCP route asks beyond its `access`.
async fn admit_call(request: &Request, permitted: &Permitted<'_>, rules: &Mcp) -> Result<()> {
    let matched = permitted.matched();
    let identity = permitted.identity();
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
            Some(_) => matched.with_facts(identity, None, |facts| call::step_up(rules, facts, &[])),
            None => Kind::NoToken.because("the MCP server needs a token with its scopes"),
        });
    }
    read_body(request, matched).await?;
    let call = Call::read(request, matched.body.get().map(|body| &**body))?;
    let call = matched.call.get_or_init(|| call);
    matched.with_facts(identity, request.address(), |facts| {
        call.check(rules, facts)
    })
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
