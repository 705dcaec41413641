//! From a request to its route, and from the route's rule to permission.

use std::{borrow::Cow, cell::OnceCell, net::IpAddr, rc::Rc};

use crate::{
    config::{Config, Origin, Route, Trusted},
    error::{Kind, Result},
    identity::Identity,
    policy::{Caller, CanonicalPath, Facts, Miss, Verdict},
};

/// A route, and the path that matched it. That same path is what the origin gets.
pub struct Matched<'a> {
    config: &'a Config,
    pub index: usize,
    pub route: &'a Route,
    pub origin: &'a Origin,
    pub variables: Vec<(String, String)>,
    /// Without the route's prefix.
    pub path: &'a str,
}

/// Proof that a route's rule allows a request. Forwarding demands it.
pub struct Permitted<'a> {
    matched: &'a Matched<'a>,
    identity: Option<Rc<Identity>>,
}

impl<'a> Permitted<'a> {
    pub fn matched(&self) -> &'a Matched<'a> {
        self.matched
    }

    pub fn identity(&self) -> Option<&Identity> {
        self.identity.as_deref()
    }
}

impl<'a> Matched<'a> {
    pub fn find(config: &'a Config, host: &str, method: &str, raw_path: &'a str) -> Result<Self> {
        let unsafe_path =
            |reason: &str| Kind::InvalidRequest.saying(format!("The path is refused: {reason}."));
        let no_route = || Kind::Forbidden.because("no route matches");
        let path = CanonicalPath::parse(raw_path).map_err(|error| unsafe_path(error.reason()))?;
        let found = config
            .table
            .find(host, method, &path)
            .map_err(|miss| match miss {
                Miss::NoRoute => no_route(),
                Miss::Ambiguous(reason) => unsafe_path(reason),
            })?;
        let route = config.routes.get(found.index).ok_or_else(no_route)?;
        let origin = config.origins.get(route.origin).ok_or_else(no_route)?;
        let path = match raw_path.strip_prefix(&route.strip_prefix) {
            Some("") => "/",
            Some(rest) if rest.starts_with('/') => rest,
            _ => {
                return Err(unsafe_path(
                    "the prefix that is stripped is percent-encoded",
                ));
            }
        };
        Ok(Self {
            config,
            index: found.index,
            route,
            origin,
            variables: found.variables,
            path,
        })
    }

    /// `authentication.name`. Namesakes of another user type or issuer get a name that no login
    /// name can equal.
    fn name_of<'i>(&self, identity: &'i Identity) -> Option<Cow<'i, str>> {
        let name = identity.user.as_deref()?;
        let own_first = self
            .route
            .issuers
            .iter()
            .min_by_key(|issuer| **issuer != Trusted::Own);
        Some(match (identity.trusted_as(), &identity.user_type) {
            (Trusted::Outside(index), _) if own_first != Some(&identity.trusted_as()) => {
                format!("{}::{name}", self.config.issuers.get(index)?.name).into()
            }
            (_, Some(user_type)) => format!("{user_type}:{name}").into(),
            (_, None) => name.into(),
        })
    }

    /// Hands `judge` what an expression can ask about this request.
    pub fn with_facts<T>(
        &self,
        identity: Option<&Identity>,
        address: Option<IpAddr>,
        judge: impl FnOnce(&Facts<'_>) -> T,
    ) -> T {
        let name = identity.and_then(|identity| self.name_of(identity));
        let claims = OnceCell::new();
        let claim = |name: &str| {
            claims
                .get_or_init(|| identity.map(Identity::all_claims))
                .as_ref()?
                .get(name)
                .cloned()
        };
        let caller = identity.map(|identity| Caller {
            name: name.as_deref(),
            subject: &identity.subject,
            client_id: identity.client.as_deref(),
            is_user: identity.user.is_some(),
            remembered: identity.remembered,
            scopes: &identity.scopes,
            authorities: &identity.authorities,
            claim: &claim,
        });
        judge(&Facts {
            caller,
            address,
            variables: &self.variables,
        })
    }

    pub fn permit(
        &'a self,
        identity: Option<Rc<Identity>>,
        address: Option<IpAddr>,
    ) -> Result<Permitted<'a>> {
        let access = &self.route.access;
        let (missing_scopes, wants_fresh_login) =
            self.with_facts(identity.as_deref(), address, |facts| {
                match access.evaluate(facts) {
                    Verdict::Allow => (None, false),
                    Verdict::Deny { missing_scopes } => {
                        let fresh = facts
                            .caller
                            .as_ref()
                            .filter(|it| it.remembered && it.client_id.is_none());
                        let fresh = fresh.map(|caller| Facts {
                            caller: Some(Caller {
                                remembered: false,
                                ..*caller
                            }),
                            ..*facts
                        });
                        (
                            Some(missing_scopes),
                            fresh.is_some_and(|facts| {
                                matches!(access.evaluate(&facts), Verdict::Allow)
                            }),
                        )
                    }
                }
            });
        let Some(missing_scopes) = missing_scopes else {
            return Ok(Permitted {
                matched: self,
                identity,
            });
        };
        let rule = format!("the route at line {}", self.route.line);
        Err(match identity {
            None => Kind::NoToken.because(format!("{rule} does not allow anonymous callers")),
            Some(_) if wants_fresh_login => {
                Kind::LoginTooOld.because(format!("{rule} does not allow a remembered login"))
            }
            Some(it) if missing_scopes.is_empty() || it.client.is_none() => {
                Kind::Forbidden.because(format!("{rule} does not allow {}", it.subject))
            }
            Some(it) => Kind::InsufficientScope
                .because(format!("{rule} needs a scope that {} lacks", it.subject))
                .with_scope(&missing_scopes),
        })
    }
}
