//! The whole file, and what it compiles to.

use serde::Deserialize;

use super::{
    accounts::{Email, EmailSection, Mfa, SignUp, Transport},
    claims::{ClaimName, ClaimSection, CustomClaim},
    error::ConfigError,
    grants,
    grants::CustomGrant,
    headers,
    headers::HeaderRules,
    issuers::{Issuer, IssuerSection, KeySource},
    mcp::{Mcp, Registration},
    origins::{Origin, OriginSection},
    providers::{Provider, ProviderSecret, ProviderSection},
    routes,
    routes::Route,
    services::Service,
    settings,
    settings::{Errors, Lockout, Mode},
    text::Text,
    values,
    values::{BaseUrl, Checked, Vars, host_of},
};
use crate::{
    limits,
    policy::RouteTable,
    tree::{Entries, Mistake, Node, Placed},
};

pub const ISSUER_VAR: &str = "EDGEWARDEN_ISSUER";

/// The file as it is written.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    issuer: Option<Placed<BaseUrl>>,
    audience: Option<String>,
    mode: Mode,
    tokens: settings::Tokens,
    revocation: settings::Revocation,
    storage: settings::Storage,
    lockout: Lockout,
    rate_limits: settings::RateLimits,
    login: settings::Login,
    registration: Registration,
    dpop: settings::Dpop,
    mfa: Mfa,
    email: Option<Placed<EmailSection>>,
    sign_up: Option<Placed<SignUp>>,
    branding: settings::Branding,
    scopes: Entries<String, Text>,
    claims: Entries<Placed<ClaimName>, ClaimSection>,
    spring: settings::Spring,
    errors: Errors,
    admin: settings::Admin,
    log: settings::Log,
    identity: headers::IdentitySection,
    origins: Entries<Placed<values::Name>, OriginSection>,
    routes: Vec<Placed<routes::RouteSection>>,
    issuers: Entries<Placed<values::Name>, IssuerSection>,
    providers: Entries<Placed<values::Name>, ProviderSection>,
    grants: Entries<Placed<String>, grants::GrantSection>,
}

pub struct Config {
    /// Without one, each request's own origin is the issuer.
    pub issuer: Option<String>,
    /// The audience of clients and routes that name none. Without one, it is the issuer.
    pub(crate) audience: Option<String>,
    pub(crate) mode: Mode,
    pub(crate) tokens: settings::Tokens,
    pub(crate) revocation: settings::Revocation,
    pub(crate) storage: settings::Storage,
    pub(crate) lockout: Lockout,
    pub(crate) rate_limits: settings::RateLimits,
    pub(crate) login: settings::Login,
    pub(crate) registration: Registration,
    pub(crate) dpop: settings::Dpop,
    pub(crate) mfa: Mfa,
    pub(crate) email: Option<Email>,
    pub(crate) sign_up: SignUp,
    pub(crate) branding: settings::Branding,
    pub(crate) scopes: Entries<String, Text>,
    pub(crate) claims: Vec<CustomClaim>,
    pub(crate) spring: settings::Spring,
    pub(crate) errors: Errors,
    pub(crate) admin: settings::Admin,
    pub(crate) log: settings::Log,
    pub(crate) headers: HeaderRules,
    pub origins: Vec<Origin>,
    pub routes: Vec<Route>,
    pub table: RouteTable,
    pub(crate) issuers: Vec<Issuer>,
    pub(crate) providers: Vec<Provider>,
    pub(crate) grants: Vec<CustomGrant>,
}

impl Config {
    pub fn parse(text: &str, vars: Vars<'_>) -> Result<Self, ConfigError> {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        Self::read(text, vars).map_err(|mistake| ConfigError::new(text, mistake))
    }

    fn read(text: &str, vars: Vars<'_>) -> Result<Self, Mistake> {
        if text.len() > limits::CONFIG_BYTES {
            return Err(Mistake::at(
                0,
                format!("the file is larger than {} bytes", limits::CONFIG_BYTES),
            ));
        }
        if let Some(offset) = text.find(['\0', '\u{fffd}']) {
            return Err(Mistake::at(
                offset,
                "the file is not in UTF-8. Save it as UTF-8",
            ));
        }
        let file: File = Node::of_toml(text)?.read()?;
        let issuer = own_issuer(file.issuer, vars)?;
        let issuers = each(file.issuers, |name, section| {
            section.compile(name.0, issuer.as_deref())
        })?;
        let origins = each(file.origins, |name, section| {
            section.compile(name.0, file.mode, vars)
        })?;
        let headers = HeaderRules::new(file.identity, &origins)?;
        let known = routes::Known {
            text,
            headers: &headers,
            mode: file.mode,
            origins: &origins,
            issuers: &issuers,
            own_issuer: issuer.as_deref(),
        };
        let (routes, table) = routes::compile(file.routes, &known)?;
        if file.dpop.nonces && file.mode == Mode::Validator {
            return Err(Mistake::at(0, "DPoP nonces need the secret of server mode"));
        }
        let mut email = None;
        if let Some(section) = file.email {
            email = Some(
                section
                    .value
                    .compile()
                    .map_err(|why| Mistake::at(section.span.start, why))?,
            );
        }
        let mut sign_up = SignUp::default();
        if let Some(section) = file.sign_up {
            section
                .value
                .check(email.is_some())
                .map_err(|why| Mistake::at(section.span.start, why))?;
            sign_up = section.value;
        }
        Ok(Self {
            headers,
            email,
            sign_up,
            mfa: file.mfa,
            registration: file.registration,
            dpop: file.dpop,
            providers: each(file.providers, |name, section| section.compile(name.0))?,
            grants: each(file.grants, |name, section| section.compile(name))?,
            claims: each(file.claims, |name, section| section.compile(name.0))?,
            issuer,
            audience: file.audience,
            mode: file.mode,
            tokens: file.tokens,
            revocation: file.revocation,
            storage: file.storage,
            lockout: file.lockout,
            rate_limits: file.rate_limits,
            login: file.login,
            branding: file.branding,
            scopes: file.scopes,
            spring: file.spring,
            errors: file.errors,
            admin: file.admin,
            log: file.log,
            origins,
            routes,
            table,
            issuers,
        })
    }

    pub(crate) fn custom_grant(&self, grant_type: &str) -> Option<&CustomGrant> {
        self.grants
            .iter()
            .find(|custom| custom.grant_type == grant_type)
    }

    /// Whether a host is the issuer's or the console's. With no issuer set, every host is.
    pub(crate) fn is_own_host(&self, host: &str) -> bool {
        let Some(issuer) = &self.issuer else {
            return true;
        };
        let console = self.admin.url.as_ref().map(|url| &url.0);
        host_of(issuer) == host || console.is_some_and(|url| host_of(url) == host)
    }

    /// Whether any route on a host takes Basic credentials.
    pub(crate) fn asks_for_basic(&self, host: &str) -> bool {
        self.routes
            .iter()
            .any(|route| route.basic && route.is_on(host))
    }

    /// The secrets that the file names, beside Edgewarden's own.
    pub fn named_secrets(&self) -> Vec<&str> {
        let origins = self
            .origins
            .iter()
            .filter_map(|origin| Some(origin.secret.as_ref()?.1.as_str()));
        let issuers = self.issuers.iter().filter_map(|issuer| match &issuer.keys {
            KeySource::Secret(name) => Some(name.as_str()),
            _ => None,
        });
        let providers = self.providers.iter().filter_map(Provider::secret_name);
        origins
            .chain(issuers)
            .chain(providers)
            .chain(
                self.sign_up
                    .turnstile_secret
                    .iter()
                    .map(|name| name.0.as_str()),
            )
            .chain(self.services().filter_map(|it| it.secret.as_deref()))
            .collect()
    }

    pub(crate) fn mcp_routes(&self) -> impl Iterator<Item = (&Route, &Mcp)> {
        self.routes
            .iter()
            .filter_map(|route| Some((route, route.mcp.as_ref()?)))
    }

    pub(crate) fn provider(&self, name: &str) -> Option<&Provider> {
        self.providers.iter().find(|provider| provider.name == name)
    }

    /// Whether a secret holds a key in PEM, and so may have several lines.
    pub(crate) fn is_key_secret(&self, name: &str) -> bool {
        self.providers.iter().any(|provider| {
            matches!(&provider.secret, ProviderSecret::Signed(key) if key.private_key == name)
        })
    }

    /// The service bindings that the file names.
    pub fn named_bindings(&self) -> Vec<&str> {
        let origins = self
            .origins
            .iter()
            .filter_map(|origin| origin.service.as_deref());
        let mail = self
            .email
            .iter()
            .filter_map(|email| match &email.transport {
                Transport::Binding(name) => Some(name.as_str()),
                Transport::Webhook(_) => None,
            });
        origins
            .chain(mail)
            .chain(
                self.services()
                    .filter_map(|service| service.binding.as_deref()),
            )
            .collect()
    }

    fn services(&self) -> impl Iterator<Item = &Service> {
        let decisions = self
            .routes
            .iter()
            .filter_map(|route| route.decision.as_ref());
        let mail = self
            .email
            .iter()
            .filter_map(|email| match &email.transport {
                Transport::Webhook(service) => Some(service),
                Transport::Binding(_) => None,
            });
        decisions
            .chain(mail)
            .chain(self.grants.iter().filter_map(CustomGrant::service))
    }
}

fn own_issuer(written: Option<Placed<BaseUrl>>, vars: Vars<'_>) -> Result<Option<String>, Mistake> {
    let (offset, issuer) = match (vars(ISSUER_VAR), written) {
        // For `wrangler dev`, whose port is not known beforehand.
        (Some(word), _) if word == "auto" => return Ok(None),
        (Some(url), _) => (
            0,
            BaseUrl::check(url).map_err(|why| Mistake::at(0, format!("{ISSUER_VAR}: {why}")))?,
        ),
        (None, Some(written)) => (written.span.start, written.value),
        (None, None) => return Ok(None),
    };
    if !issuer.is_bare() || !values::is_private_in_transit(&issuer.0) {
        return Err(Mistake::at(
            offset,
            "the issuer must be https:// and a host, with no path (http:// only on loopback)",
        ));
    }
    Ok(Some(issuer.0))
}

/// Compiles each table of a `[section.NAME]` family, placing its mistakes at its name.
fn each<N, S, T>(
    sections: Entries<Placed<N>, S>,
    compile: impl Fn(N, S) -> Result<T, String>,
) -> Result<Vec<T>, Mistake> {
    let placed = |(name, section): (Placed<N>, S)| {
        compile(name.value, section).map_err(|why| Mistake::at(name.span.start, why))
    };
    sections.0.into_iter().map(placed).collect()
}
