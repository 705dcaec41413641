//! Where the Spring wire profile differs from the standard one. Its error codes are in
//! `error_response`.

use crate::{
    account::family::RefreshLimits,
    config::{Config, Tokens},
    directory::{Client, LoginPolicy, Profile},
    error::{Kind, Result},
    http::{Params, Request},
    limits::{DAY, HOUR, REFRESH_TTL},
    token::{
        AccessClaims, Words,
        jwt::{ACCESS_TYPE, PLAIN_TYPE},
    },
};

/// Every parameter, from wherever any profile reads them. The client, and so its profile, is not
/// known yet.
pub(super) fn all_params(request: &Request) -> Result<Params> {
    Ok(Params::of_query(request)?
        .followed_by(Params::of_form(request)?)
        .followed_by(Params::of_multipart(request)?))
}

impl Profile {
    /// RFC 6749 §3.2: a form, by POST, with no parameter twice. Spring merges query and body, first
    /// value winning.
    pub(super) fn check_params(
        self,
        config: &Config,
        request: &Request,
        params: &Params,
    ) -> Result<()> {
        request.allow(if self == Self::Spring && config.spring.allow_get {
            "GET, POST"
        } else {
            "POST"
        })?;
        if self == Self::Spring {
            return Ok(());
        }
        if !request.has_content_type("application/x-www-form-urlencoded")
            || !Params::of_query(request)?.is_empty()
        {
            return Err(Kind::InvalidRequest
                .saying("Send every parameter in an application/x-www-form-urlencoded body."));
        }
        params.refuse_repeats()
    }

    /// RFC 6749 §2.3: one way of authenticating in each request. Spring lets the form win.
    pub(super) fn allows_two_credentials(self) -> bool {
        self == Self::Spring
    }

    /// Spring judges the scope before the grant type, whatever the grant.
    pub(super) fn checks_scope_first(self) -> bool {
        self == Self::Spring
    }

    pub(super) fn implicit_at_token_endpoint(self) -> Kind {
        if self == Self::Spring {
            Kind::InvalidGrant
        } else {
            Kind::UnsupportedGrant
        }
    }

    /// To Spring, a missing name or password is just a wrong one.
    pub(super) fn credential<'a>(self, params: &'a Params, name: &str) -> Result<&'a str> {
        if self == Self::Spring {
            Ok(params.get(name).unwrap_or_default())
        } else {
            params.require(name)
        }
    }

    pub(super) fn split_scope(self, scope: &str) -> Vec<String> {
        let words = scope
            .split(|c: char| c == ' ' || (self == Self::Spring && (c.is_whitespace() || c == '+')));
        let mut seen = std::collections::BTreeSet::new();
        let distinct: Vec<&str> = words
            .filter(|word| !word.is_empty() && seen.insert(*word))
            .collect();
        let ordered: Vec<&str> = if self == Self::Spring {
            seen.into_iter().collect()
        } else {
            distinct
        };
        ordered.into_iter().map(str::to_owned).collect()
    }

    pub(super) fn allows_no_scope(self) -> bool {
        self == Self::Standard
    }

    pub(super) fn jwt_type(self) -> &'static str {
        if self == Self::Spring {
            PLAIN_TYPE
        } else {
            ACCESS_TYPE
        }
    }

    /// Writes the claims that the profiles name or shape differently.
    pub(super) fn shape(
        self,
        claims: &mut AccessClaims,
        scopes: &[String],
        resources: &[String],
        default_audience: &str,
    ) {
        if self == Self::Spring {
            claims.user_name = claims.preferred_username.take();
            claims.scope = Some(Words::Many(scopes.to_vec()));
            if !resources.is_empty() {
                claims.aud = Some(Words::Many(resources.to_vec()));
            }
            return;
        }
        if !scopes.is_empty() {
            claims.scope = Some(Words::One(scopes.join(" ")));
        }
        // RFC 9068 §2.2: `aud` is required.
        claims.aud = Some(match resources {
            [] => Words::One(default_audience.to_owned()),
            [one] => Words::One(one.clone()),
            many => Words::Many(many.to_vec()),
        });
    }

    pub fn token_type(self) -> &'static str {
        if self == Self::Spring {
            "bearer"
        } else {
            "Bearer"
        }
    }

    /// Spring rounds the time that is left down, which usually gives a second less than the
    /// lifetime.
    pub fn expires_in(self, expires: u64, issued_at: u64) -> u64 {
        expires.saturating_sub(issued_at + u64::from(self == Self::Spring))
    }

    /// Spring repeats `jti` and an enhancer's claims in the token response.
    pub(super) fn repeats_claims(self) -> bool {
        self == Self::Spring
    }

    pub(super) fn content_type(self) -> &'static str {
        if self == Self::Spring {
            "application/json;charset=UTF-8"
        } else {
            "application/json"
        }
    }
}

/// A client's settings, with its profile's defaults filled in.
pub(crate) struct Lifetimes {
    pub access: u64,
    pub refresh: RefreshLimits,
    pub rotates: bool,
}

impl Lifetimes {
    pub(crate) fn of(client: &Client, tokens: &Tokens) -> Self {
        let (access, refresh, idle, reuse) = match client.profile {
            Profile::Standard => (
                tokens.access_ttl.0,
                tokens.refresh_ttl.0,
                tokens.refresh_idle_ttl.0,
                false,
            ),
            Profile::Spring => (12 * HOUR, 30 * DAY, REFRESH_TTL, true),
        };
        Self {
            access: client.access_token_ttl.unwrap_or(access),
            refresh: RefreshLimits {
                ttl: client.refresh_token_ttl.unwrap_or(refresh),
                idle_ttl: client.refresh_idle_ttl.unwrap_or(idle),
            },
            // Holders who share one refresh token would look like a thief and a victim if it
            // rotated.
            rotates: !client.reuse_refresh_token.unwrap_or(reuse)
                && client.login_policy != LoginPolicy::SameToken,
        }
    }
}
