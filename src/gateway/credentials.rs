//! Finds the credential that a route accepts, and has it verified.

use std::{cell::OnceCell, rc::Rc};

use super::{
    admission::Requester,
    cors, decision,
    permit::{Identified, Matched, Permitted},
    target::TOKEN_PARAMETER,
};
use crate::{
    config::{Route, Service},
    context::Context,
    error::{Kind, Result},
    http::{Basic, Params, Request, bearer, cookies, dpop_token},
    identity,
    identity::{Identity, Trust, direct, dpop},
};

enum Credential<'a> {
    /// From the `Authorization` header.
    Bearer(&'a str),
    /// The same, under the scheme `DPoP`.
    Bound(&'a str),
    /// From the route's own header or parameter.
    MovedToken(String),
    CookieToken(String),
    /// The whole header.
    Basic(&'a str),
    SiteCookie(String),
}

/// The first credential that is present decides; a bad one does not fall through to the next.
fn find<'a>(
    request: &Request,
    authorization: Option<&'a str>,
    route: &Route,
) -> Result<Option<Credential<'a>>> {
    if !route.pass_authorization
        && let Some(token) = authorization.and_then(bearer)
    {
        return Ok(Some(Credential::Bearer(token)));
    }
    if !route.pass_authorization
        && let Some(token) = authorization.and_then(dpop_token)
    {
        return Ok(Some(Credential::Bound(token)));
    }
    if let Some(name) = &route.token_header
        && let Some(value) = request.header(name)
    {
        let token = bearer(&value).unwrap_or(&value);
        return Ok(Some(Credential::MovedToken(token.to_owned())));
    }
    if route.token_parameter
        && let Some(token) = Params::of_query(request)?.get(TOKEN_PARAMETER)
    {
        return Ok(Some(Credential::MovedToken(token.to_owned())));
    }
    if let Some(name) = &route.token_cookie
        && let Some(token) = cookies::find(request, name)
    {
        return Ok(Some(Credential::CookieToken(token)));
    }
    if route.basic
        && let Some(header) = authorization
        && Basic::is_scheme_of(header)
    {
        return Ok(Some(Credential::Basic(header)));
    }
    if route.cookie_login
        && let Some(cookie) = cookies::get(request, cookies::SITE)
    {
        return Ok(Some(Credential::SiteCookie(cookie)));
    }
    Ok(None)
}

/// The caller of the request that is being served.
pub(crate) struct FromRequest<'a> {
    ctx: &'a Context,
    /// On an MCP route, who it turned out to be, for the log.
    pub identity: OnceCell<Rc<Identity>>,
}

impl<'a> FromRequest<'a> {
    pub(crate) fn new(ctx: &'a Context) -> Self {
        Self {
            ctx,
            identity: OnceCell::new(),
        }
    }
}

impl Requester for FromRequest<'_> {
    fn presents_credential(&self, route: &Route) -> bool {
        let authorization = self.ctx.request.header("authorization");
        !matches!(
            find(&self.ctx.request, authorization.as_deref(), route),
            Ok(None)
        )
    }

    async fn identify(&self, matched: &Matched<'_>) -> Result<Option<Identified>> {
        let ctx = self.ctx;
        let route = matched.route;
        let authorization = ctx.request.header("authorization");
        let Some(credential) = find(&ctx.request, authorization.as_deref(), route)? else {
            return Ok(None);
        };
        let trust = Trust::of(route);
        let identified = match credential {
            Credential::Bearer(token) => {
                Identified::of(verify_for(ctx, token, route, trust).await?)
            }
            other => Box::pin(identify_by(ctx, other, route)).await?,
        };
        if route.mcp.is_some() {
            self.identity.set(identified.identity.clone()).ok();
        }
        Ok(Some(identified))
    }

    async fn ask(&self, service: &Service, permitted: &Permitted<'_>) -> Result<()> {
        decision::ask(self.ctx, &self.ctx.request, service, permitted).await
    }
}

async fn identify_by(
    ctx: &Context,
    credential: Credential<'_>,
    route: &Route,
) -> Result<Identified> {
    let trust = Trust::of(route);
    if !matches!(
        credential,
        Credential::Bearer(_) | Credential::Bound(_) | Credential::MovedToken(_)
    ) {
        refuse_other_sites(ctx, route)?;
    }
    match credential {
        Credential::Bearer(token) => {
            Ok(Identified::of(verify_for(ctx, token, route, trust).await?))
        }
        Credential::Bound(token) => {
            let identity = dpop::verify(ctx, token, trust).await?;
            Ok(Identified::of(check_audience(
                ctx,
                &ctx.request,
                route,
                identity,
            )?))
        }
        Credential::MovedToken(token) | Credential::CookieToken(token) => {
            let mut identified = Identified::of(verify_for(ctx, &token, route, trust).await?);
            identified.moved_token = Some(token);
            Ok(identified)
        }
        Credential::Basic(header) => Ok(Identified::of(
            Box::pin(by_basic(ctx, header, trust)).await?,
        )),
        Credential::SiteCookie(cookie) => {
            let (identity, renewed) = direct::by_cookie(ctx, &cookie, trust).await?;
            let mut identified = Identified::of(identity);
            identified.renewed_cookie = renewed;
            Ok(identified)
        }
    }
}

async fn verify_for(
    ctx: &Context,
    token: &str,
    route: &Route,
    trust: Trust<'_>,
) -> Result<Rc<Identity>> {
    let identity = identity::verify(ctx, token, trust).await?;
    admit_bearer(route)?;
    check_audience(ctx, &ctx.request, route, identity)
}

fn admit_bearer(route: &Route) -> Result<()> {
    if route.require_dpop {
        return Err(
            Kind::ProofRequired.because("the route takes only tokens that are bound by DPoP")
        );
    }
    Ok(())
}

/// RFC 9068 §4: the resource must be among the token's audiences.
fn check_audience(
    ctx: &Context,
    request: &Request,
    route: &Route,
    identity: Rc<Identity>,
) -> Result<Rc<Identity>> {
    let own_url = route.mcp.as_ref().map(|rules| rules.url(request.origin()));
    let demanded = own_url.as_deref().or(route.audience.as_deref());
    if !identity.is_for(demanded, ctx.default_audience()) {
        let reason = format!("the token of {} is for another audience", identity.subject);
        return Err(Kind::WrongAudience.because(reason));
    }
    Ok(identity)
}

async fn by_basic(ctx: &Context, header: &str, trust: Trust<'_>) -> Result<Rc<Identity>> {
    let basic = Basic::parse(header)
        .ok_or_else(|| Kind::NoToken.because("the Basic credentials are malformed"))?;
    match direct::by_basic(ctx, &basic, trust).await {
        Err(error) if !error.kind().is_fault() => Err(Kind::NoToken.because(error.reason())),
        outcome => outcome,
    }
}

/// A browser sends cookies and Basic credentials by itself, so another site's page must not act
/// with them.
fn refuse_other_sites(ctx: &Context, route: &Route) -> Result<()> {
    let request = &ctx.request;
    let acts = !request.is_read() || request.header("upgrade").is_some();
    if acts && request.is_cross_origin() && !cors::shares_credentials(route, request) {
        return Err(Kind::Forbidden.saying("A request from another site cannot use this sign-in."));
    }
    Ok(())
}

/// The holder of a token, in a request that is only described.
pub(crate) struct TokenHolder<'a> {
    pub ctx: &'a Context,
    pub request: &'a Request,
    pub token: &'a str,
    /// Whether to suppose that a bound token comes with its proof.
    pub has_key: bool,
}

impl Requester for TokenHolder<'_> {
    fn presents_credential(&self, _: &Route) -> bool {
        true
    }

    async fn identify(&self, matched: &Matched<'_>) -> Result<Option<Identified>> {
        let route = matched.route;
        let trust = Trust::of(route);
        let identity = identity::describe(self.ctx, self.token, trust).await?;
        if !self.has_key || identity.proof_key().is_none() {
            identity::verify(self.ctx, self.token, trust).await?;
            admit_bearer(route)?;
        }
        let identity = check_audience(self.ctx, self.request, route, identity)?;
        Ok(Some(Identified::of(identity)))
    }

    async fn ask(&self, service: &Service, permitted: &Permitted<'_>) -> Result<()> {
        decision::ask(self.ctx, self.request, service, permitted).await
    }
}
