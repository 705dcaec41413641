//! `[providers.NAME]`: other servers that people sign in through.

use super::{
    enrolment::Enrolment,
    issuers::ClaimNames,
    presets::{GITHUB_ENDPOINTS, Preset},
    rule::Rule,
    section::section,
    text::Text,
    values::{Binding, Name, SafeUrl, checked_text, require},
};
use crate::{policy::Expression, token::Words, tree::Entries};

section!(ProviderSection {
    preset: Option<Preset> = None,
    label: Option<Text> = None,
    issuer: Option<SafeUrl> = None,
    tenants: Vec<Tenant> = Vec::new(),
    authorize_url: Option<SafeUrl> = None,
    token_url: Option<SafeUrl> = None,
    userinfo_url: Option<SafeUrl> = None,
    client_id: String = String::new(),
    client_secret: Option<Binding> = None,
    secret_in_form: bool = false,
    team_id: Option<Name> = None,
    key_id: Option<Name> = None,
    private_key: Option<Binding> = None,
    scopes: Option<Vec<String>> = None,
    claims: ClaimNames = ClaimNames::default(),
    access: Option<Rule> = None,
    groups_claim: String = "groups".to_owned(),
    group_roles: Entries<String, Words> = Entries::default(),
    trust_email: bool = false,
    allow_linking: bool = true,
    assume_fresh: bool = false,
    multi_factor: bool = false,
    create_users: bool = false,
    roles: Vec<String> = Vec::new(),
    user_type: Option<Name> = None,
});

checked_text!(Tenant, |text| require(
    text.len() == 36
        && text
            .bytes()
            .all(|byte| byte.is_ascii_hexdigit() || byte == b'-'),
    text.to_ascii_lowercase(),
    "a tenant's id, such as \"9188040d-6c67-4c5b-b112-36a304b66dad\", and not its domain"
));

/// How Edgewarden proves itself at the provider's token endpoint.
pub(crate) enum ProviderSecret {
    None,
    /// The name of the secret, which is sent by Basic.
    Basic(String),
    /// The same, sent in the form.
    Form(String),
    /// Apple's way: the secret is a JWT under this key.
    Signed(ProviderKey),
}

pub(crate) struct ProviderKey {
    pub team_id: String,
    pub key_id: String,
    /// The name of the secret.
    pub private_key: String,
}

/// A server that people can sign in through.
pub(crate) struct Provider {
    pub name: String,
    pub preset: Option<Preset>,
    pub label: Text,
    /// Set for OpenID Connect, whose endpoints are discovered. Plain OAuth 2.0 has `endpoints`.
    pub issuer: Option<String>,
    pub tenants: Vec<String>,
    /// Authorization, token and userinfo.
    pub endpoints: Option<[String; 3]>,
    pub client_id: String,
    pub secret: ProviderSecret,
    pub scope: String,
    pub claims: ClaimNames,
    pub access: Option<Expression>,
    pub groups_claim: String,
    /// Pairs of a group there and a role here.
    pub group_roles: Vec<(String, String)>,
    pub trust_email: bool,
    pub allow_linking: bool,
    /// Whether each answer counts as a new sign-in, though it may come from an old session there.
    pub assume_fresh: bool,
    /// Whether it counts as a sign-in with a second factor.
    pub multi_factor: bool,
    pub enrolment: Option<Enrolment>,
}

impl Provider {
    pub(super) fn secret_name(&self) -> Option<&str> {
        match &self.secret {
            ProviderSecret::None => None,
            ProviderSecret::Basic(name) | ProviderSecret::Form(name) => Some(name),
            ProviderSecret::Signed(key) => Some(&key.private_key),
        }
    }

    pub(crate) fn is(&self, preset: Preset) -> bool {
        self.preset == Some(preset)
    }

    /// Whether a role is given and taken by the provider's groups.
    pub(crate) fn manages(&self, role: &str) -> bool {
        self.group_roles.iter().any(|(_, managed)| managed == role)
    }
}

impl ProviderSection {
    pub(super) fn compile(mut self, name: String) -> Result<Provider, String> {
        if self.client_id.is_empty() {
            return Err("a provider needs a `client_id`".into());
        }
        let tenants: Vec<String> = self.tenants.iter().map(|it| it.0.clone()).collect();
        if self.preset == Some(Preset::Microsoft) && tenants.is_empty() && self.issuer.is_none() {
            return Err("anyone can make a Microsoft tenant, so list yours in `tenants`".into());
        }
        let issuer = match &self.issuer {
            Some(url) => Some(url.0.clone()),
            None => self.preset.and_then(|preset| preset.issuer(&tenants)),
        };
        if issuer.is_none() && !tenants.is_empty() {
            return Err("`tenants` needs an OpenID Connect `issuer`".into());
        }
        if self.preset == Some(Preset::Github) {
            self.claims.user.get_or_insert("login".to_owned());
            if self.claims.subject == ClaimNames::default().subject {
                self.claims.subject = "id".to_owned();
            }
        }
        let endpoints = self.endpoints(issuer.is_some())?;
        let secret = self.secret()?;
        let scope = self.scope(issuer.is_some())?;
        let mut group_roles = Vec::new();
        for (group, roles) in self.group_roles.0 {
            for role in roles.into_items() {
                group_roles.push((group.clone(), role));
            }
        }
        let usual_label = Text::plain(self.preset.map_or(&name, |preset| preset.label()));
        Ok(Provider {
            label: self.label.unwrap_or(usual_label),
            name,
            preset: self.preset,
            issuer,
            tenants,
            endpoints,
            client_id: self.client_id,
            secret,
            scope,
            claims: self.claims,
            access: self.access.map(|rule| rule.0),
            groups_claim: self.groups_claim,
            group_roles,
            trust_email: self.trust_email,
            allow_linking: self.allow_linking,
            assume_fresh: self.assume_fresh,
            multi_factor: self.multi_factor,
            enrolment: Enrolment::new(self.create_users, self.roles, self.user_type)?,
        })
    }

    fn endpoints(&self, has_issuer: bool) -> Result<Option<[String; 3]>, String> {
        match (
            has_issuer,
            &self.authorize_url,
            &self.token_url,
            &self.userinfo_url,
        ) {
            (true, None, None, None) => Ok(None),
            (false, None, None, None) if self.preset == Some(Preset::Github) => {
                Ok(Some(GITHUB_ENDPOINTS.map(str::to_owned)))
            }
            (false, Some(authorize), Some(token), Some(userinfo)) => {
                Ok(Some([authorize, token, userinfo].map(|url| url.0.clone())))
            }
            _ => Err("give a `preset`, an `issuer`, \
                      or all of `authorize_url`, `token_url` and `userinfo_url`"
                .into()),
        }
    }

    fn secret(&self) -> Result<ProviderSecret, String> {
        let is_apple = self.preset == Some(Preset::Apple);
        match (
            &self.client_secret,
            &self.team_id,
            &self.key_id,
            &self.private_key,
        ) {
            (None, Some(team_id), Some(key_id), Some(private_key)) if is_apple => {
                Ok(ProviderSecret::Signed(ProviderKey {
                    team_id: team_id.0.clone(),
                    key_id: key_id.0.clone(),
                    private_key: private_key.0.clone(),
                }))
            }
            _ if is_apple => Err(
                "Apple needs `team_id`, `key_id` and `private_key`, and no `client_secret`".into(),
            ),
            (Some(name), None, None, None) if self.secret_in_form || self.preset.is_some() => {
                Ok(ProviderSecret::Form(name.0.clone()))
            }
            (Some(name), None, None, None) => Ok(ProviderSecret::Basic(name.0.clone())),
            (None, None, None, None) if self.preset.is_some() => {
                Err("this preset needs a `client_secret`".into())
            }
            (None, None, None, None) => Ok(ProviderSecret::None),
            _ => Err("`team_id`, `key_id` and `private_key` go with preset = \"apple\"".into()),
        }
    }

    fn scope(&self, has_issuer: bool) -> Result<String, String> {
        match (&self.scopes, self.preset) {
            (Some(scopes), _) if has_issuer && scopes.iter().all(|it| it != "openid") => {
                Err("an OpenID Connect provider needs \"openid\" among its `scopes`".into())
            }
            (Some(scopes), _) => Ok(scopes.join(" ")),
            (None, Some(preset)) => Ok(preset.scope().to_owned()),
            (None, None) if has_issuer => Ok("openid profile email".to_owned()),
            (None, None) => Ok(String::new()),
        }
    }
}
