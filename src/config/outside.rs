//! Other people's servers: `[issuers.NAME]`, `[providers.NAME]`, and the operator's own services.

use serde::Deserialize;

use super::{
    Text,
    routes::OWN_ISSUER,
    settings::section,
    values::{Binding, Name, SafeUrl, Seconds},
};
use crate::{host::Algorithm, token::pem};

section!(ServiceSection {
    url: Option<SafeUrl> = None,
    service: Option<Binding> = None,
    secret: Option<Binding> = None,
    timeout: Seconds<1, 25> = Seconds(5),
});

/// A service of the operator's that Edgewarden posts JSON to.
pub struct Service {
    pub url: String,
    pub binding: Option<String>,
    /// The name of the secret that signs the requests.
    pub secret: Option<String>,
    pub timeout: u64,
}

impl ServiceSection {
    pub(super) fn compile(self) -> Result<Service, String> {
        let url = match (self.url, &self.service) {
            (Some(url), _) => url.0,
            (None, Some(_)) => "https://service.invalid/".to_owned(),
            (None, None) => return Err("a service needs a `url` or a `service` binding".into()),
        };
        let (binding, secret) = (
            self.service.map(|name| name.0),
            self.secret.map(|name| name.0),
        );
        Ok(Service {
            url,
            binding,
            secret,
            timeout: self.timeout.0,
        })
    }
}

// Which of another server's claims hold what. A dot reaches into an object.
section!(ClaimNames {
    subject: String = "sub".to_owned(),
    user: Option<String> = None,
    client: Option<String> = None,
    email: String = "email".to_owned(),
    scope: Option<String> = None,
    authorities: String = "authorities".to_owned(),
});

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IssuerSection {
    issuer: String,
    audience: String,
    jwks_url: Option<SafeUrl>,
    public_key: Option<String>,
    secret: Option<Binding>,
    algorithm: Option<Algorithm>,
    #[serde(default)]
    claims: ClaimNames,
    #[serde(default)]
    authority_prefix: String,
}

pub enum KeySource {
    Discovery,
    Jwks(String),
    Spki(Vec<u8>),
    /// The name of the secret.
    Secret(String),
}

pub struct Issuer {
    pub name: String,
    pub issuer: String,
    pub audience: String,
    pub keys: KeySource,
    /// For a key that does not say what it is for.
    pub algorithm: Option<Algorithm>,
    pub claims: ClaimNames,
    pub authority_prefix: String,
}

impl IssuerSection {
    pub(super) fn compile(self, name: String, own_issuer: Option<&str>) -> Result<Issuer, String> {
        if name == OWN_ISSUER || own_issuer == Some(&self.issuer) {
            return Err(
                "this is Edgewarden itself, which routes call \"self\". It needs no table here"
                    .into(),
            );
        }
        if self
            .algorithm
            .is_some_and(|algorithm| algorithm.is_hmac() != self.secret.is_some())
        {
            return Err("a `secret` goes with HS256, HS384 or HS512, and a public key with any other algorithm".into());
        }
        let keys = match (self.jwks_url, self.public_key, self.secret) {
            (None, None, None) if super::values::is_private_in_transit(&self.issuer) => {
                KeySource::Discovery
            }
            (None, None, None) => {
                return Err("discovery needs an https:// issuer. Or give `jwks_url`".into());
            }
            (Some(url), None, None) => KeySource::Jwks(url.0),
            (None, Some(text), None) => KeySource::Spki(
                pem::decode(&text, "PUBLIC KEY")
                    .ok_or("`public_key` must be a PEM that begins -----BEGIN PUBLIC KEY-----")?,
            ),
            (None, None, Some(name)) => KeySource::Secret(name.0),
            _ => return Err("give only one of `jwks_url`, `public_key` and `secret`".into()),
        };
        let Self {
            issuer,
            audience,
            algorithm,
            claims,
            authority_prefix,
            ..
        } = self;
        Ok(Issuer {
            name,
            issuer,
            audience,
            keys,
            algorithm,
            claims,
            authority_prefix,
        })
    }
}

/// The user to make for an outside identity that is linked to nobody.
pub struct Enrolment {
    pub roles: Vec<String>,
    pub user_type: Option<String>,
}

impl Enrolment {
    pub(super) fn new(
        create_users: bool,
        roles: Vec<String>,
        user_type: Option<Name>,
    ) -> Result<Option<Self>, String> {
        if !create_users && (!roles.is_empty() || user_type.is_some()) {
            return Err(
                "`roles` and `user_type` describe new users, so they need create_users = true"
                    .into(),
            );
        }
        Ok(create_users.then(|| Self {
            roles,
            user_type: user_type.map(|name| name.0),
        }))
    }
}

section!(ProviderSection {
    label: Option<Text> = None,
    issuer: Option<SafeUrl> = None,
    authorize_url: Option<SafeUrl> = None,
    token_url: Option<SafeUrl> = None,
    userinfo_url: Option<SafeUrl> = None,
    client_id: String = String::new(),
    client_secret: Option<Binding> = None,
    secret_in_form: bool = false,
    scopes: Option<Vec<String>> = None,
    claims: ClaimNames = ClaimNames::default(),
    create_users: bool = false,
    roles: Vec<String> = Vec::new(),
    user_type: Option<Name> = None,
});

/// A server that people can sign in through.
pub struct Provider {
    pub name: String,
    pub label: Text,
    /// Set for OpenID Connect, whose endpoints are discovered. Plain OAuth 2.0 has `endpoints`.
    pub issuer: Option<String>,
    /// Authorization, token and userinfo.
    pub endpoints: Option<[String; 3]>,
    pub client_id: String,
    /// The name of the secret.
    pub client_secret: Option<String>,
    pub secret_in_form: bool,
    pub scope: String,
    pub claims: ClaimNames,
    pub enrolment: Option<Enrolment>,
}

impl ProviderSection {
    pub(super) fn compile(self, name: String) -> Result<Provider, String> {
        let endpoints =
            match (
                &self.issuer,
                self.authorize_url,
                self.token_url,
                self.userinfo_url,
            ) {
                (Some(_), None, None, None) => None,
                (None, Some(authorize), Some(token), Some(userinfo)) => {
                    Some([authorize.0, token.0, userinfo.0])
                }
                _ => return Err(
                    "give an `issuer`, or all of `authorize_url`, `token_url` and `userinfo_url`"
                        .into(),
                ),
            };
        if self.client_id.is_empty() {
            return Err("a provider needs a `client_id`".into());
        }
        if self.issuer.is_some()
            && self
                .scopes
                .as_ref()
                .is_some_and(|scopes| !scopes.iter().any(|it| it == "openid"))
        {
            return Err("an OpenID Connect provider needs \"openid\" among its `scopes`".into());
        }
        let usual_scope = if self.issuer.is_some() {
            "openid profile email"
        } else {
            ""
        };
        Ok(Provider {
            label: self.label.unwrap_or_else(|| Text::plain(&name)),
            name,
            issuer: self.issuer.map(|url| url.0),
            endpoints,
            client_id: self.client_id,
            client_secret: self.client_secret.map(|name| name.0),
            secret_in_form: self.secret_in_form,
            scope: self
                .scopes
                .map_or_else(|| usual_scope.to_owned(), |scopes| scopes.join(" ")),
            claims: self.claims,
            enrolment: Enrolment::new(self.create_users, self.roles, self.user_type)?,
        })
    }
}
