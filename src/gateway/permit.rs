//! From a request to its route, and from the route's rule to permission.

use std::{borrow::Cow, cell::OnceCell, net::IpAddr, rc::Rc};

use serde_json::json;

use super::{lenient_match, mcp::call::Call};
use crate::{
    config::{Config, Origin, Route, Trusted},
    directory::near_miss::near_miss,
    error::{Error, Kind, Result},
    identity::Identity,
    json::RawValue,
    policy::{Caller, CanonicalPath, Facts, Miss, Verdict},
    token::MULTI_FACTOR,
};

/// A route, and the path that matched it. That same path is what the origin gets.
pub(crate) struct Matched<'a> {
    config: &'a Config,
    pub index: usize,
    pub route: &'a Route,
    pub origin: &'a Origin,
    pub variables: Vec<(String, String)>,
    /// Without the route's prefix.
    pub path: &'a str,
    /// The request's body, once it has been read for a rule.
    pub(super) body: OnceCell<Box<RawValue>>,
    /// On an MCP route, what the body asks for.
    pub(super) call: OnceCell<Call>,
}

/// A verified caller, and what the way that it came in means for the forward.
pub(crate) struct Identified {
    pub identity: Rc<Identity>,
    pub renewed_cookie: Option<String>,
    /// The token, if it came in another way than the `Authorization` header.
    pub moved_token: Option<String>,
}

impl Identified {
    pub(crate) fn of(identity: Rc<Identity>) -> Self {
        Self {
            identity,
            renewed_cookie: None,
            moved_token: None,
        }
    }
}

/// Proof that a route's rule allows a request. Forwarding demands it.
pub(crate) struct Permitted<'a> {
    matched: &'a Matched<'a>,
    caller: Option<Identified>,
}

impl<'a> Permitted<'a> {
    pub(crate) fn matched(&self) -> &'a Matched<'a> {
        self.matched
    }

    pub(crate) fn identity(&self) -> Option<&Identity> {
        Some(&self.caller.as_ref()?.identity)
    }

    pub(super) fn call(&self) -> Option<&Call> {
        self.matched.call.get()
    }

    pub(crate) fn caller(&self) -> Option<&Identified> {
        self.caller.as_ref()
    }
}

impl<'a> Matched<'a> {
    pub(super) fn find(
        config: &'a Config,
        host: &str,
        method: &str,
        raw_path: &'a str,
    ) -> Result<Self> {
        let unsafe_path =
            |reason: &str| Kind::InvalidRequest.saying(format!("The path is refused: {reason}."));
        let no_route = || Kind::Forbidden.because("no route matches");
        let found = match CanonicalPath::parse(raw_path) {
            Ok(path) => config
                .table
                .find(host, method, &path)
                .map_err(|miss| match miss {
                    Miss::NoRoute => no_route(),
                    Miss::Ambiguous(reason) => unsafe_path(reason),
                })?,
            Err(strict) => {
                lenient_match::find(config, host, method, raw_path, strict).map_err(unsafe_path)?
            }
        };
        let route = config.routes.get(found.index).ok_or_else(no_route)?;
        let origin = config.origins.get(route.origin).ok_or_else(no_route)?;
        let path = match raw_path.strip_prefix(&route.strip_prefix) {
            Some("") => "/",
            Some(rest) if rest.starts_with("//") => {
                return Err(unsafe_path(
                    "the origin would take what follows the prefix for a host",
                ));
            }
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
            body: OnceCell::new(),
            call: OnceCell::new(),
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
    pub(crate) fn with_facts<T>(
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
            document: self.body.get().map(|body| &**body),
        })
    }

    pub(super) fn permit(
        &'a self,
        caller: Option<Identified>,
        address: Option<IpAddr>,
    ) -> Result<Permitted<'a>> {
        let identity = caller.as_ref().map(|caller| &*caller.identity);
        let verdict = self.with_facts(identity, address, |facts| self.route.access.evaluate(facts));
        match verdict {
            Verdict::Allow => Ok(Permitted {
                matched: self,
                caller,
            }),
            Verdict::Deny { missing_scopes } => {
                Err(self.refusal(identity, address, &missing_scopes))
            }
        }
    }

    #[cold]
    fn refusal(
        &self,
        identity: Option<&Identity>,
        address: Option<IpAddr>,
        missing_scopes: &[String],
    ) -> Error {
        let rule = format!("the route at line {}", self.route.line);
        let Some(identity) = identity else {
            return Kind::NoToken.because(format!("{rule} does not allow anonymous callers"));
        };
        let subject = match &identity.user {
            Some(name) if *name != identity.subject => format!("{} ({name})", identity.subject),
            _ => identity.subject.clone(),
        };
        if identity.client.is_some() && !missing_scopes.is_empty() {
            let reason = format!("{rule} needs a scope that {subject} lacks");
            return Kind::InsufficientScope
                .because(reason)
                .with_scope(missing_scopes);
        }
        if identity.can_step_up() && self.allows_after_step_up(identity, address) {
            return Kind::StepUpRequired.because(format!("{rule} needs a second factor"));
        }
        if identity.client.is_none()
            && identity.remembered
            && self.allows_after_sign_in(identity, address)
        {
            return Kind::LoginTooOld.because(format!("{rule} does not allow a remembered login"));
        }
        let slip = self.with_facts(Some(identity), address, |facts| {
            near_miss(&self.route.access, &self.route.access_source, facts)
        });
        let hint = slip.map(|slip| format!(": {slip}")).unwrap_or_default();
        Kind::Forbidden
            .because(format!("{rule} does not allow {subject}{hint}"))
            .with_user(identity.user.clone())
    }

    fn allows_after_step_up(&self, identity: &Identity, address: Option<IpAddr>) -> bool {
        self.with_facts(Some(identity), address, |facts| {
            let Some(caller) = facts.caller else {
                return false;
            };
            let claim = |name: &str| match name {
                "amr" => Some(json!(["mfa"])),
                "acr" => Some(json!(MULTI_FACTOR)),
                _ => (caller.claim)(name),
            };
            let caller = Some(Caller {
                claim: &claim,
                ..caller
            });
            self.route.access.evaluate(&Facts { caller, ..*facts }) == Verdict::Allow
        })
    }

    fn allows_after_sign_in(&self, identity: &Identity, address: Option<IpAddr>) -> bool {
        self.with_facts(Some(identity), address, |facts| {
            let caller = facts.caller.as_ref().map(|caller| Caller {
                remembered: false,
                ..*caller
            });
            let verdict = self.route.access.evaluate(&Facts { caller, ..*facts });
            matches!(verdict, Verdict::Allow)
        })
    }
}
