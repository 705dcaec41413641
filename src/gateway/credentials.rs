//! Finds the credential that a route accepts, and has it verified.

use std::{borrow::Cow, rc::Rc};

use super::cors;
use crate::{
    config::Route,
    edge::Context,
    error::{Kind, Result},
    http::{Basic, Params, bearer, cookies},
    identity::{self, Identity, Trust, passwords, site},
};

pub const TOKEN_PARAMETER: &str = "access_token";

pub struct Identified {
    pub identity: Rc<Identity>,
    pub renewed_cookie: Option<String>,
    /// The token, if it came in another way than the `Authorization` header.
    pub moved_token: Option<String>,
}

/// The first credential that is present decides; a bad one does not fall through to the next.
pub async fn identify(ctx: &Context, route: &Route) -> Result<Option<Identified>> {
    let (request, trust) = (
        &ctx.request,
        Trust {
            issuers: &route.issuers,
            strict: route.strict,
        },
    );
    let authorization = request.header("authorization");
    let token = match authorization.as_deref().and_then(bearer) {
        Some(token) => Some(Cow::Borrowed(token)),
        None => other_token(ctx, route)?.map(Cow::Owned),
    };
    if let Some(token) = token {
        let identity = identity::verify(ctx, &token, trust).await?;
        if !identity.is_for(route.audience.as_deref(), ctx.default_audience()) {
            return Err(Kind::WrongAudience.because(format!(
                "the token of {} is for another audience",
                identity.subject
            )));
        }
        let moved_token = if let Cow::Owned(token) = token {
            Some(token)
        } else {
            None
        };
        return Ok(Some(Identified {
            identity,
            renewed_cookie: None,
            moved_token,
        }));
    }
    if route.basic
        && let Some(header) = authorization.filter(|header| Basic::is_scheme_of(header))
    {
        refuse_other_sites(ctx, route)?;
        let identity = Box::pin(basic(ctx, &header)).await?;
        return Ok(Some(Identified {
            identity,
            renewed_cookie: None,
            moved_token: None,
        }));
    }
    if route.cookie_login
        && let Some(cookie) = cookies::get(request, cookies::SITE)
    {
        refuse_other_sites(ctx, route)?;
        let (identity, renewed_cookie) = site::verify(ctx, &cookie, trust).await?;
        return Ok(Some(Identified {
            identity,
            renewed_cookie,
            moved_token: None,
        }));
    }
    Ok(None)
}

fn other_token(ctx: &Context, route: &Route) -> Result<Option<String>> {
    let request = &ctx.request;
    if let Some(value) = route
        .token_header
        .as_deref()
        .and_then(|name| request.header(name))
    {
        return Ok(Some(bearer(&value).unwrap_or(&value).to_owned()));
    }
    if route.token_parameter
        && let Some(token) = Params::of_query(request)?.get(TOKEN_PARAMETER)
    {
        return Ok(Some(token.to_owned()));
    }
    let from_cookie = route
        .token_cookie
        .as_deref()
        .and_then(|name| cookies::find(request, name));
    from_cookie
        .map(|token| refuse_other_sites(ctx, route).map(|()| token))
        .transpose()
}

async fn basic(ctx: &Context, header: &str) -> Result<Rc<Identity>> {
    let basic = Basic::parse(header)
        .ok_or_else(|| Kind::NoToken.because("the Basic credentials are malformed"))?;
    passwords::basic(ctx, &basic).await.map_err(|error| {
        if error.kind().is_fault() {
            error
        } else {
            Kind::NoToken.because(error.reason())
        }
    })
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
